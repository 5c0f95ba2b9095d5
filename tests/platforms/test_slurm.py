"""Studies on a real SLURM. `make test-slurm` starts one with a single node, and runs these."""

import json
import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import psutil
import pytest
from scipy.stats import norm

from workbench.simulators.execution.slurm_commands import Slurm, SlurmError

pytestmark = pytest.mark.skipif("WORKBENCH_TEST_SLURM" not in os.environ, reason="needs 'make test-slurm'")

BRACKET = Path(__file__).parents[2] / "studies" / "bracket"
CLUSTER = '\n[cluster]\nhost = "127.0.0.1"\n'
STUDY = """
variables.a = { distribution = "normal", mean = 830, std = 71 }
variables.b = { distribution = "normal", mean = 410, std = 37 }
constraints.c.fails_when = "g > 1460"
[model]
command = "node-solver {{a}} {{b}}"
outputs.g.pattern = "g ="
"""
EXACT = norm.sf(1460, 1240, (71**2 + 37**2) ** 0.5)
SUM = "awk -v a=$1 -v b=$2 'BEGIN { printf \"g = %.9f\", a + b }'"
LOGGED = f'echo $1,$2 $SLURM_JOB_ID >> "$WORKBENCH_STUDY/calls.log"\n{SUM}'
MPI_SOLVER = r"""
#include <mpi.h>
#include <stdio.h>
#include <stdlib.h>
int main(int count, char **words) {
    int rank, ranks;
    double own, sum;
    MPI_Init(&count, &words);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &ranks);
    own = atof(words[1 + rank]);  /* so the sum is right only with one rank for each input */
    MPI_Reduce(&own, &sum, 1, MPI_DOUBLE, MPI_SUM, 0, MPI_COMM_WORLD);
    if (rank == 0) printf("%d ranks of %s threads\ng = %.9f\n", ranks, getenv("OMP_NUM_THREADS"), sum);
    return MPI_Finalize();
}
"""


@pytest.fixture
def home(tmp_path, monkeypatch):
    folder = tmp_path / "a study"
    (folder / "bin").mkdir(parents=True)
    monkeypatch.chdir(folder)
    yield folder
    until(lambda: not jobs(), seconds=30)
    here = [process.info for process in psutil.process_iter(["cwd", "cmdline"])]
    assert not [info for info in here if info["cwd"] == str(folder) and "--no-nanny" in info["cmdline"]]


def jobs(what="%i"):
    return subprocess.check_output(["squeue", "--all", "--noheader", f"--format={what}"], text=True).split()


def until(condition, seconds=600):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.2)


def prepare(home, study, name, script, keys):
    """Only the jobs have the solver on their PATH."""
    (home / "bin" / name).write_text(f"#!/bin/sh\n{script}\n")
    (home / "bin" / name).chmod(0o755)
    setup = json.dumps(f'export PATH="{home}/bin:$PATH"')
    (home / "study.toml").write_text(f"{study}{CLUSTER}setup = {setup}\n{keys}")


def start(**variables):
    command = [sys.executable, "-m", "workbench", "run", "study.toml", "--json"]
    with open("errors.txt", "w") as errors:
        return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=errors, env=os.environ | variables)


def finish(study, status=0):
    printed = study.communicate(timeout=1200)[0]
    assert study.returncode == status, Path("errors.txt").read_text()[-3000:]
    return json.loads(printed) if printed else Path("errors.txt").read_text()


def log(home):
    path = home / "calls.log"
    return [line.split() for line in path.read_text().splitlines()] if path.exists() else []


def test_the_bracket_converges_on_two_jobs_of_which_one_is_cancelled(home):
    shutil.copytree(BRACKET, home, dirs_exist_ok=True, ignore=shutil.ignore_patterns("*.results"))
    script = f"""
        home="$WORKBENCH_STUDY"
        test $(basename $PWD) = 00009 && mkdir "$home/once" && echo $SLURM_JOB_ID > "$home/job" && sleep 600
        {shutil.which("ccx")} "$@" && echo $SLURM_JOB_ID $(cksum < bracket.inp) >> "$home/calls.log"
    """
    prepare(home, (BRACKET / "study.toml").read_text(), "ccx", script, 'jobs = 2\nwalltime = "0:30:00"')
    study = start()
    until(lambda: study.poll() is not None or ((home / "job").exists() and (home / "job").read_text()))
    subprocess.run(["scancel", (home / "job").read_text().strip()], check=True)
    result = finish(study)
    decks = [line[1] for line in log(home)]
    assert result["status"] == "converged" and result["runs"]["failed"] == 0
    assert len(decks) == len(set(decks)) == result["runs"]["total"]
    assert len({line[0] for line in log(home)}) == 3  # the cancelled job was replaced
    print(result["runs"], result["design"])


