"""Where the simulator crashes, learnt from the runs that did."""

import numpy as np

from workbench.formulas import Expression
from workbench.problem import Array, Limit, Problem, Quantity

CRASH = "_crash_"  # a made-up output, above zero where a run is expected to fail
TWIN = 2e-3  # of the runs' range: a success this near shows that a failure was a passing one


class CrashMap:
    """Interpolates +1 at failed runs and -1 at the others."""

    def __init__(self, good: Array, failed: Array) -> None:
        from surrogates import Kriging

        rows = np.vstack([good, failed])
        self.units = np.where(np.ptp(rows, axis=0) > 0, np.ptp(rows, axis=0), 1.0)
        self.failed = failed[self._gaps(failed, good).min(axis=1, initial=np.inf) > TWIN]
        self.model = None
        if len(self.failed) and len(good):
            signs = np.r_[-np.ones(len(good)), np.ones(len(self.failed))]
            self.model = Kriging("matern32", noise=False).fit(np.vstack([good, self.failed]), signs)

    def __bool__(self) -> bool:
        return self.model is not None

    def __call__(self, rows: Array) -> Array:
        return self.model.predict(rows) if self.model else np.full(len(rows), -1.0)

    def lone(self, row: Array) -> int | None:
        """The failure nearest to this row, unless a second one beside it has confirmed it."""
        nearest = int(self._gaps(row[None], self.failed).argmin())
        return nearest if (self._gaps(self.failed[[nearest]], self.failed) <= TWIN).sum() == 1 else None

    def _gaps(self, some: Array, others: Array) -> Array:
        return (np.abs(some[:, None] - others) / self.units).max(axis=2, initial=0.0)


def crash_limit(problem: Problem, above: float = 0.0, nominal: bool = False) -> Limit:
    """The event that a run fails, as a limit like any other."""
    state = Quantity((Expression(f"{CRASH} - {above}"),), (), (), (CRASH,), frozenset(problem.taken))
    kinds = frozenset(problem.inputs.kinds[name] for name in problem.taken) & {
        "random",
        "discrete",
        "data",
        "interval",
    }
    return Limit("the simulator runs", state, frozenset() if nominal else kinds)
