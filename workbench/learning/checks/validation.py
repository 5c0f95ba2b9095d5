"""Are there enough runs that the surrogates cannot have fitted them by chance?"""

import numpy as np

from workbench.learning.checks.check import WAITING, Check, Request
from workbench.learning.responses.model_surrogate import Surrogate
from workbench.learning.snapshot import Snapshot
from workbench.problem import Array

VALIDATION_RUNS = (3, 10)  # after the initial design: this many more than the inputs, but at most that many
VALIDATION_GAP = 1e-3  # of the runs' range: a point that is nearer to a run validates nothing
LOCAL_RUNS, LOCAL_DISTANCE = 3, 0.25  # so many, within this share of the range of what hardly scatters


def validation(snapshot: Snapshot) -> Check | None:
    """The runs that are missing go to the foreseen failures that are furthest from any run."""
    if not snapshot.deciding:
        return None
    if snapshot.too_early():
        return WAITING
    runs = []
    for surrogate in snapshot.surrogates:
        if not (deciding := snapshot.decided_by(surrogate)):
            continue
        failing = np.vstack([each.failing for each in deciding])
        runs += validating_runs(snapshot, surrogate, failing, local=bool(snapshot.problem.swept))
    if runs:
        return Check(False, f"So few runs could fit by chance: it takes {len(runs)} more.", runs=runs)
    return Check(True, "There are too many runs for the surrogates to fit them by chance.")


def validating_runs(snapshot: Snapshot, surrogate: Surrogate, X: Array, local: bool) -> list[Request]:
    """Those that are missing, from among these points. With `local`, some must lie at this very design.

    A lone run at one value of an input is no test, since a trend can spend a term on it.
    """
    tried, (more, most) = snapshot.tried(surrogate), VALIDATION_RUNS
    count = surrogate.initial_size + min(tried.shape[1] + more, most) - len(tried)
    if local:
        rows, reach = surrogate.features.seen(X), LOCAL_DISTANCE * np.ptp(tried, axis=0)
        narrow = np.ptp(rows, axis=0) < reach
        near = (np.abs(tried - np.median(rows, axis=0)) <= reach)[:, narrow].all(axis=1)
        count = max(count, LOCAL_RUNS - int(near.sum()))
    return furthest_runs(snapshot, surrogate, X, count)


def furthest_runs(snapshot: Snapshot, surrogate: Surrogate, X: Array, count: int) -> list[Request]:
    """At the points that are furthest from any run, and from each other."""
    tried, runs = snapshot.tried(surrogate), []
    for _ in range(count):
        if (gaps := surrogate.gaps(X, tried)).max() > VALIDATION_GAP:
            runs.append(Request.at(surrogate, X[gaps.argmax()]))
            tried = np.vstack([tried, surrogate.features.seen(X[[gaps.argmax()]])])
    return runs
