"""Are there enough runs that the surrogates cannot have fitted them by chance?"""

import numpy as np

from workbench.learning.checks.check import WAITING, Check, Request
from workbench.learning.responses.model_surrogate import Surrogate
from workbench.learning.snapshot import Snapshot

VALIDATION_RUNS = (3, 10)  # after the initial design: this many more than the inputs, but at most that many
VALIDATION_GAP = 1e-3  # of the runs' range: a point that is nearer to a run validates nothing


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
        tried = snapshot.tried(surrogate)
        failing = np.vstack([each.failing for each in deciding])
        for _ in range(runs_to_validate(snapshot, surrogate)):
            if (gaps := surrogate.gaps(failing, tried)).max() > VALIDATION_GAP:
                runs.append(Request.at(surrogate, failing[gaps.argmax()]))
                tried = np.vstack([tried, surrogate.features.seen(failing[[gaps.argmax()]])])
    if runs:
        return Check(False, f"So few runs could fit by chance: it takes {len(runs)} more.", runs=runs)
    return Check(True, "There are too many runs for the surrogates to fit them by chance.")


def runs_to_validate(snapshot: Snapshot, surrogate: Surrogate) -> int:
    tried, (more, most) = snapshot.tried(surrogate), VALIDATION_RUNS
    return surrogate.initial_size + min(tried.shape[1] + more, most) - len(tried)
