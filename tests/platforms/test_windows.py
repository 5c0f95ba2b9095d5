"""The workbench on Windows' own Python. `make test-windows` runs these under Wine."""

# ruff: noqa: RUF001

import json
import os
import subprocess
import sys
import textwrap
import time
from math import erfc, sqrt

import psutil
import pytest

pytestmark = pytest.mark.skipif(os.name != "nt", reason="needs Windows, or 'make test-windows'")

LOAD = 'variables.load = { distribution = "normal", mean = 830, std = 71 }\n'
STUDY = LOAD + 'constraints.c.fails_when = "g > 2050"\n[model]\n'
EXACT = erfc((1025 - 830) / 71 / sqrt(2)) / 2
WORKBENCH = [sys.executable, "-m", "workbench"]
ANSWER = """
import json, os, sys, time
home, load = os.environ["WORKBENCH_STUDY"], json.load(open("inputs.json"))["load"]
open(f"{home}/calls/{os.getpid()}-{time.time_ns()}", "w").close()
while len(os.listdir(f"{home}/calls")) > 3 and os.path.exists(f"{home}/hold"):
    time.sleep(0.1)
json.dump({"g": 2 * load}, open("outputs.json", "w"))
"""


@pytest.fixture
def home(tmp_path, monkeypatch):
    folder = tmp_path / "My Studies (2)"
    (folder / "calls").mkdir(parents=True)
    monkeypatch.chdir(folder)
    return folder


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(textwrap.dedent(text), encoding="utf-8")
    return path


def workbench(*words):
    done = subprocess.run([*WORKBENCH, *words], capture_output=True, encoding="utf-8", timeout=900)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def one_run(home, point=None, **keys):
    from workbench.simulators import Ledger, Model, Runner

    point = point or {"load": 2.5}
    simulator = Model(**keys).bind(home, list(point))
    with Ledger(home / "results") as ledger, Runner(simulator, ledger, ["g"]) as runner:
        return runner.evaluate([point])[0]


def until(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.1)


def solvers(home):
    return [int(path.name.split("-")[0]) for path in (home / "calls").iterdir()]


def test_init_prints_a_command_that_runs_with_two_workers(home):
    line = workbench("init", "first try").partition("Next: workbench ")[2].strip()
    assert line == r'run "first try\study.toml"'
    command = f"{subprocess.list2cmdline(WORKBENCH)} {line} --workers 2 --json"
    result = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)
    assert result["status"] == "converged"
    assert (home / "first try" / "study.results" / "report.html").is_file()


def test_a_batch_file_in_a_folder_with_spaces_answers_a_study(home, tmp_path):
    write(tmp_path / "Program Files" / "solve.py", "import sys; print('g =', 2 * float(sys.argv[2]))")
    launcher = write(tmp_path / "Program Files" / "solve.bat", f'@"{sys.executable}" -S "%~dp0solve.py" %*')
    write(
        home / "study.toml", STUDY + f"command = '\"{launcher}\" -b {{{{load}}}}'\noutputs.g.pattern = 'g ='"
    )
    result = json.loads(workbench("run", "study.toml", "--workers", "2", "--json"))
    assert result["constraints"]["c"]["probability"] == pytest.approx(EXACT, rel=0.02)


@pytest.mark.parametrize("command", ["launch", "./own.bat", r".\own.bat", "own", r"bin\deep.cmd"])
def test_a_batch_file_is_found_as_cmd_would_find_it(home, tmp_path, monkeypatch, command):
    for path in (tmp_path / "On Path" / "launch.bat", home / "own.bat", home / "bin" / "deep.cmd"):
        write(path, "@echo g = %1")
    monkeypatch.setenv("PATH", str(tmp_path / "On Path"), prepend=os.pathsep)
    run = one_run(home, command=command + " {{load}}", outputs={"g": {"pattern": "g ="}})
    assert run.outputs == {"g": 2.5}


@pytest.mark.parametrize(
    "label", ["R&D > out.txt", '2" & echo x', "a^b | c (d) !OS!", "C:\\my dir\\", "σ=1, 2"]
)
def test_a_label_stays_text_in_a_batch_file(home, label):
    write(
        home / "echo.py", "import json, sys; json.dump(sys.argv[1:], open('seen.json', 'w')); print('g = 1')"
    )
    write(home / "solve.bat", f'@"{sys.executable}" -S echo.py %*')
    keys = {"command": "solve.bat {{alloy}} last", "files": "echo.py", "outputs": {"g": {"pattern": "g ="}}}
    assert one_run(home, {"alloy": label}, **keys).ok
    assert json.loads((home / "results/runs/00001/seen.json").read_text()) == [label, "last"]


def test_a_label_that_a_batch_file_could_expand_is_refused_before_any_run(home):
    from workbench import InputError, Study

    write(home / "solve.bat", "@echo g = 1")
    study = "variables.alloy.value = '50% of %OS%'\n" + STUDY + "command = 'solve {{alloy}} {{load}}'"
    with pytest.raises(InputError, match="a batch file cannot safely be given the label"):
        Study.load(write(home / "study.toml", study)).run()


