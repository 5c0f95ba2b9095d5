"""Executing runs: in parallel, each stored as it ends, none made twice."""

import dataclasses
import difflib
import re
import tempfile
import threading
from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from pathlib import Path
from typing import Any, Self

from workbench.errors import InputError, SimulatorError, WorkbenchError, suggest
from workbench.simulators import places
from workbench.simulators.command import Command
from workbench.simulators.ledger import Ledger, Run, fault
from workbench.simulators.simulator import Outcome, Point, Simulator
from workbench.simulators.supervisor import end_orphans

MAX_WORKERS = 1000
PATIENCE = 10  # calls granted to a solver that has not yet worked
LONGEST_STREAK = 25  # failures in a row after which a solver that did work is taken to have broken


class Runner:
    """Makes the runs that are submitted to it. Use it as a context manager, from one thread."""

    def __init__(
        self,
        simulator: Simulator,
        ledger: Ledger,
        needed: Iterable[str],
        workers: int = 1,
        executor: Executor | None = None,
        scheduler: str | None = None,
    ) -> None:
        self.simulator, self.ledger, self.needed = simulator, ledger, tuple(needed)
        self.new = 0
        if ledger.noted("model.inputs") is None:
            ledger.adopt(simulator)
        self._check_outputs(ledger.runs())
        ledger.require(self.needed)
        self._place = _place(simulator, workers, executor, scheduler)
        self._inline = type(self._place) is places.Here and not isinstance(simulator, Command)
        self._scratch = None if ledger.folder else tempfile.TemporaryDirectory(prefix="workbench-runs-")
        self._changed = threading.Condition()  # guards all that follows
        self._pending: dict[tuple[Any, ...], Point] = {}
        self._queue: deque[Point] = deque()
        self._flying: dict[int, Run] = {}
        self._ended: list[Run] = []
        self._streak: list[Run] = []  # the failures since the last success
        self._log = ""
        self._calls = 0
        self._worked = False
        self._proven = any(run.ok for run in ledger.runs())
        self._error: BaseException | None = None
        self._closing = threading.Event()
        self._abandoned = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *error: object) -> None:
        """Let the runs in flight finish, since they are paid for; after Ctrl-C, end them."""
        self._closing.set()
        try:
            if kind is None or issubclass(kind, Exception):
                with self._changed:
                    self._changed.wait_for(lambda: not self._flying)
        finally:
            with self._changed:
                self._abandoned = True
            self._place.close()
            for _ in range(20):  # a solver that was only just starting is caught on a later pass
                with self._changed:
                    flying = list(self._flying.values()) if isinstance(self.simulator, Command) else []
                if not flying:
                    break
                for run in flying:
                    end_orphans(self._folder(run))
                with self._changed:
                    self._changed.wait_for(lambda: not self._flying, 0.1)
            if self._scratch:
                self._scratch.cleanup()

    @property
    def capacity(self) -> int:
        """How many runs can be in flight at once."""
        return self._place.capacity()

    @property
    def pending(self) -> list[Point]:
        """The inputs of the runs that were submitted and that `wait` has not yet returned."""
        with self._changed:
            return list(self._pending.values())

    def submit(self, point: Mapping[str, Any]) -> bool:
        """Ask for a run, and say whether it is new. `wait` returns a stored one without making it again."""
        seen = self.simulator.as_seen(point)
        with self._changed:
            if self._key(seen) in self._pending:
                return False
            stored = self.ledger.find(seen)
            if stored is None and self.simulator.by_hand:
                self.simulator.call(seen, None)  # raises, with the cure
            self._pending[self._key(seen)] = seen
            if stored:
                self._ended.append(dataclasses.replace(stored, inputs=seen))
            else:
                self._queue.append(seen)
                self._dispatch()
            return stored is None

    def wait(self) -> list[Run]:
        """Return the runs that have ended, waiting for at least one unless none is pending."""
        with self._changed:
            while not self._ended or self._error:
                if self._error and not self._flying:
                    raise self._error
                if not self._pending:
                    break
                if self._inline:
                    self._work(self._take_off(self._queue.popleft()))
                else:
                    self._dispatch()
                    self._changed.wait(1)  # looks again at a cluster that grows
            ended, self._ended = self._ended, []
            for run in ended:
                del self._pending[self._key(run.inputs)]
            return ended

    def drain(self) -> list[Run]:
        """Wait for all pending runs."""
        ended = []
        while self._pending:
            ended += self.wait()
        return ended

    def evaluate(self, points: Iterable[Mapping[str, Any]]) -> list[Run]:
        """Return a run for each point, in order: from the ledger if stored, else made in parallel."""
        seen = [self.simulator.as_seen(point) for point in points]
        for point in seen:
            self.submit(point)
        runs = {self._key(run.inputs): run for run in self.drain()}
        return [runs[self._key(point)] for point in seen]

    def resume(self) -> None:
        """Pick up the runs that an earlier command left in flight. They become pending."""
        with self._changed:
            for run in self.ledger.select("running"):
                key = self._key(run.inputs)
                if run.id in self._flying or self.simulator.by_hand:
                    continue
                if key in self._pending or self.ledger.find(run.inputs):
                    end_orphans(self._folder(run))
                    self.ledger.mark([run], "interrupted")
                elif isinstance(self.simulator, Command):
                    self._pending[key], self._flying[run.id] = run.inputs, run
                    threading.Thread(target=self._work, args=[run, True], daemon=True).start()
                else:
                    self.ledger.mark([run], "interrupted")
                    self.submit(run.inputs)

    def _key(self, point: Point) -> tuple[Any, ...]:
        return tuple(point[name] for name in self.simulator.inputs)

    def _folder(self, run: Run) -> Path:
        return (
            Path(self._scratch.name, str(run.id)) if self._scratch else self.ledger.folder_of(run) or Path()
        )

    def _may_call(self) -> bool:
        patient = (self._worked or self._proven or self._calls < PATIENCE) and not self._broken()
        return patient and not self._error and not self._closing.is_set()

    def _broken(self) -> bool:
        return len(self._streak) >= (LONGEST_STREAK if self._worked else PATIENCE)

    def _dispatch(self) -> None:
        while self._queue and not self._inline and self._may_call() and len(self._flying) < self.capacity:
            threading.Thread(
                target=self._work, args=[self._take_off(self._queue.popleft())], daemon=True
            ).start()

    def _take_off(self, point: Point) -> Run:
        run = self.ledger.start(point)
        self._flying[run.id] = run
        self._calls += 1
        return run

    def _work(self, run: Run, inherited: bool = False) -> None:
        """See one point through, in a thread of its own unless the model runs in this process."""
        try:
            if inherited:
                return self._inherit(run)
            retry = self.simulator.retry
            for attempt in range(retry.times + 1):
                outcome = self._call(run)
                cause = outcome.cause or fault(outcome.outputs, self.needed)
                passing = attempt < retry.times and re.search(retry.pattern, f"{cause}\n{outcome.log}")
                with self._changed:
                    again = bool(cause and passing)
                    self._land(run, outcome, again)
                    if not again or self._abandoned:
                        return
                self._closing.wait(retry.wait * 2 ** min(attempt, 6))
                with self._changed:
                    del self._flying[run.id]
                    if not self._may_call():
                        return self._queue.appendleft(run.inputs)
                    run = self._take_off(run.inputs)
        except BaseException as error:
            with self._changed:
                full = isinstance(error, OSError)
                self._error = self._error or (_unwritable(error) if full else error)
        finally:
            with self._changed:
                self._flying.pop(run.id, None)
                try:
                    # Failures are often quick, so a slow run that is still out may yet prove the solver.
                    if self._broken() and not self._flying and not self._error:
                        self.ledger.mark(self._streak, "excused")
                        raise SimulatorError(self._never_works())
                    self._dispatch()
                except WorkbenchError as error:
                    self._error = error
                self._changed.notify_all()

    def _call(self, run: Run) -> Outcome:
        outcome = self._place.call(run.inputs, self._folder(run))
        if outcome.cause and "No space left on device" in outcome.cause + outcome.log:
            raise OSError("the disk is full")
        if outcome.lost:
            raise SimulatorError(f"run {run.id} was {outcome.cause}. The same command makes it again.")
        return outcome

    def _inherit(self, run: Run) -> None:
        assert isinstance(self.simulator, Command)
        longest = max((past.seconds for past in self.ledger.runs() if past.ok), default=0.0)
        outcome = self.simulator.harvest(self._folder(run), patience=2 * longest + 2)
        with self._changed:
            # A failure may be the doing of whatever stopped the study, so only a success is believed.
            if outcome and not outcome.cause and not fault(outcome.outputs, self.needed):
                self._land(run, outcome, again=False, new=False)
            elif not self._abandoned:
                self.ledger.mark([run], "interrupted")
                self._queue.appendleft(run.inputs)

    def _land(self, started: Run, outcome: Outcome, again: bool, new: bool = True) -> None:
        if self._abandoned:
            return
        run = self.ledger.store(started.id, started.inputs, outcome, "excused" if again else "ended")
        self.new += new
        if not again:
            self._ended.append(run)
        if run.ok:
            self._worked, self._streak = True, []
            return
        self._streak.append(run)
        self._log = outcome.log
        if not self._worked and not self._proven and not again:
            self._check_outputs([run])

    def _check_outputs(self, runs: Sequence[Run]) -> None:
        """Refuse a study that needs an output which the model does not have."""
        declared = self.simulator.outputs
        given = dict.fromkeys(name for run in runs for name in run.outputs)
        for name in self.needed:
            if declared is not None and name not in declared:
                raise InputError(f"the model has no output '{name}'. {suggest(name, declared)}")
            if not given or name in given:
                continue
            if any(run.ok for run in runs):
                raise InputError(
                    f"the stored runs have no output '{name}'. {suggest(name, given)} If it is a new output, "
                    "the runs must be made again: add --set-aside-runs, or give another --out."
                )
            # A solver may write part of its outputs when it fails, but hardly a misspelt one.
            unlisted = [other for other in given if other not in (declared or ())]
            if not isinstance(self.simulator, Command) or difflib.get_close_matches(
                name, unlisted, cutoff=0.75
            ):
                raise InputError(f"the model gave no output '{name}'. {suggest(name, given)}")

    def _never_works(self) -> str:
        run = self._streak[-1]
        inputs = ", ".join(f"{name} = {value}" for name, value in list(run.inputs.items())[:12])
        kept = f" in {self._folder(run)}" if isinstance(self.simulator, Command) and not self._scratch else ""
        return (
            f"{self.simulator.describe()} failed {len(self._streak)} times in a row. Mend it, and give "
            f"the same command again. The last run{kept} ({inputs}): {run.cause}\n{self._log}"
        ).rstrip()


def _unwritable(error: BaseException) -> WorkbenchError:
    return WorkbenchError(f"cannot make a run: {error}. Once that is mended, the same command goes on.")


def _place(
    simulator: Simulator, workers: int, executor: Executor | None, scheduler: str | None
) -> places.Here:
    if not 1 <= workers <= MAX_WORKERS:
        raise InputError(f"--workers must be from 1 to {MAX_WORKERS}, not {workers}.")
    if executor is not None and scheduler:
        raise InputError("an executor and a scheduler are both given. Keep one.")
    if simulator.by_hand:
        return places.Here(simulator, workers)
    if scheduler:
        return places.Cluster(simulator, workers, scheduler)
    if executor is not None:
        return places.Elsewhere(simulator, workers, executor)
    if isinstance(simulator, Command) or (workers == 1 and simulator.timeout is None):
        return places.Here(simulator, workers)
    return places.Processes(simulator, workers)
