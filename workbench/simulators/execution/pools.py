"""Where runs are made. The runners of a study's models share one pool of workers."""

import threading
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from pathlib import Path
from typing import Protocol, Self

from workbench.errors import SimulatorError
from workbench.simulators.execution import shipping
from workbench.simulators.execution.processes import Processes
from workbench.simulators.simulator import Outcome, Point, Simulator


class User(Protocol):
    """A runner, as its pool sees it."""

    @property
    def in_flight(self) -> int: ...

    def fill(self) -> None:
        """Start the runs that there is now room for."""


class Pool:
    """Workers on this machine. Each kind of pool blocks in `call`, in many threads at once."""

    def __init__(self, workers: int) -> None:
        self.workers = workers
        self.changed = threading.Condition()  # guards the state of the runners, and wakes whoever waits
        self.users: list[User] = []
        self.warnings: list[str] = []  # for the result
        self.closed = False
        self._processes: dict[int, Processes] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def capacity(self) -> int:
        """How many runs can be in flight at once."""
        return self.workers

    def has_room(self) -> bool:
        return sum(runner.in_flight for runner in self.users) < self.capacity()

    def admit(self, simulator: Simulator) -> None:
        """Get ready to run a model, or say why that cannot be done."""
        simulator.require_start()
        if not simulator.has_folder and not self.inline(simulator):
            self._processes[id(simulator)] = Processes(simulator)

    def inline(self, simulator: Simulator) -> bool:
        """Whether a model is called in the study's own thread."""
        alone = type(self) is Pool and self.workers == 1 and not simulator.needs_process
        return simulator.by_hand or (alone and not simulator.has_folder)

    def call(self, simulator: Simulator, point: Point, folder: Path, unwanted: threading.Event) -> Outcome:
        """Make one run. If it has not started when `unwanted` is set, it may be given up as lost."""
        processes = self._processes.get(id(simulator))
        return processes.call(point) if processes else simulator.call(point, folder)

    def close(self) -> None:
        """Abandon what is in flight, and release what the pool holds."""
        with self.changed:
            closed, self.closed = self.closed, True
        if not closed:
            self._release()

    def _release(self) -> None:
        for processes in self._processes.values():
            processes.close()


class ExecutorPool(Pool):
    """Hands runs to the user's executor, with the model's files, and brings each run's folder back."""

    def __init__(self, workers: int, executor: Executor) -> None:
        super().__init__(workers if workers > 1 else getattr(executor, "_max_workers", 1))
        self._executor = executor
        self._parcels: dict[int, bytes] = {}
        self._futures: set[Future[shipping.Answer]] = set()

    def admit(self, simulator: Simulator) -> None:
        if not isinstance(self._executor, ThreadPoolExecutor):
            on_dask = type(self._executor).__module__.startswith("distributed.")
            self._parcels[id(simulator)] = shipping.parcel_of(simulator, on_dask)
        elif simulator.needs_process:
            super().admit(simulator)
        else:
            simulator.require_start()

    def call(self, simulator: Simulator, point: Point, folder: Path, unwanted: threading.Event) -> Outcome:
        try:
            if parcel := self._parcels.get(id(simulator)):
                future = self._executor.submit(shipping.run_on_executor, parcel, point, folder.name)
            else:
                future = self._executor.submit(
                    lambda: (Pool.call(self, simulator, point, folder, unwanted), b"")
                )
        except Exception as error:
            raise SimulatorError(f"cannot hand out runs: {type(error).__name__}: {error}") from None
        self._futures.add(future)
        try:
            answer = future.result()
        except SimulatorError:
            raise
        except Exception as error:
            raise shipping.no_answer(error) from None
        finally:
            self._futures.discard(future)
        return shipping.received(answer, folder)

    def _release(self) -> None:
        for future in list(self._futures):
            future.cancel()
        super()._release()
