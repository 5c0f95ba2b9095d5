"""Where a model crashes, learnt from the runs that did."""

import numpy as np
from scipy.spatial.distance import cdist

from workbench.learning import settings
from workbench.problem import Array, Limit, Problem, Quantity
from workbench.reliability import Margin


class CrashMap:
    """From +1 at failed runs to -1 at the others, and zero midway between the nearest of each."""

    def __init__(self, good: Array, failed: Array) -> None:
        reach = np.ptp(np.vstack([good, failed]), axis=0)
        self.good, self.units = good, np.where(reach > 0, reach, 1.0)
        self.failed = failed[self._gaps(failed, good).min(axis=1, initial=np.inf) > settings.PASSING_FAULT]
        usual, after_passing_faults = settings.CRASHES_TO_PROVE
        self.proof = usual if len(self.failed) == len(failed) else after_passing_faults

    def __bool__(self) -> bool:
        return bool(len(self.failed) and len(self.good))

    def __call__(self, rows: Array) -> Array:
        if not self:
            return np.full(len(rows), -1.0)
        to_good, to_failed = (self._gaps(rows, runs).min(axis=1) for runs in (self.good, self.failed))
        return (to_good - to_failed) / (to_good + to_failed)

    def nearest(self, row: Array) -> tuple[Array, int]:
        """The failure nearest to this row, and how many runs have failed right there."""
        nearest = self.failed[self._gaps(row[None], self.failed).argmin()]
        return nearest, int((self._gaps(nearest[None], self.failed) <= settings.PASSING_FAULT).sum())

    def _gaps(self, some: Array, others: Array) -> Array:
        return cdist(some / self.units, others / self.units) / np.sqrt(len(self.units))


def crash_limit(problem: Problem, nominal: bool = False) -> Limit:
    """The event that a run fails, as a limit like any other. Inputs scatter only if a constraint's do."""
    state = Quantity((), (), (), (), frozenset(problem.taken), no_result=True)
    wanted = {"interval", "random", "discrete", "data"} if problem.runs_scatter else {"interval"}
    kinds = frozenset(problem.inputs.kinds[name] for name in problem.taken) & wanted
    return Limit("the simulator runs", state, frozenset() if nominal else kinds)


def crash_margin(problem: Problem, seed: int) -> Margin:
    return Margin(crash_limit(problem), problem.inputs, seed, problem.method.precision)
