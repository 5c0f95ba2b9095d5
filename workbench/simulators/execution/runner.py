"""Executing runs: in parallel, each stored as it ends, none made twice."""

import dataclasses
import errno
import os
import re
import tempfile
import threading
import time
from collections import defaultdict, deque
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from pathlib import Path
from typing import Self

from workbench.errors import DISK_CURES, SimulatorError, WorkbenchError
from workbench.phases import SIMULATOR_PAUSE, phase
from workbench.simulators.execution.health import Health
from workbench.simulators.execution.opening import open_pool
from workbench.simulators.execution.pools import Pool
from workbench.simulators.failure import Failure, failure_of, was_cut_short, was_stopped
from workbench.simulators.ledger.ledger import Ledger
from workbench.simulators.run import Key, Run, cause_of
from workbench.simulators.seeds import SEED_KEY, seed_in, without_seed
from workbench.simulators.simulator import Outcome, Point, Simulator
from workbench.simulators.supervisor import end_orphans

LONGEST_SLEEP = 1.0  # seconds; Ctrl-C does not end a wait on Windows, and a cluster may have grown


class Runner:
    """Makes the runs that are submitted to it. Use it as a context manager, from one thread.

    Several runners may share one `pool`; without one, the other arguments describe a pool of its own.
    The runs of a stochastic model get their seeds from the study's `seed` and the model's `name`.
    """

    def __init__(
        self,
        simulator: Simulator,
        ledger: Ledger,
        needed: Iterable[str],
        workers: int = 1,
        executor: Executor | None = None,
        scheduler: str | None = None,
        *,
        pool: Pool | None = None,
        name: str = "",
        seed: int = 0,
    ) -> None:
        self.simulator, self.ledger, self.needed = simulator, ledger, tuple(needed)
        self.new, self.name, self._seed = 0, name, seed
        if ledger.noted("model.inputs") is None:
            ledger.adopt(simulator)
        self._health = Health(simulator, self.needed, ledger.runs(), name)
        ledger.require(self.needed)
        if not (any(run.ok for run in ledger.runs()) or simulator.by_hand or ledger.select("running")):
            ledger.mark(ledger.faulty(), "excused")  # what was mended may be outside the model's files
        self.pool, self._own_pool = pool or open_pool(workers, executor, scheduler), pool is None
        if not simulator.by_hand:
            self.pool.admit(simulator)
        self._inline = self.pool.inline(simulator)
        self._scratch = None if ledger.folder else tempfile.TemporaryDirectory(prefix="workbench-runs-")
        self._changed = self.pool.changed  # guards all that follows
        self._pending: dict[Key, Point] = {}
        self._purposes: dict[Key, str] = {}  # of the pending runs
        self._queue: deque[Point] = deque()
        self._flying: dict[int, Run] = {}
        self._ended: list[Run] = []
        self._error: BaseException | None = None
        self._closing = threading.Event()
        self.pool.users.append(self)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *error: object) -> None:
        """Let the runs in flight finish, since they are paid for; after Ctrl-C, end them."""
        self._closing.set()
        try:
            with self._changed:
                while self._flying and (kind is None or issubclass(kind, Exception)):
                    self._changed.wait(LONGEST_SLEEP)
        finally:
            if self._own_pool or self._flying:
                self.pool.close()
            for _ in range(20):  # a solver that was only just starting is caught on a later pass
                with self._changed:
                    flying = list(self._flying.values()) if self.simulator.has_folder else []
                if not flying:
                    break
                for run in flying:
                    end_orphans(self._folder(run))
                with self._changed:
                    self._changed.wait_for(lambda: not self._flying, 0.1)
            with self._changed:
                self.pool.users.remove(self)
            if self._scratch:
                self._scratch.cleanup()

    @property
    def capacity(self) -> int:
        """How many runs can be in flight at once, among all the runners of the pool."""
        return self.pool.capacity()

    @property
    def in_flight(self) -> int:
        return len(self._flying)

    @property
    def pending(self) -> list[Point]:
        """The points of the runs that were submitted and that `wait` has not yet returned."""
        with self._changed:
            return list(self._pending.values())

    def identified(self, points: Iterable[Point]) -> list[Point]:
        """The points as the solver sees them, each with a seed if the model is stochastic.

        One that has no seed yet takes that of a run which is already there, and that no other has taken.
        """
        seen = [self.simulator.as_seen(point) for point in points]
        if not self.simulator.stochastic or all(SEED_KEY in point for point in seen):
            return seen
        there: dict[Key, dict[Key, Point]] = defaultdict(dict)
        asked = [point for point in self.ledger.asked() if SEED_KEY in point or self.simulator.by_hand]
        for point in (*self.ledger.answered(), *asked, *self.pending):
            there[self._key(without_seed(point))].setdefault(self._key(point), point)
        seeds = self.ledger.fresh_seeds(self._seed, self.name, [*self.pending, *seen])
        for i, point in enumerate(seen):
            if SEED_KEY not in point:
                left = there[self._key(point)]
                seen[i] = left.pop(next(iter(left))) if left else point | {SEED_KEY: next(seeds)}
        return seen

    def submit(self, point: Point, purpose: str = "") -> bool:
        """Ask for a run, and say whether it is new. `wait` returns a stored one without making it again."""
        with self._changed:
            return self._submit(self.identified([point])[0], purpose)

    def _submit(self, seen: Point, purpose: str) -> bool:
        with self._changed:
            if self._key(seen) in self._pending:
                return False
            stored = self.ledger.find(seen)
            if stored is None and self.simulator.by_hand:
                self.simulator.call(seen, None)  # raises, with the cure
            self._pending[self._key(seen)] = seen
            if stored:
                self._ended.append(dataclasses.replace(stored, inputs=without_seed(seen), seed=seed_in(seen)))
            else:
                self._purposes[self._key(seen)] = purpose
                self._queue.append(seen)
                self._dispatch()
            return stored is None

    def poll(self) -> list[Run]:
        """Return the runs that have ended, without waiting."""
        with self._changed:
            if self._error:
                if self._flying:
                    return []
                raise self._error
            # A run whose thread is still at work may yet prove to be the failure that stops the study.
            ended = [run for run in self._ended if run.id not in self._flying]
            self._ended = [run for run in self._ended if run.id in self._flying]
            for run in ended:
                del self._pending[self._key(run.point)]
                self._purposes.pop(self._key(run.point), None)
            return ended

    def wait(self) -> list[Run]:
        """Return the runs that have ended, waiting for one unless none is pending or the pool grows."""
        return wait_any([self])[0]

    def drain(self) -> list[Run]:
        """Wait for all pending runs."""
        ended: list[Run] = []
        total = len(self._pending)
        with phase(lambda: f"waiting for the simulator ({len(ended)} of {total} runs done)", SIMULATOR_PAUSE):
            while self._pending:
                ended += self.wait()
        return ended

    def evaluate(self, points: Iterable[Point], purpose: str = "") -> list[Run]:
        """Return a run for each point, in order: from the ledger if stored, else made in parallel."""
        seen = self.identified(points)
        for point in seen:
            self._submit(point, purpose)
        runs = {self._key(run.point): run for run in self.drain()}
        return [runs[self._key(point)] for point in seen]

    def resume(self) -> None:
        """Pick up the runs that an earlier command left in flight. They become pending."""
        with self._changed:
            for run in self.ledger.select("running"):
                key = self._key(run.point)
                if run.id in self._flying or self.simulator.by_hand:
                    continue
                unseeded = self.simulator.takes_seed and run.seed is None  # from before it was stochastic
                if key in self._pending or self.ledger.find(run.point) or unseeded:
                    end_orphans(self._folder(run))
                    self.ledger.mark([run], "interrupted")
                elif self.simulator.has_folder:
                    self._pending[key], self._flying[run.id] = run.point, run
                    self._purposes[key] = run.purpose
                    threading.Thread(target=self._work, args=[run, True], daemon=True).start()
                else:
                    self.ledger.mark([run], "interrupted")
                    self.submit(run.point, run.purpose)

    def retry_failed(self) -> None:
        """Make the failed runs again, for when their cause lay outside their points and has been mended."""
        failed = self.ledger.faulty()
        self.ledger.mark(failed, "excused")
        if self.simulator.by_hand:
            return self.ledger.ask([run.point for run in failed], [run.purpose for run in failed])
        for run in failed:
            self.submit(run.point, run.purpose)
        self.drain()

    def _key(self, point: Point) -> Key:
        return (*(point[name] for name in self.simulator.inputs), seed_in(point))

    def _folder(self, run: Run) -> Path:
        return (
            Path(self._scratch.name, str(run.id)) if self._scratch else self.ledger.folder_of(run) or Path()
        )

    def _may_call(self) -> bool:
        return (
            self._health.may_call and not self._error and not self._closing.is_set() and not self.pool.closed
        )

    def _dispatch(self) -> None:
        while self._queue and not self._inline and self._may_call() and self.pool.has_room():
            threading.Thread(
                target=self._work, args=[self._start(self._queue.popleft())], daemon=True
            ).start()

    def fill(self) -> None:
        try:
            self._dispatch()
        except WorkbenchError as error:  # in a thread that has nobody to raise it to
            self._error = error

    def _start(self, point: Point) -> Run:
        run = self.ledger.start(point, self._purposes.get(self._key(point), ""))
        self._flying[run.id] = run
        self._health.calls += 1
        return run

    def _work(self, run: Run, resumed: bool = False) -> None:
        """See one point through, in a thread of its own unless the model runs in this process."""
        try:
            if resumed:
                return self._recover(run)
            retry = self.simulator.retry
            attempt = 0
            while True:
                outcome = self._call(run)
                cause, suspect = cause_of(outcome, self.needed), outcome.failure == Failure.BAD_NODE
                passing = bool(cause and re.search(retry.pattern, f"{cause}\n{outcome.log}"))
                if passing and retry.pattern:  # the user has named it as a trouble that passes
                    outcome = dataclasses.replace(outcome, failure=outcome.failure or Failure.UNAVAILABLE)
                with self._changed:
                    again = suspect or (passing and attempt < retry.times and not self._expected(outcome))
                    self._store(run, outcome, again)
                    if not again or self.pool.closed:
                        return
                if not suspect:
                    self._closing.wait(retry.wait * 2 ** min(attempt, 6))
                    attempt += 1
                with self._changed:
                    del self._flying[run.id]
                    if not self._may_call():
                        return self._queue.appendleft(run.point)
                    run = self._start(run.point)
        except BaseException as error:
            with self._changed:
                self._error = self._error or (_unwritable(error) if isinstance(error, OSError) else error)
        finally:
            with self._changed:
                self._flying.pop(run.id, None)
                try:
                    # Failures are often quick, so a slow run that is still out may yet prove the solver.
                    if self._health.broken and not self._flying and not self._error:
                        self.ledger.mark(self._health.streak, "excused")
                        raise self._health.verdict(self.ledger.folder_of(self._health.streak[-1]))
                except WorkbenchError as error:
                    self._error = error
                for runner in self.pool.users:
                    runner.fill()
                self._changed.notify_all()

    def _call(self, run: Run) -> Outcome:
        for _ in range(3):
            outcome = self.pool.call(self.simulator, run.point, self._folder(run), self._closing)
            lost, suspect = outcome.failure == Failure.LOST, outcome.failure == Failure.BAD_NODE
            for code in (errno.ENOSPC, errno.EDQUOT):  # which say nothing about the point
                if outcome.cause and not suspect and os.strerror(code) in outcome.cause + outcome.log:
                    raise OSError(code, os.strerror(code))
            if self.pool.closed:
                return outcome
            if lost or was_stopped(outcome.cause):
                time.sleep(1)  # whatever stopped it may be about to stop us, and then nothing must be stored
            if not lost:
                return outcome
            if self._closing.is_set():
                break
        raise SimulatorError(f"run {run.id} was {outcome.cause}. The same command makes it again.")

    def _recover(self, run: Run) -> None:
        longest = max((past.seconds for past in self.ledger.runs() if past.ok), default=0.0)
        outcome = self.simulator.recover(self._folder(run), patience=2 * longest + 2)
        with self._changed:
            # A failure may be the doing of whatever stopped the study, so only the solver's word is believed.
            answered = outcome and self._expected(outcome) and not was_cut_short(outcome.cause)
            if outcome and (answered or not cause_of(outcome, self.needed)):
                self._store(run, outcome, again=False, new=False)
            elif not self.pool.closed:
                self.ledger.mark([run], "interrupted")
                self._queue.appendleft(run.point)

    def _expected(self, outcome: Outcome) -> bool:
        """Whether it is a lack of a result that the study counts as an answer."""
        cause = cause_of(outcome, self.needed)
        failure = outcome.failure or failure_of(cause, outcome.log)
        return bool(cause) and failure.no_result and self.ledger.expects_no_result

    def _store(self, started: Run, outcome: Outcome, again: bool, new: bool = True) -> None:
        if self.pool.closed:
            return
        if outcome.log and not self.simulator.has_folder:  # or it would be lost
            outcome = dataclasses.replace(outcome, details=outcome.details | {"log": outcome.log})
        run = self.ledger.store(started.id, started.point, outcome, "excused" if again else "ended")
        self.new += new
        if not again:
            self._ended.append(run)
        self._health.record(run, outcome, run.no_result and self.ledger.expects_no_result)


def _unwritable(error: OSError) -> WorkbenchError:
    cure = DISK_CURES.get(error.errno, "Mend that.")
    return WorkbenchError(f"cannot make a run: {error}. {cure} The same command then goes on.")


def wait_any(runners: Sequence[Runner]) -> list[list[Run]]:
    """Return each runner's ended runs, waiting for one unless none is pending or their pool grows."""
    pool = runners[0].pool
    with pool.changed:
        capacity = pool.capacity()
        while not any(ended := [runner.poll() for runner in runners]):
            if not any(runner._pending for runner in runners) or pool.capacity() > capacity:
                break
            if inline := [runner for runner in runners if runner._inline and runner._queue]:
                inline[0]._work(inline[0]._start(inline[0]._queue.popleft()))
            else:
                for runner in runners:
                    runner._dispatch()
                pool.changed.wait(LONGEST_SLEEP)
        return ended
