"""Runs on a Dask cluster. We choose each run's worker ourselves, so that we know where it failed."""

import logging
import math
import threading
import time
import uuid
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from workbench.errors import InputError, SimulatorError, WorkbenchError, require_extra
from workbench.simulators.execution import shipping
from workbench.simulators.execution.nodes import Case, Nodes, Worker
from workbench.simulators.execution.pools import Pool
from workbench.simulators.failure import Failure
from workbench.simulators.run import Key
from workbench.simulators.simulator import Outcome, Point, Simulator

if TYPE_CHECKING:
    from distributed import Client
    from distributed import Future as Task

log = logging.getLogger(__name__)

LOOK = 0.5  # seconds between our looks at the cluster's workers
SILENCE = 3.0  # seconds of waiting for a worker before we say so; then ten times as long, and so on
MOST_WANTED = 32  # threads that we ask of an adaptive cluster; larger batches of runs teach ever less
# Seconds after all threads were last busy, so that a cluster does not shrink while we plan.
DEMAND_LASTS = 10.0


class DaskPool(Pool):
    """With one worker asked for, it uses every thread that the cluster has."""

    most_deaths = 2  # of workers during one point; the last time it has a worker to itself

    def __init__(self, workers: int, address: str) -> None:
        super().__init__(workers)
        self._address = address
        self._client: Client | None = None
        self._lock = threading.Condition()  # guards all that follows
        self._nodes = Nodes(self.warnings)
        self._parcels: dict[int, bytes] = {}
        # Dask keeps each of these on its worker for as long as this command is connected.
        self._shipments: dict[tuple[int, Worker], Task] = {}
        self._suspect: dict[Key, Case] = {}
        self._waiting: list[Case] = []
        self._futures: set[Task] = set()  # of the runs in flight
        self._demand: list[Task] = []
        self._error: WorkbenchError | None = None
        self._busy_at = self._served_at = time.monotonic()
        self._patience = SILENCE

    def capacity(self) -> int:
        with self._lock:
            return self.workers if self.workers > 1 else max(1, sum(w.threads for w in self._nodes.usable))

    def admit(self, simulator: Simulator) -> None:
        self._parcels[id(simulator)] = shipping.parcel_of(simulator, on_dask=True)
        self._start()

    def call(self, simulator: Simulator, point: Point, folder: Path, unwanted: threading.Event) -> Outcome:
        self._start()
        key = (id(simulator), *point.values())
        with self._lock:
            case = self._suspect.pop(key, None) or Case(id(simulator))
        while worker := self._worker_for(case, unwanted):
            try:
                outcome = self._run(worker, id(simulator), point, folder)
            except BaseException:
                with self._lock:
                    self._nodes.release(case, time.monotonic())
                raise
            with self._lock:
                self._nodes.release(case, time.monotonic())
                if outcome and outcome.failure == Failure.LOST:
                    self._suspect[key] = case
                elif outcome and not self._nodes.believe(case, worker, _cause(outcome)):
                    self._suspect[key], outcome = case, replace(outcome, failure=Failure.BAD_NODE)
                self._assign()
                if outcome:
                    return replace(outcome, details=outcome.details | {"worker": worker.address})
                case.deaths += 1
                if case.deaths >= self.most_deaths and not self.closed:
                    self._nodes.forget(case)
                    return Outcome(cause=self._killed(case.deaths), failure=Failure.KILLED)
            if not self.closed:
                log.warning(
                    "The worker %s was lost during run %s, which starts again.", worker.address, folder.name
                )
        return Outcome(cause="given up before it started", failure=Failure.LOST)

    def _connect(self) -> "Client":
        require_extra("distributed", "dask", "--scheduler")
        from distributed import Client

        try:
            return Client(self._address, timeout=10, set_as_default=False)
        except ValueError as error:
            raise InputError(f"--scheduler: {error}. Write it as tcp://HOST:PORT.") from None
        except OSError:
            raise SimulatorError(
                f"no Dask scheduler answers at {self._address}. Start it, or mend the address."
            ) from None

    def _killed(self, deaths: int) -> str:
        return f"each of the {deaths} Dask workers that tried this run died"

    def _without_workers(self) -> str:
        return f"The Dask scheduler at {self._address} has no worker that can make runs. Waiting for one."

    def _show_demand(self) -> None:
        """Show an adaptive cluster the runs that we could make, as tasks that no worker may take."""
        with self._lock:
            usable, wanted = self._nodes.usable, len(self._waiting)
            busy, now = sum(worker.busy for worker in usable), time.monotonic()
            if busy + wanted >= max(1, sum(worker.threads for worker in usable)):
                self._busy_at = now
            if self.workers == 1 and now < self._busy_at + DEMAND_LASTS:
                wanted = max(wanted, MOST_WANTED - busy)
        while len(self._demand) < wanted:
            self._demand.append(self._submit("workbench", "no-worker", int))
        while len(self._demand) > wanted:
            self._demand.pop().release()

    def _start(self) -> None:
        with self._lock:
            if self._client is None and not self.closed:
                self._client = self._connect()
                self._nodes.update(self._client.nthreads())
                self._served_at = time.monotonic()
                self._monitor = threading.Thread(target=self._watch, args=[self._client], daemon=True)
                self._monitor.start()

    def _watch(self, client: "Client") -> None:
        while not self.closed and not self._error:
            try:
                self._show_demand()
                threads = client.nthreads()
                with self._lock:
                    self._nodes.update(threads)
                    self._assign()
                    for model, worker in [key for key in self._shipments if key[1].gone]:
                        self._shipments.pop((model, worker)).release()
            except Exception as error:
                self._error = error if isinstance(error, WorkbenchError) else shipping.no_answer(error)
            if self._nodes.usable or not self._waiting:
                self._served_at, self._patience = time.monotonic(), SILENCE
            elif time.monotonic() > self._served_at + self._patience and not self.closed:
                log.warning("%s", self._without_workers())
                self._patience *= 10
            time.sleep(LOOK)

    def _assign(self) -> None:
        self._nodes.assign(self._waiting, time.monotonic())
        self._waiting = [case for case in self._waiting if case.worker is None]
        self._lock.notify_all()

    def _worker_for(self, case: Case, unwanted: threading.Event) -> Worker | None:
        with self._lock:
            if self.closed:
                return None
            self._waiting.append(case)
            self._assign()
            while case.worker is None:
                if self.closed or unwanted.is_set() or self._error:
                    self._waiting.remove(case)
                    if self._error and not self.closed:
                        raise self._error
                    break
                self._lock.wait(LOOK)
            return case.worker

    def _submit(self, name: str, address: str, function: Callable[..., object], *arguments: object) -> "Task":
        """An adaptive cluster judges the length of a task by its `name`."""
        assert self._client is not None
        try:
            return self._client.submit(
                function, *arguments, key=f"{name}-{uuid.uuid4().hex}", workers=[address]
            )
        except Exception as error:
            raise shipping.no_answer(error) from None

    def _run(self, worker: Worker, model: int, point: Point, folder: Path) -> Outcome | None:
        """Return the outcome, or None if the worker is lost first."""
        from distributed import KilledWorker

        with self._lock:
            if (model, worker) not in self._shipments:
                unpacking = shipping.Shipment, self._parcels[model]
                self._shipments[model, worker] = self._submit("model", worker.address, *unpacking)
            call = shipping.run_on_dask, self._shipments[model, worker], point, folder.name
            future = self._submit("workbench", worker.address, *call)
            self._futures.add(future)
        try:
            answer = self._result(future, worker)
        except KilledWorker:
            return None
        except Exception as error:
            if future.status != "error":
                raise self._error or shipping.no_answer(error) from None
            return Outcome(cause=f"cannot start on the worker: {shipping.explain(error)}")
        finally:
            self._futures.discard(future)
            future.release()
        return shipping.received(answer, folder) if answer else None

    def _result(self, future: "Task", worker: Worker) -> shipping.Answer | None:
        # Dask would wait for ever for a worker that has gone, and a time-out would cut a slow transfer short.
        fetched: Future[shipping.Answer] = Future()

        def fetch() -> None:
            try:
                fetched.set_result(future.result())
            except BaseException as error:
                fetched.set_exception(error if isinstance(error, Exception) else RuntimeError("cancelled"))

        threading.Thread(target=fetch, daemon=True).start()
        while not self.closed:
            gone = worker.gone
            if wait([fetched], LOOK).done:
                return fetched.result()
            if gone:
                break
            if self._error and not future.client.scheduler:
                raise self._error
        return None

    def _release(self) -> None:
        if self._client is None:
            return
        if futures := list(self._futures):
            with suppress(Exception):
                self._client.cancel(futures, force=True)
                time.sleep(5 * shipping.WATCH)  # in which the workers end their solvers
        self._monitor.join(10)
        self._client.close()


def _cause(outcome: Outcome) -> str:
    """A wrapper that lacks its solver may well answer with NaN throughout."""
    empty = not outcome.curves and not any(map(math.isfinite, outcome.outputs.values()))
    return outcome.cause or "no output is a number" * empty
