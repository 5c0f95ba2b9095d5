import os
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import pytest

from workbench.errors import InputError, SimulatorError
from workbench.simulators import Ledger, Runner


def counted(bench, function, **keys):
    calls = []

    def model(x):
        calls.append(x)
        return function(x)

    return bench.bind(python=model, **keys), calls


def test_no_point_is_run_twice(bench):
    simulator, calls = counted(bench, lambda x: {"g": 1 / x})
    with Runner(simulator, ledger := Ledger(), ["g"]) as runner:
        assert [runner.submit({"x": 2, "y": y}) for y in (1, 2)] == [True, False]
        assert runner.pending == [{"x": 2}]
        assert [run.outputs for run in runner.wait()] == [{"g": 0.5}]
        runs = runner.evaluate({"x": x} for x in (4, 0, 2, -0.0, 4))
        assert runner.wait() == runner.pending == []
    assert [run.id for run in runs] == [2, 3, 1, 3, 2]
    assert runs[1].cause.startswith("ZeroDivisionError")
    assert (calls, runner.new, ledger.total, ledger.failed) == ([2, 4, 0], 3, 3, 1)


def test_a_missing_output_costs_one_run_which_is_then_used(bench):
    simulator, calls = counted(bench, lambda x: {"stress": x})
    for _ in range(2):
        with pytest.raises(InputError, match=r"no output 'stres'. Did you mean 'stress'"):
            bench.run(simulator, [1, 2, 3], needed=["stres"])
    assert bench.run(simulator, [1], needed=["stress"])[0].ok
    with pytest.raises(InputError, match="stored runs have no output 'mass'"):
        bench.run(simulator, [2], needed=["stress", "mass"])
    assert calls == [1] and Ledger(bench.out).failed == 0


def test_a_bare_number_is_a_mistake(bench):
    simulator, calls = counted(bench, lambda x: x)
    with pytest.raises(InputError, match="not a mapping"):
        bench.run(simulator, [1, 2])
    assert calls == [1]


def test_an_output_counts_only_while_the_study_uses_it(bench):
    simulator, _ = counted(bench, lambda x: {"g": x, "h": x or float("nan")})
    assert [run.ok for run in bench.run(simulator, [0, 1])] == [True, True]
    assert [run.ok for run in bench.run(simulator, [0, 1], needed="gh")] == [False, True]


def test_unlucky_first_points_are_survived_but_a_breakdown_is_not_learnt(bench):
    simulator, calls = counted(bench, lambda x: {"g": x} if 9 <= x < 12 else None)
    with pytest.raises(SimulatorError, match="25 times in a row"):
        bench.run(simulator, range(100))
    assert len(calls) == 12 + 25
    assert [run.inputs["x"] for run in Ledger(bench.out).runs()] == list(range(12))


def test_a_slow_run_holds_up_neither_the_others_nor_their_storing(bench):
    release = threading.Event()
    simulator, _ = counted(bench, lambda x: {"g": release.wait(60) if x == 0 else x})
    with ThreadPoolExecutor(2) as pool, Ledger(bench.out) as ledger:
        with Runner(simulator, ledger, ["g"], executor=pool) as runner:
            assert runner.capacity == 2
            for x in range(5):
                runner.submit({"x": x})
            bench.until(lambda: Ledger(bench.out).total == 4)  # nobody has called wait
            release.set()
        assert ledger.total == 5


def test_worker_processes_survive_a_segfault_and_a_hang(bench, capfd):
    def model(x):
        import ctypes

        print("noise")
        os.write(1, b"native noise")
        if x == 1:
            ctypes.string_at(0)
        time.sleep(300 * (x == 2))
        return {"g": x + shift, "pid": os.getpid()}

    shift = 10
    runs = bench.run(bench.bind(python=model, timeout=2), range(4), workers=2)
    assert [run.outputs.get("g") for run in runs] == [10, None, None, 13]
    assert "signal 11" in runs[1].cause and runs[2].cause == "timed out after 2 s"
    assert not any(bench.alive(int(run.outputs["pid"])) for run in runs if run.ok)
    printed = capfd.readouterr()
    assert printed.out == "" and "native noise" in printed.err


def test_a_time_out_holds_on_an_executor(bench):
    simulator = bench.bind(python=lambda x: time.sleep(300), timeout=0.1)
    with ThreadPoolExecutor(1) as pool:
        assert bench.run(simulator, [1], executor=pool)[0].cause == "timed out after 0.1 s"


def test_a_model_that_cannot_be_sent_says_so(bench):
    lock = threading.Lock()
    with pytest.raises(InputError, match="ThreadPoolExecutor"):
        bench.run(bench.bind(python=lambda x: {"g": lock.locked()}), [1], workers=2)


def test_any_executor_serves_and_the_model_travels_with_its_files(bench):
    helper = bench.write("lib/scale.py", "SCALE = 3")
    bench.write("model.py", "from lib import scale\ndef f(x): return {'g': scale.SCALE * x}")
    simulator = bench.bind(python="model.py:f")
    helper.unlink()
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        assert [run.outputs["g"] for run in bench.run(simulator, [1, 2], executor=pool)] == [3, 6]


def test_a_dask_cluster_gets_the_files_and_may_lose_a_worker(bench):
    from distributed import LocalCluster

    bench.write("scale.txt", "3")
    body = """
        if x == 1 and not os.path.exists(home + "/stuck"):
            open(home + "/stuck", "w").write(str(os.getpid()))
            time.sleep(300)
        answer(g=x * int(open("scale.txt").read()))
    """
    simulator = bench.solver(body, files=["scale.txt"])
    (bench.folder / "scale.txt").unlink()
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": bench.folder / "dask"}
    with (
        LocalCluster(n_workers=1, threads_per_worker=2, silence_logs=50, **options) as cluster,
        Ledger(bench.out) as ledger,
        Runner(simulator, ledger, ["g"], scheduler=cluster.scheduler_address) as runner,
    ):
        assert runner.capacity == 2
        runner.submit({"x": 1, "y": 0})
        stuck = bench.folder / "stuck"
        bench.until(lambda: stuck.exists() and stuck.read_text())
        os.kill(cluster.workers[0].pid, 9)
        runs = runner.evaluate({"x": x, "y": 0} for x in (1, 2))
    assert [run.outputs["g"] for run in runs] == [3, 6]
    assert not bench.alive(int(stuck.read_text()))
    assert (bench.out / "runs" / "00002" / "outputs.json").read_text() == '{"g": 6.0}'