def test_python_means_the_python_of_the_virtual_environment(home):
    subprocess.run(
        [sys.executable, "-m", "venv", "--without-pip", "--system-site-packages", "env"], check=True
    )
    write(home / "env/Lib/site-packages/only_here.py", "G = 7")
    write(home / "solve.py", "import only_here; print('g =', only_here.G)")
    write(home / "study.toml", STUDY + "command = 'python solve.py'\noutputs.g.pattern = 'g ='")
    command = [str(home / "env/Scripts/python.exe"), "-m", "workbench", "check", "study.toml", "--try"]
    assert "g = 7" in subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout


TREE = """
import os, subprocess, sys, time
def start(depth):
    subprocess.Popen([sys.executable, "-S", __file__, str(depth)], creationflags=subprocess.DETACHED_PROCESS)
def solve(load=0, depth=0):
    open(f"{HOME}/calls/{os.getpid()}-", "w").close()
    if depth < 2:
        start(depth + 1)
    time.sleep(0 if depth == 1 else 600)  # the grandchild loses its parent
if __name__ == "__main__":
    solve(depth=int(sys.argv[1]))
"""


@pytest.mark.parametrize("model", [{"command": "python tree.py 0"}, {"python": "tree.py:solve"}])
def test_a_time_out_ends_the_whole_tree(home, model):
    write(home / "tree.py", f"HOME = {str(home)!r}{TREE}")
    assert one_run(home, timeout=10, **model).cause == "timed out after 10 s"
    assert len(solvers(home)) == 3
    until(lambda: not any(map(psutil.pid_exists, solvers(home))))


def test_a_killed_study_resumes_and_takes_the_runs_that_went_on(home):
    write(home / "solve.py", ANSWER)
    write(home / "study.toml", STUDY + "command = 'python -S solve.py'")
    hold = write(home / "hold", "")
    study = subprocess.Popen([*WORKBENCH, "run", "study.toml", "--workers", "2"])
    until(lambda: len(solvers(home)) == 5 or study.poll())
    study.kill()
    study.wait()
    hold.unlink()
    until(lambda: all((run / ".exit.json").exists() for run in (home / "study.results/runs").iterdir()))
    result = json.loads(workbench("run", "study.toml", "--json"))
    assert result["constraints"]["c"]["probability"] == pytest.approx(EXACT, rel=0.02)
    assert (result["runs"]["total"], result["runs"]["failed"]) == (len(solvers(home)), 0)


def test_ctrl_c_ends_the_solvers_and_stores_no_failure(home):
    from workbench.simulators import Ledger

    write(home / "solve.py", ANSWER)
    write(home / "study.toml", STUDY + "command = 'python -S solve.py'")
    write(home / "hold", "")
    # The key press reaches every process of a console, so the study gets a console of its own.
    presser = """
        import ctypes, os, signal, subprocess, sys, time
        ctypes.windll.kernel32.SetConsoleCtrlHandler(None, False)
        signal.signal(signal.SIGINT, lambda *_: None)
        study = subprocess.Popen([sys.executable, "-m", "workbench", "run", "study.toml", "--workers", "2"])
        while len(os.listdir("calls")) < 5 and study.poll() is None:
            time.sleep(0.1)
        os.kill(0, signal.CTRL_C_EVENT)
        sys.exit(study.wait(200))
    """
    command = [sys.executable, str(write(home / "press.py", presser))]
    done = subprocess.run(command, creationflags=subprocess.CREATE_NO_WINDOW, capture_output=True, text=True)
    assert done.returncode == 1 and "Stopped." in done.stderr
    until(lambda: not any(map(psutil.pid_exists, solvers(home))))
    ledger = Ledger(home / "study.results")
    assert ledger.total >= 2 and ledger.failed == 0


def test_ask_and_tell_keep_a_greek_name(home):
    write(home / "study.toml", (STUDY + "outputs = ['g']").replace("load", '"σ"'))
    with open("runs.csv", "wb") as file:
        subprocess.run([*WORKBENCH, "ask", "study.toml", "-n", "4"], stdout=file, check=True)
    head, *rows = (home / "runs.csv").read_text(encoding="utf-8-sig").split()
    assert head == "σ"
    write(home / "runs.csv", "\n".join(["σ,g", *(f"{row},{2 * float(row)}" for row in rows)]))
    assert "4 were asked for" in workbench("tell", "study.toml", "runs.csv")


def test_a_model_named_like_a_device_is_refused(home):
    from workbench import InputError, Study

    study = STUDY.replace("[model]", "[models.Aux]") + "outputs = ['g']"
    with pytest.raises(InputError, match="'Aux' cannot name a folder on Windows"):
        Study.load(write(home / "study.toml", study))
