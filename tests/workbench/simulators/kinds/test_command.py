import json
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest

from workbench.errors import SimulatorError, WorkbenchError
from workbench.simulators import Ledger, Model, Runner

BRACKET = Path(__file__).parents[4] / "studies" / "bracket"


def test_each_run_has_a_folder_with_its_files_and_logs(bench):
    bench.write("helper.py", "SCALE = 3")
    bench.write("mesh/part.txt", "10")
    bench.write("deck.tpl", "{{x:.2f}}")
    body = """
        import helper
        print("solving")
        answer(g=helper.SCALE * float(open("deck").read()) + int(open("mesh/part.txt").read()), note="fine")
    """
    simulator = bench.solver(body, files=["mesh"], templates=["deck.tpl"])
    run, twin = bench.run(simulator, [0.251, 0.249])
    assert (run.inputs["x"], run.outputs["g"]) == (0.25, 10.75)
    assert twin.id == run.id and len(bench.calls) == 1
    folder = bench.out / "runs" / "00001"
    assert (folder / "stdout.txt").read_text() == "solving\n"
    assert json.loads((folder / "inputs.json").read_text()) == {"x": 0.25, "y": 0.5}


def test_failures_are_stored_with_their_causes(bench):
    bench.write("outputs.json", '{"g": 99}')  # left by a trial, and not to be believed
    body = """
        if x == 0: answer(g=1)
        if x == 1: answer(g=1); sys.exit("mesh inverted")
        if x == 2: answer(g=float("nan"))
        if x == 3: open("outputs.json", "w").write('{"g": 1')
        if x == 4: os.kill(os.getpid(), 9)
        if x == 5: answer(other=1)
    """
    runs = bench.run(bench.solver(body, files=["*.json"], outputs=["g"]), range(7), workers=3)
    causes = [
        "",
        "exit code 1: mesh inverted",
        "NaN",
        "not JSON",
        "signal 9",
        "'g' is missing",
        "wrote no outputs",
    ]
    assert [run.ok for run in runs] == [True] + [False] * 6
    assert all(cause in run.cause for cause, run in zip(causes, runs, strict=True))
    assert bench.run(bench.solver(body, files=["*.json"], outputs=["g"]), [1])[0] == runs[1]
    assert len(bench.calls) == 7


def test_a_time_out_ends_the_whole_tree(bench):
    # The child leaves its session, loses its parent and ignores SIGTERM.
    bench.write(
        "solver.sh",
        """
        (setsid sh -c 'trap "" TERM; echo $$ >> "$WORKBENCH_STUDY/calls.log"; exec sleep 300' &)
        echo $$ >> "$WORKBENCH_STUDY/calls.log"
        sleep 300
        """,
    )
    (run,) = bench.run(bench.bind(command="sh solver.sh", timeout=1), [1])
    assert run.cause == "timed out after 1 s"
    assert len(bench.calls) == 2 and not any(map(bench.alive, bench.calls))


def test_only_a_passing_fault_is_tried_again(bench):
    body = """
        if x == 2: sys.exit("bad mesh")
        if len(open(home + "/calls.log").readlines()) < 3: sys.exit("no licence free")
        answer(g=x)
    """
    good, bad = bench.run(bench.solver(body, retries=5, retry_wait=0, retry_on="licen[cs]e"), [1, 2])
    assert good.ok and not bad.ok
    ledger = Ledger(bench.out)
    assert (len(bench.calls), ledger.total, ledger.failed, len(ledger.runs())) == (4, 4, 3, 2)


def test_a_solver_that_never_works_stops_the_study_until_it_is_mended(bench):
    body = """
        if not os.path.exists(home + "/licence"): sys.exit("licence server is down")
        answer(g=x)
    """
    simulator = bench.solver(body, retries=2, retry_wait=0)
    with pytest.raises(SimulatorError, match="licence server is down"):
        bench.run(simulator, range(30), workers=4)
    assert len(bench.calls) == 10
    bench.write("licence", "")
    assert all(run.ok for run in bench.run(simulator, range(2)))


def test_a_full_disk_is_not_held_against_the_point(bench):
    body = """
        if os.path.exists(home + "/full"):
            with open("/dev/full", "w") as file: file.write("results")
        answer(g=x)
    """
    simulator = bench.solver(body)
    bench.run(simulator, [0])
    full = bench.write("full", "")
    with pytest.raises(WorkbenchError, match="disk is full"):
        bench.run(simulator, [1])
    full.unlink()
    assert bench.run(simulator, [1])[0].ok


def test_new_rules_read_the_kept_folders_again(bench):
    body = 'print("stress", 2 * x); print("mass", 3 * x)'
    with pytest.raises(SimulatorError, match=r"nothing in stdout.txt matches 'strss'"):
        bench.run(bench.solver(body, outputs={"g": {"pattern": "strss"}}), range(10), workers=2)
    rules = {"g": {"pattern": "stress"}}
    assert bench.run(bench.solver(body, outputs=rules), [4])[0].outputs == {"g": 8}
    rules["h"] = {"pattern": "mass"}
    assert bench.run(bench.solver(body, outputs=rules), [4], needed="gh")[0].outputs == {"g": 8, "h": 12}
    assert len(bench.calls) == 10


@pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX (ccx) is not installed")
def test_calculix_agrees_with_beam_theory():
    study = tomllib.loads((BRACKET / "study.toml").read_text())
    simulator = Model(**study["model"]).bind(BRACKET, list(study["variables"]))
    wall, modulus, load, payload = 10 / 3, 7e4, 1500, 2
    point = dict.fromkeys(["plate", "rib_root", "rib_tip"], wall)
    point |= {"modulus": modulus, "load": load, "side_load": 1 / 3e100, "payload": payload}
    with Runner(simulator, Ledger(), simulator.outputs) as runner:
        run, refused = runner.evaluate([point, point | {"modulus": -1}])

    x = np.linspace(0, 300, 601)
    depth = 60 - x / 10
    centroid = depth**2 / 2 / (60 + depth)
    inertia = wall * (depth**3 / 3 - (60 + depth) * centroid**2)
    bending = load * (300 - x) ** 2 / (modulus * inertia)
    shear = load / (modulus / 2.66 * wall * depth * 5 / 6)
    sideways = 3 * modulus * (wall * 60**3 / 12) / 300**3
    moving = 1e-3 * payload + 0.24 * 2.7e-9 * wall * 300 * 100
    assert run.outputs["deflection"] == pytest.approx(np.trapezoid(bending + shear, x), rel=0.05)
    assert run.outputs["frequency"] == pytest.approx(np.sqrt(sideways / moving) / (2 * np.pi), rel=0.05)
    at, below = 21, 0.894  # the integration point: 10.6 mm from the wall, at this fraction of the depth
    stress = load * (300 - x[at]) * (below * depth[at] - centroid[at]) / inertia[at]
    assert run.outputs["stress"] == pytest.approx(stress, rel=0.05)
    assert refused.cause.startswith("exit code 201")
