"""Real Dask clusters, on this machine."""

import contextlib
import os
import pickle
import pickletools
import threading

import pytest

from workbench.simulators import Ledger, Runner, open_pool, wait_any
from workbench.simulators.execution.processes import pack


@pytest.fixture
def cluster(bench):
    import dask
    from distributed import LocalCluster

    def start(**keys):
        options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}
        return LocalCluster(local_directory=bench.folder / "dask", silence_logs=50, **options, **keys)

    # On a busy machine a worker restarts too slowly, and the cluster would give it up after 15 s.
    with dask.config.set({"distributed.deploy.lost-worker-timeout": "10m"}):
        yield start


def test_a_node_without_the_solver_is_set_aside(bench, cluster):
    bad = str(bench.folder / "bad")

    def model(x):
        with contextlib.suppress(FileExistsError):
            os.symlink(str(os.getpid()), bad)
        if os.readlink(bad) == str(os.getpid()):  # each worker keeps one process
            import the_solver  # noqa: F401
        return {"g": x}

    with (
        cluster(n_workers=3, threads_per_worker=1, processes=False) as dask,
        Runner(
            bench.bind(python=model), ledger := Ledger(), ["g"], scheduler=dask.scheduler_address
        ) as runner,
    ):
        runs = runner.evaluate({"x": x} for x in range(30))
        assert runner.capacity == 2
    assert [run.outputs["g"] for run in runs] == list(range(30))
    assert ledger.failed == 1 and "the_solver" in runner.pool.warnings[0]


def test_only_the_point_that_kills_workers_is_blamed(bench, cluster):
    def model(x):
        import time

        time.sleep(0.3 if x == 1 else 1.0 * (x > 1))
        return (os.kill(os.getppid(), 9), time.sleep(60)) if x == 1 else {"g": x}

    with (
        cluster(n_workers=1, threads_per_worker=3) as dask,
        Runner(bench.bind(python=model), Ledger(), ["g"], scheduler=dask.scheduler_address) as runner,
    ):
        runner.evaluate([{"x": 0}])
        runs = runner.evaluate({"x": x} for x in (1, 2, 3))
    assert [run.ok for run in runs] == [False, True, True] and "died" in runs[0].cause


def test_an_adaptive_cluster_grows_and_waiting_is_not_silent(bench, cluster, caplog):
    def model(x):
        import time

        time.sleep(1)
        return {"g": x}

    with (
        cluster(n_workers=0, threads_per_worker=1, processes=False) as dask,
        Runner(bench.bind(python=model), Ledger(), ["g"], scheduler=dask.scheduler_address) as runner,
    ):
        runner.submit({"x": 0})
        bench.until(lambda: "has no worker" in caplog.text)
        dask.adapt(maximum=3, interval="100ms")
        for x in range(1, 30):  # never more than the pool can take, as a study does
            runner.drain()
            if runner.capacity == 3:
                break
            runner.submit({"x": x})
        assert runner.capacity == 3


def test_a_model_that_holds_the_gil_keeps_its_worker_and_is_imported_once(bench, cluster):
    import dask

    source = f"""
        import ctypes, os
        print(os.getpid(), file=open({str(bench.folder / "calls.log")!r}, "a"))
        def f(x):
            ctypes.PyDLL(None).sleep(int(x))  # PyDLL keeps the GIL
            return {{"g": os.getpid()}}
    """
    bench.write("model.py", source)
    simulator = bench.bind(python="model.py:f")
    # Dask allows five seconds of silence at the least.
    with (
        dask.config.set({"distributed.scheduler.worker-ttl": "1s"}),
        cluster(n_workers=1, threads_per_worker=1) as workers,
    ):
        with Runner(simulator, Ledger(), ["g"], scheduler=workers.scheduler_address) as runner:
            runs = runner.evaluate({"x": x} for x in (0, 7, 0.5))
        _, process = bench.calls
        assert [run.outputs for run in runs] == [{"g": process}] * 3
        bench.until(lambda: not bench.alive(process))  # with the study, though the worker lives on


@pytest.mark.parametrize("kind", ["command", "python"])
def test_ctrl_c_ends_the_solvers_on_the_workers(bench, cluster, kind):
    calls = str(bench.folder / "calls.log")

    def model(x):
        with open(calls, "a") as log:
            print(os.getpid(), file=log)
        threading.Event().wait(300)

    simulator = bench.solver("time.sleep(300)") if kind == "command" else bench.bind(python=model)
    with cluster(n_workers=1, threads_per_worker=2, processes=False) as dask, Ledger(bench.out) as ledger:
        with (
            pytest.raises(KeyboardInterrupt),
            Runner(simulator, ledger, ["g"], scheduler=dask.scheduler_address) as runner,
        ):
            for x in range(2):
                runner.submit({"x": x, "y": 0})
            bench.until(lambda: len(bench.calls) == 2)
            raise KeyboardInterrupt
        bench.until(lambda: not any(map(bench.alive, bench.calls)))
        assert ledger.total == 0


def test_a_pickled_model_holds_no_path_that_another_system_could_not_unpickle(bench):
    bench.write("model.py", "def f(x): return {'g': x}")
    bench.write("deck.tpl", "{{x}}")
    command = bench.solver("", templates="deck.tpl", outputs={"g": {"column": 1}}, fail_on="diverged")
    for simulator in (command, bench.bind(python="model.py:f", files="deck.tpl")):
        parcel = pack(simulator)
        assert not any("pathlib" in str(word) for _, word, _ in pickletools.genops(parcel))
        assert pickle.loads(parcel).inputs == simulator.inputs


def test_runners_share_the_workers_of_a_pool(bench):
    from concurrent.futures import ThreadPoolExecutor

    slots = threading.Semaphore(2)

    def model(x):
        assert slots.acquire(blocking=False)
        threading.Event().wait(0.01)
        slots.release()
        return {"g": x}

    with (
        ThreadPoolExecutor(8) as executor,
        open_pool(2, executor) as pool,
        Runner(bench.bind(python=model), Ledger(), ["g"], pool=pool) as one,
        Runner(bench.bind(python=model), Ledger(), ["g"], pool=pool) as other,
    ):
        for x in range(10):
            (one if x % 2 else other).submit({"x": x})
        ended = []
        while one.pending or other.pending:
            ended += [run for runs in wait_any([one, other]) for run in runs]
    assert sorted(run.outputs["g"] for run in ended) == list(range(10))


def test_failed_runs_can_be_made_again(bench):
    simulator = bench.solver('answer(g=x) if x < 1 or os.path.exists(home + "/mended") else sys.exit(1)')
    assert [run.ok for run in bench.run(simulator, [0, 1])] == [True, False]
    bench.write("mended", "")
    with Ledger(bench.out) as ledger, Runner(simulator, ledger, ["g"]) as runner:
        runner.retry_failed()
        assert [run.ok for run in ledger.runs()] == [True, True] and len(bench.calls) == 3
