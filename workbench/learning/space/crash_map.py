"""Where a model crashes, learnt from the runs that did."""

from typing import TYPE_CHECKING, Self

import numpy as np
from scipy.spatial.distance import cdist

from workbench.learning import settings
from workbench.problem import Array, Limit, Problem, Quantity
from workbench.reliability import Margin

if TYPE_CHECKING:
    from surrogates.classification.latent_process import LatentProcess

MOST_GOOD_RUNS = 300  # the nearest to a crash. Further ones move no edge, and would slow every pass


class CrashMap:
    """From -1 where runs surely give a result to +1 where they surely do not, and zero at an even chance."""

    def __init__(self, rows: Array, ok: Array, expected: bool = False) -> None:
        """Unless failed runs are `expected`, one that has a success right beside it was a passing fault."""
        reach = np.ptp(rows, axis=0) if len(rows) else np.zeros(rows.shape[1])
        self.units, kept = np.where(reach > 0, reach, 1.0), np.ones(len(rows), dtype=bool)
        if not expected:
            kept[~ok] = self._gaps(rows[~ok], rows[ok]).min(axis=1, initial=np.inf) > settings.PASSING_FAULT
        self.failed, self.proof = rows[kept & ~ok], settings.CRASHES_TO_PROVE[not kept.all()]
        if not expected and len(self.failed) and ok.sum() > MOST_GOOD_RUNS:
            gaps = self._gaps(rows[ok], self.failed).min(axis=1)
            kept[ok] = gaps <= np.sort(gaps)[MOST_GOOD_RUNS]
        self.rows, self.crashed = rows[kept], ~ok[kept]
        self.classifier: LatentProcess | None = None

    def learn(self, noise: bool | str = False, last: "CrashMap | None" = None) -> Self:
        """Fit the classifier, if there is a region. It starts from that of the `last` map."""
        if self:
            self.classifier = classified(self.rows, self.crashed, noise, last.classifier if last else None)
        return self

    def __bool__(self) -> bool:
        return 0 < len(self.failed) < len(self.rows)

    def __call__(self, rows: Array) -> Array:
        if self.classifier is None:
            return np.full(len(rows), -1.0)
        scores = self.classifier.scores(rows)
        return scores / np.hypot(scores, 1)  # unlike the chance itself, this keeps a slope for the optimiser

    def nearest(self, row: Array) -> tuple[Array, int]:
        """The failure nearest to this row, and how many runs have failed right there."""
        nearest = self.failed[self._gaps(row[None], self.failed).argmin()]
        return nearest, int((self._gaps(nearest[None], self.failed) <= settings.PASSING_FAULT).sum())

    def _gaps(self, some: Array, others: Array) -> Array:
        return cdist(some / self.units, others / self.units) / np.sqrt(len(self.units))


def classified(rows: Array, yes: Array, noise: bool | str, last: "LatentProcess | None") -> "LatentProcess":
    """The classifier behind a map, and behind an output that is true or false."""
    from surrogates.classification.latent_process import LatentProcess

    return last.refitted(rows, yes, noise) if last else LatentProcess.fitted(rows, yes, noise)


def crash_limit(problem: Problem, nominal: bool = False) -> Limit:
    """The event that a run fails, as a limit like any other. Inputs scatter only if a constraint's do."""
    state = Quantity((), (), (), (), frozenset(problem.taken), no_result=True)
    wanted = {"interval", "random", "discrete", "data"} if problem.runs_scatter else {"interval"}
    kinds = frozenset(problem.inputs.kinds[name] for name in problem.taken) & wanted
    return Limit("the simulator runs", state, frozenset() if nominal else kinds)


def crash_margin(problem: Problem, seed: int) -> Margin:
    return Margin(crash_limit(problem), problem.inputs, seed, problem.method.precision)
