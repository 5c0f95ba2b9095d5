"""Does it matter that a far run failed where the surrogate foresaw safety?

A surrogate takes one such run for a local bump. So the run is followed inwards, until the region that it
lies in is too far out to matter, or the surrogate has learnt it.
"""

from collections.abc import Iterator, Mapping

import numpy as np
from scipy.special import ndtr

from workbench.learning.checks.check import Check, Request, listed
from workbench.learning.responses.model_surrogate import Surrogate
from workbench.learning.responses.response import far_runs
from workbench.learning.snapshot import Snapshot, far_distance
from workbench.learning.space.half_spaces import DOUBT, regions
from workbench.problem import Array, Limit

EXPLAINED = (
    0.15  # of its rise from the nominal point: a run that the others predict so closely is no surprise
)
EXPLAINED_BY_REGIMES = 0.6  # a mode with a regressor of its own is no local bump, and the bounds cover it
SURPRISE = 0.4  # of the nominal margin: a smaller miss is that of the known mode, which the bounds cover
POINTS = 8  # of each half-space, to measure how much of it the surrogate foresees
BATCH = 4  # runs that are named at once for one region, each chosen without the results of the others


def unforeseen_failure(snapshot: Snapshot) -> Check | None:
    far = {each: far_runs(each.runs) for each in snapshot.surrogates}
    if not any(own.any() for own in far.values()):
        return None
    found = [
        (limit.name, Request.at(surrogate, x))
        for surrogate, own in far.items()
        for limit in (snapshot.sampled_limits(surrogate) if own.any() else ())
        for x in _following(snapshot, surrogate, limit, own)
    ]
    if not found:
        return Check(True, "No far run fails in a way that matters and that the surrogates do not foresee.")
    return Check(
        False,
        f"A run failed {listed(name for name, _ in found)} where the surrogates foresaw safety. It may "
        "belong to another failure mode, which the probability and its bounds leave out.",
        cure="If you know that mode, give it an output of its own.",
        runs=[request for _, request in found],
    )


def _following(snapshot: Snapshot, surrogate: Surrogate, limit: Limit, far: Array) -> Iterator[Array]:
    """The next runs for the nearest region that may matter. `far` says which runs were made far out."""
    space, responses, rows = snapshot.space(surrogate), surrogate.responses, surrogate.rows

    def state(X: Array, outputs: Mapping[str, Array]) -> Array:
        values = snapshot.responses.values(limit.state, X) | snapshot.surrogates.following(outputs, X)
        return limit.state.evaluate(values, (len(X),))

    X, near = space.around(rows), space.at_design(rows)
    observed = state(X, {name: response.values for name, response in responses.items()})
    used = {*limit.state.outputs, *snapshot.surrogates.upstream(limit.state.outputs)} & responses.keys()
    regimes = np.array([responses[name].regimes for name in used])
    strays = (regimes < 0).any(axis=0)
    if not (suspects := far & near & ((observed > 0) | strays)).any():
        return
    margin, unexplained = abs(snapshot.responses(limit.state, space.nominal[None])[0]), suspects
    tables = {name: table for name in used if (table := responses[name].leave_one_out()) is not None}
    if len(tables) == len(used):
        left_out = state(X, {name: table.predicted.to_numpy() for name, table in tables.items()})
        share = np.where(~strays & (regimes > 0).any(), EXPLAINED_BY_REGIMES, EXPLAINED)
        unexplained = suspects & ~(observed - left_out <= share * (margin + np.abs(observed)))
    if not unexplained.any():
        return
    before = {name: responses[name].of_first(max(int((far & near).argmax()), 2)) for name in used}

    def foreseen(X: Array, rows: Array) -> Array:
        return state(X, {name: regressor.predict(rows) for name, regressor in before.items()})

    # A stray run may be in another mode though it fails anyway, or though it is too safe to fail.
    rise = observed - foreseen(X, rows)
    failed = (observed > 0) & (rise > SURPRISE * margin) & ((rise > observed) | strays)
    if not ((unforeseen := suspects & (failed | (rise > margin) & (observed <= 0))) & unexplained).any():
        return
    safe = near & (observed <= 0) & ~(far & (rise > margin))
    beta = float(snapshot.hidden_beta(limit))
    for region in regions(space, rows[unforeseen], rows[safe], beta):
        unknown = (snapshot.responses(limit.state, region.likely_points(POINTS)) <= 0).reshape(-1, POINTS)
        matters = ndtr(-region.betas) * unknown.mean(axis=1) > ndtr(-beta)
        if matters.mean() > DOUBT:
            points = region.next_runs(matters, far_distance(beta))
            telling = foreseen(points, surrogate.features(points)) <= 0
            yield from points[telling & (surrogate.gaps(points, snapshot.tried(surrogate)) > 0)][:BATCH]
            return
