import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from workbench.errors import InputError
from workbench.simulators import Ledger

SOLVER = """
    while x >= 2 and not os.path.exists(home + f"/go{x:g}") and not os.path.exists(home + "/go"):
        time.sleep(0.02)
    answer(g=x)
"""
STUDY = """
    import signal, sys
    from pathlib import Path
    from workbench.simulators import Ledger, Model, Runner

    signal.signal(signal.SIGINT, signal.default_int_handler)
    simulator = Model(command=[sys.executable, "-S", "solver.py"]).bind(Path(), ["x", "y"])
    with Ledger("study.results") as ledger, Runner(simulator, ledger, ["g"], workers=2) as runner:
        runner.evaluate({"x": x, "y": 0.5} for x in range(5))
"""


@pytest.fixture
def study(bench):
    """A study in another process, with two runs stored and two in flight."""
    bench.solver(SOLVER)
    process = subprocess.Popen([sys.executable, bench.write("study.py", STUDY)], cwd=bench.folder)
    bench.until(lambda: len(bench.calls) == 4)
    yield process
    bench.write("go", "")
    process.kill()
    process.wait()


def test_after_a_kill_a_finished_run_is_recovered_and_a_stuck_one_replaced(bench, study):
    assert Ledger(bench.out).busy() and Ledger(bench.out).total == 2
    with pytest.raises(InputError, match="another command is running"):
        Ledger(bench.out).lock()
    study.kill()
    study.wait()
    assert not Ledger(bench.out).busy()

    bench.write("go2", "")
    bench.until((bench.out / "runs" / "00003" / ".exit.json").exists)
    orphans = bench.calls
    with ThreadPoolExecutor() as pool:
        resumed = pool.submit(bench.run, bench.solver(SOLVER), range(5))
        bench.until(lambda: not any(map(bench.alive, orphans)))
        bench.write("go", "")
    assert [run.outputs["g"] for run in resumed.result()] == [0, 1, 2, 3, 4]
    assert len(bench.calls) == 6


def test_ctrl_c_ends_the_solvers_and_records_no_failure(bench, study):
    study.send_signal(signal.SIGINT)
    assert study.wait(60) != 0
    assert not any(map(bench.alive, bench.calls))
    bench.write("go", "")
    assert all(run.ok for run in bench.run(bench.solver(SOLVER), range(5), workers=2))
    assert (len(bench.calls), Ledger(bench.out).total) == (7, 5)


def model(bench, helper="SCALE = 2", head="def f(x):"):
    bench.write("helper.py", helper)
    bench.write("model.py", f"from helper import SCALE\n{head}\n    return {{'g': SCALE * x}}")
    return bench.bind(python="model.py:f")


def test_a_changed_model_needs_a_decision(bench):
    bench.run(model(bench), [1])
    assert bench.run(model(bench, "SCALE  =  2  # only a comment"), [1])[0].id == 1
    with pytest.raises(InputError, match=r"helper.py differs.*--keep-runs.*--set-aside-runs"):
        bench.run(model(bench, "SCALE = 3"), [1])
    kept, new = bench.run(model(bench, "SCALE = 3"), [1, 2], changed="keep")
    assert (kept.outputs, new.outputs) == ({"g": 2}, {"g": 6})

    wider = model(bench, "SCALE = 4", "def f(x, y):")
    with pytest.raises(InputError, match=r"now takes 'y'.*cannot use them"):
        bench.run(wider, [1], changed="keep")
    assert bench.run(wider, [1], changed="set-aside")[0].outputs == {"g": 4}
    ledger = Ledger(bench.out)
    assert (ledger.total, len(ledger.select("aside"))) == (1, 2)


def test_a_changed_command_or_file_is_noticed(bench):
    bench.write("mesh", "coarse")
    bench.run(bench.solver("answer(g=x)", files=["mesh"]), [1])
    bench.write("mesh", "fine")
    with pytest.raises(InputError, match="the command differs; the file mesh differs"):
        bench.run(bench.bind(command=[sys.executable, "solver.py"], files=["mesh"]), [1])


def test_a_model_that_never_worked_may_change_freely(bench):
    assert not bench.run(model(bench, "SCALE = None"), [1])[0].ok
    assert bench.run(model(bench), [1])[0].ok
