import math

import pandas as pd
import pytest

from workbench.errors import SimulatorError
from workbench.simulators import Ledger, Runner
from workbench.simulators.failure import failure_of

BANNER = (
    "Abaqus License Manager checked out the following licenses:\n<45 out of 50 licenses remain available>."
)


def test_real_ends_of_a_solver_get_their_types(bench):
    ends = {
        "answer(g=x)": None,
        "answer(g=float('inf'))": "no_result",
        f"print({BANNER!r}); sys.exit('***ERROR: too many attempts')": "no_result",
        "print('DIVERGED'); answer(g=x)": "no_result",
        "pass": "no_result",
        "os.abort()": "no_result",
        "sys.exit('Licensed number of users already reached.')": "unavailable",
        "sys.exit('queue 17 is closed')": "unavailable",
        "import no_such_library": "unavailable",
        "os.kill(os.getpid(), 9)": "killed",
        "bytearray(2**60)": "killed",
        "answer(g=misspelt)": "mistake",
    }
    body = "\n".join(f"if x == {x}: {end}" for x, end in enumerate(ends))
    solver = bench.solver(body, fail_on="DIVERGED", retry_on="queue .* closed")
    bench.run(solver, range(len(ends)), workers=2)
    runs = Ledger(bench.out).runs()
    assert [run.failure for run in runs] == list(ends.values())
    assert [run.no_result for run in runs] == [each == "no_result" for each in ends.values()]


@pytest.mark.parametrize(
    ("cause", "failure"),
    [
        ("timed out after 60 s", "timeout"),
        ("the process died: ended by signal 9 (Killed)", "killed"),
        ("the process died: ended by signal 11 (Segmentation fault)", "no_result"),
        ("each of the 3 Dask workers that tried this run died", "killed"),
        ("exit code 1: ANSYS LICENSE MANAGER ERROR: request name ansys does not exist", "unavailable"),
        ("RuntimeError: no licence is free", "unavailable"),
        ("LinAlgError: Singular matrix", "no_result"),
        ("UnboundLocalError: cannot access local variable 'u'", "no_result"),
        ("told as 'diverged'", "no_result"),
        ("told as 'Cancelled'", "lost"),
    ],
)
def test_the_text_of_an_old_ledger_gives_a_type(cause, failure):
    assert failure_of(cause) == failure


def collapsing(x, y):
    if x < 0:
        raise RuntimeError("the licence server is down")
    return {"g": math.nan if x < 100 else x}


def expecting(ledger, simulator, changed=None):
    ledger.expects_no_result = True
    ledger.adopt(simulator, changed)
    return Runner(simulator, ledger, ["g"])


def test_runs_that_the_study_expects_stop_nothing_and_are_never_made_again(bench):
    ledger, simulator = Ledger(), bench.bind(python=collapsing, retries=1, retry_wait=0)
    with expecting(ledger, simulator) as runner:
        runner.evaluate({"x": x, "y": 0} for x in range(30))
    with expecting(ledger, simulator) as runner:
        runner.evaluate({"x": x, "y": 0} for x in (*range(30), 100, *range(30, 60), -1))
        assert runner.new == 33  # only the lost one is retried
        runner.retry_failed()
        assert runner.new == 35
    with expecting(ledger, bench.bind(python=lambda x, y: collapsing(x, y)), "keep") as runner:
        assert sum(run.no_result for run in ledger.runs()) == 60 and not ledger.faulty()
        with pytest.raises(SimulatorError, match="failed 10 times in a row"):
            runner.evaluate({"x": -x, "y": 0} for x in range(1, 30))


def test_a_slip_in_the_code_does_not_pass_for_a_collapse_everywhere(bench):
    ledger = Ledger()
    with (
        pytest.raises(SimulatorError, match="KeyError"),
        expecting(ledger, bench.bind(python=lambda x: {}[x])) as runner,
    ):
        runner.evaluate({"x": x} for x in range(30))
    assert ledger.total == 10 and not ledger.runs()


def test_told_runs_without_a_result_count_unless_they_were_lost(bench):
    ledger, simulator = Ledger(), bench.bind(outputs=["g"])
    ledger.expects_no_result = True
    table = pd.DataFrame({"x": range(5), "y": 0, "g": [1, None, "diverged", "no licence", "Lost"]})
    told = ledger.tell(table, simulator, [])
    assert [run.no_result for run in ledger.runs()] == [False, True, True, False] and told.failed == 3
    other = Ledger()
    other.tell(ledger.to_frame().replace({"lost": "killed"}), simulator, ["g"])
    assert [run.no_result for run in other.runs()] == [False, True, True, False]
