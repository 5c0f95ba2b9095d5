"""Which worker of a cluster gets which run, and whether a failure is the point's or the machine's.

A failure on a worker that has not shown that it can run the model is suspect, and the point is tried on one
that has. If it succeeds there, the fault was the first worker's.
"""

import logging
import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field

log = logging.getLogger(__name__)

HEAD_START = 1.0  # seconds that a machine's first run has to fail in, before it is given more
STREAK = 3  # failures in a row, at which even a worker that did work is suspect
# Points in a row that fail on a worker and succeed elsewhere; one more for a worker that did work.
STRIKES = 2
STANDSTILL = 5.0  # seconds without a run, after which a suspect worker is better than none

_MISSING = re.compile(r"cannot start|exit code (12[67]|9009)\b|cannot import|ImportError|ModuleNotFoundError")


@dataclass(eq=False)
class Worker:
    address: str
    threads: int
    running: list["Case"] = field(default_factory=list, repr=False)
    alone: bool = False  # its one run must have it to itself
    gone: bool = False
    aside: bool = False
    proven: set[Hashable] = field(default_factory=set)  # the models that it has run with success
    first_run: float | None = None
    unconfirmed: int = 0  # its failures that await another worker's result
    streak: int = 0
    strikes: int = 0

    @property
    def busy(self) -> int:
        return len(self.running)

    @property
    def host(self) -> str:
        return self.address.rpartition(":")[0]


@dataclass(eq=False)
class Case:
    """A point of one model, with what has happened to it so far."""

    model: Hashable
    failures: list[tuple[Worker, str]] = field(default_factory=list)
    deaths: int = 0  # of the workers that were running it
    worker: Worker | None = None  # where it is running
    started: float = 0.0