def test_a_job_without_the_solver_is_set_aside(home):
    script = f"""
        ln -s $SLURM_JOB_ID "$WORKBENCH_STUDY/bad" 2>/dev/null
        test $(readlink "$WORKBENCH_STUDY/bad") = $SLURM_JOB_ID && exec missing
        sleep 1; {SUM}
    """
    prepare(home, STUDY, "node-solver", script, "jobs = 3")
    result = finish(start())
    assert result["constraints"]["c"]["probability"] == pytest.approx(EXACT, rel=0.02)
    assert 1 <= result["runs"]["failed"] <= 2
    assert any("set aside" in warning for warning in result["warnings"])
    print(result["runs"], result["warnings"])


def test_a_job_that_reaches_its_wall_time_costs_only_its_run(home):
    hang = 'test $(basename $PWD) = 00003 && mkdir "$WORKBENCH_STUDY/once" && sleep 600'
    script = f'echo $1 >> "$WORKBENCH_STUDY/calls.log"\n{hang}\n{SUM}'
    prepare(home, STUDY, "node-solver", script, 'walltime = "0:01:00"')
    result = finish(start())
    assert (result["runs"]["total"], result["runs"]["failed"]) == (len(log(home)) - 1, 0)
    assert any("TIME LIMIT" in path.read_text() for path in (home / "study.results/cluster").glob("*.log"))


@pytest.mark.parametrize("stop", ["SIGTERM", "SIGKILL"])
def test_jobs_and_solvers_end_with_the_study(home, stop):
    prepare(home, STUDY, "node-solver", 'echo $$ >> "$WORKBENCH_STUDY/calls.log"; exec sleep 600', "jobs = 2")
    study = start()
    until(lambda: len(log(home)) == 2 or study.poll() is not None)
    study.send_signal(getattr(signal, stop))
    study.wait(60)
    until(lambda: not jobs(), seconds=90)
    assert len(log(home)) == 2
    running = {
        process.pid for process in psutil.process_iter(["status"]) if process.info["status"] != "zombie"
    }
    assert not running & {int(line[0]) for line in log(home)}


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ('partition = "nowhere"', "SLURM refused the job"),
        ("tasks = 64", "past a limit: PartitionConfig"),
        ('partition = "hidden"\nwalltime = "UNLIMITED"', "past a limit: PartitionTimeLimit"),
        ('python = "/no/python"', "/no/python: No such file"),
    ],
)
def test_jobs_that_cannot_work_end_the_study_with_the_reason(home, keys, said):
    prepare(home, STUDY, "node-solver", SUM, keys)
    message = finish(start(), status=1)
    assert said in message and "Traceback" not in message


def assert_each_run_was_made_once(home, result):
    points = [line[0] for line in log(home)]
    assert result["constraints"]["c"]["probability"] == pytest.approx(EXACT, rel=0.02)
    assert (len(points), len(set(points)), result["runs"]["failed"]) == (*[result["runs"]["total"]] * 2, 0)
    assert "Traceback" not in Path("errors.txt").read_text()


def said(text):
    return text in " ".join(Path("errors.txt").read_text().split())


def controller():
    return int(Path(os.environ["SLURM_CONF"]).with_name("slurmctld.pid").read_text())


def limit_submitted_jobs(count):
    subprocess.run(
        ["sacctmgr", "--immediate", "modify", "user", "root", "set", f"MaxSubmitJobs={count}"], check=True
    )


def test_a_job_that_was_accepted_in_spite_of_a_time_out_is_not_left_behind(home):
    """A stopped controller finds the request in its socket when it wakes, long after sbatch has given up."""
    prepare(home, STUDY, "node-solver", LOGGED, 'options = "--hold"')
    os.kill(controller(), signal.SIGSTOP)
    try:
        study = start()
        until(lambda: said("Socket timed out") or study.poll() is not None)
    finally:
        os.kill(controller(), signal.SIGCONT)
    until(jobs)
    stray = jobs()[0]
    time.sleep(15)  # for the study's next look at the queue
    assert jobs() == [stray]
    subprocess.run(["scontrol", "release", stray], check=True)
    assert_each_run_was_made_once(home, finish(study))
    assert {line[1] for line in log(home)} == {stray}


def test_under_a_limit_on_submitted_jobs_the_study_waits_and_makes_do_with_fewer(home):
    prepare(home, STUDY, "node-solver", LOGGED, "jobs = 3")
    limit_submitted_jobs(0)
    try:
        study = start()
        until(lambda: said("AssocMaxSubmitJobLimit") or study.poll() is not None)
        limit_submitted_jobs(1)
        assert_each_run_was_made_once(home, finish(study))
    finally:
        limit_submitted_jobs(-1)
    assert len({line[1] for line in log(home)}) == 1


def test_a_job_that_squeue_would_hide_is_waited_for(home):
    options = 'options = ["--job-name=\'my beam\'", "-M workbench", "--begin=now+25"]'
    prepare(home, STUDY, "node-solver", LOGGED, f'partition = "hidden"\n{options}')
    study = start(SQUEUE_STATES="running", SQUEUE_PARTITION="main", SCANCEL_NAME="another")
    assert_each_run_was_made_once(home, finish(study))
    assert not said("ended before")


@pytest.mark.parametrize("launcher", ["srun", "mpirun"])
def test_an_mpi_solver_gets_its_ranks_and_their_cores(home, launcher):
    (home / "solver.c").write_text(MPI_SOLVER)
    subprocess.run(["mpicc", "solver.c", "-o", "solver"], check=True)
    study = STUDY.replace("node-solver", f"{launcher} ./solver")
    (home / "study.toml").write_text(f"{study}{CLUSTER}tasks = 2\ncores = 2")
    # As from within a small job of its own.
    outer = {
        "SLURM_JOB_ID": "1",
        "SLURM_NTASKS_PER_NODE": "1",
        "SLURM_MEM_PER_CPU": "9000",
        "SLURM_MEM_PER_NODE": "1",
    }
    result = finish(start(UCX_TLS="self,sm", **outer))
    assert result["constraints"]["c"]["probability"] == pytest.approx(EXACT, rel=0.02)
    printed = (home / "study.results/runs/00001/stdout.txt").read_text()
    assert result["runs"]["failed"] == 0 and "2 ranks of 2 threads" in printed


def test_the_study_wins_over_the_variables_of_sbatch(home):
    script = f'squeue --noheader --format="%P %l %m" --jobs=$SLURM_JOB_ID > "$WORKBENCH_STUDY/got"\n{SUM}'
    prepare(home, STUDY, "node-solver", script, 'partition = "main"\nwalltime = "720"\nmemory = "1600"')
    variables = {
        "PARTITION": "nowhere",
        "TIMELIMIT": "1",
        "MEM_PER_CPU": "9000",
        "WAIT": "1",
        "ARRAY_INX": "1-3",
    }
    finish(start(**{f"SBATCH_{name}": value for name, value in variables.items()}))
    assert (home / "got").read_text().split() == ["main", "12:00:00", "1600M"]


def test_the_nodes_that_the_user_excludes_stay_excluded_beside_ours(home):
    (home / "job.sh").write_text("#!/bin/sh\n")
    node = subprocess.check_output(["sinfo", "--noheader", "--format=%N"], text=True).split()[0]
    # There is only one node, so a name that SLURM does not know shows which exclusions have reached it.
    for theirs, ours in ((node, "absent"), ("absent", node)):
        with pytest.raises(SlurmError, match="Invalid node name"):
            Slurm(home / "job.sh", ["-x", theirs]).submit([ours], threading.Event())


def test_a_study_lives_through_a_restart_of_the_controller(home):
    """While it is away one run cannot start its srun, and a job dies and must be replaced."""
    script = f"""
        home="$WORKBENCH_STUDY" run=$(basename $PWD)
        test $run = 00004 && while [ ! -e "$home/away" ]; do sleep 0.2; done
        test $run = 00005 && mkdir "$home/once" && echo $SLURM_JOB_ID > "$home/job" && sleep 600
        srun sh -c 'echo $0 >> "$WORKBENCH_STUDY/calls.log"' $1,$2 || exit
        {SUM}
    """
    prepare(home, STUDY, "node-solver", script, "jobs = 2")
    study = start()
    until(lambda: (len(log(home)) == 3 and (home / "job").exists()) or study.poll() is not None)
    before = controller()
    subprocess.run(["scontrol", "shutdown", "slurmctld"], check=True)
    try:
        until(lambda: not psutil.pid_exists(before) or psutil.Process(before).status() == "zombie")
        (home / "away").touch()
        worker = ["--name", (home / "job").read_text().strip()]
        for process in psutil.process_iter(["cwd", "cmdline"]):
            if process.info["cwd"] == str(home) and process.info["cmdline"][-2:] == worker:
                process.kill()
        until(lambda: (said("srun could not") and said("takes no job")) or study.poll() is not None)
    finally:
        subprocess.run(["slurmctld"], check=True)
    assert_each_run_was_made_once(home, finish(study))