class Nodes:
    """Not safe for threads: the pool holds a lock around it."""

    def __init__(self, warnings: list[str], expected: int = 0) -> None:
        self.warnings, self.expected = warnings, expected  # how many workers there will be, if that is known
        self.workers: dict[str, Worker] = {}  # in the order of their arrival
        self._genuine: set[tuple[Hashable, str]] = set()  # the kinds of failure that two workers agreed on
        self._last_end = 0.0

    @property
    def usable(self) -> list[Worker]:
        return [worker for worker in self.workers.values() if not worker.aside]

    def update(self, threads: Mapping[str, int]) -> None:
        """Take note of the workers that there are now, by address."""
        for address in self.workers.keys() - threads.keys():
            self.workers.pop(address).gone = True
        for address, count in threads.items():
            self.workers.setdefault(address, Worker(address, count))

    def assign(self, waiting: Sequence[Case], now: float) -> None:
        """Give a worker to each case that can start now. Those that have been tried before come first."""
        held: set[Worker] = set()
        for case in sorted(waiting, key=lambda case: not (case.failures or case.deaths)):
            if all(worker.busy >= worker.threads for worker in self.usable):
                return
            fit = [w for w in self._candidates(case, now) if not w.alone and w not in held]
            # The youngest of equals, which is the farthest from its job's wall time.
            best = min(reversed(fit), key=lambda worker: worker.busy / worker.threads, default=None)
            if best is None or best.busy >= best.threads:
                continue
            if case.deaths and best.busy:
                held.add(best)
                continue
            case.worker, case.started, best.alone = best, now, bool(case.deaths)
            best.running.append(case)
            best.first_run = now if best.first_run is None else best.first_run

    def release(self, case: Case, now: float) -> Worker:
        """Free the thread that a case was given."""
        worker, case.worker, self._last_end = case.worker, None, now
        assert worker is not None
        worker.running.remove(case)
        worker.alone = False
        return worker

    def believe(self, case: Case, worker: Worker, cause: str) -> bool:
        """Take note of how a run ended, and say whether that stands."""
        if not cause:
            worker.proven.add(case.model)
            worker.streak = worker.strikes = 0
            for other, reason in case.failures:
                if other is not worker:
                    self._strike(other, reason, case.model)
        else:
            worker.streak += 1
            if self._suspect(case, worker, cause):
                worker.unconfirmed += 1
                case.failures.append((worker, cause))
                return False
            if case.model in worker.proven and any(_kind(cause) == _kind(old) for _, old in case.failures):
                self._genuine.add((case.model, _kind(cause)))
        self.forget(case)
        return True

    def forget(self, case: Case) -> None:
        """Close a case, so that the workers it failed on are no longer held back for it."""
        while case.failures:
            case.failures.pop()[0].unconfirmed -= 1

    def _suspect(self, case: Case, worker: Worker, cause: str) -> bool:
        if (
            not any(other is not worker for other in self._untried(case))
            and len(self.workers) >= self.expected
        ):
            return False
        proven = case.model in worker.proven
        if case.failures:
            return not proven
        # An earlier run that is still going, long after this one gave up, shows that the solver works there.
        older = [other.started for other in worker.running if other.model == case.model]
        took = self._last_end - case.started
        if not proven and not worker.strikes and case.started - min(older, default=case.started) > 2 * took:
            return False
        if worker.strikes or worker.streak % STREAK == 0:
            return True
        return (not proven or bool(_MISSING.search(cause))) and (
            case.model,
            _kind(cause),
        ) not in self._genuine

    def _strike(self, worker: Worker, cause: str, model: Hashable) -> None:
        worker.strikes += 1
        proven, alike = model in worker.proven, self._alike(worker, model)
        lacking = _MISSING.search(cause) and not proven
        if worker.aside or not (lacking or sum(other.strikes for other in alike) >= STRIKES + proven):
            return
        for other in alike:
            other.aside = True
        name = f"node {worker.host.rpartition('/')[2]}" if len(alike) > 1 else f"worker {worker.address}"
        self.warnings.append(
            f"The {name} was set aside, because runs that failed on it succeeded elsewhere. "
            f"It said: {cause:.200}"
        )
        log.warning("%s", self.warnings[-1])

    def _alike(self, worker: Worker, model: Hashable) -> list[Worker]:
        """What one worker of a machine lacks, they all lack, unless one of them has shown otherwise."""
        machine = [worker, *(w for w in self.workers.values() if w.host == worker.host and w is not worker)]
        return [worker] if any(model in other.proven for other in machine) else machine

    def _untried(self, case: Case) -> list[Worker]:
        return [worker for worker in self.usable if all(worker is not old for old, _ in case.failures)]

    def _candidates(self, case: Case, now: float) -> list[Worker]:
        if not case.failures:
            still = not any(worker.busy for worker in self.usable) and now > self._last_end + STANDSTILL
            ready = [worker for worker in self.usable if not self._held_back(worker, case.model, now)]
            return ready or (self.usable if still else [])
        untried = self._untried(case)
        if proven := [worker for worker in untried if case.model in worker.proven]:
            return proven
        if any(worker.busy for worker in untried):  # it may be about to prove itself
            return []
        if untried:
            hosts = {worker.host for worker, _ in case.failures}
            return [worker for worker in untried if worker.host not in hosts] or untried
        return self.usable if len(self.workers) >= self.expected else []

    def _held_back(self, worker: Worker, model: Hashable, now: float) -> bool:
        if model in worker.proven:
            return bool(worker.unconfirmed or (worker.strikes and worker.busy))
        alike = self._alike(worker, model)
        first = min((other.first_run for other in alike if other.first_run is not None), default=now)
        on_trial = now < first + HEAD_START or any(other.strikes for other in alike)
        return any(other.unconfirmed or (on_trial and other.busy) for other in alike)


def _kind(cause: str) -> str:
    """A cause, less the numbers that differ from point to point."""
    return re.sub(r"(?<!exit code )(?<!\d)[-+.]?\d[-+.\de]*", "", cause)
