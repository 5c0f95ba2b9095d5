"""Does it matter that a run failed where the surrogate foresaw safety?

A surrogate takes one such run for a local bump. So the run is followed inwards, until the region that it
lies in is too far out to matter, or the surrogate has learnt it.
"""

from collections.abc import Iterator, Mapping
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from workbench.learning import settings
from workbench.learning.checks.check import Check, Request, listed
from workbench.learning.responses.model_surrogate import Surrogate
from workbench.learning.responses.regressors import Regressor
from workbench.learning.responses.response import far_runs
from workbench.learning.snapshot import Snapshot, far_distance
from workbench.learning.space.half_spaces import DOUBT, regions
from workbench.problem import Array, Limit
from workbench.problem.sections import USUAL_ASSURANCE

EXPLAINED = 0.15  # of its rise from the nominal point: a run that the others predict so well is no surprise
EXPLAINED_BY_REGIMES = 0.3  # a mode with a regressor of its own is no local bump, and the bounds cover it
SURPRISE = 0.4  # of the nominal margin: a smaller miss is that of the known mode, which the bounds cover
ROUGH_MISSES = 4.0  # times the median miss of a field's far runs: a smaller one is no surprise
FEWEST_ROUGH_RUNS = 5  # from which that median is known
POINTS = 8  # of each half-space, to measure how much of it the surrogate foresees
BATCH = 4  # runs that are named at once for one region, each chosen without the results of the others


def unforeseen_failure(snapshot: Snapshot) -> Check | None:
    early = snapshot.too_early(snapshot.search_width)
    pairs = [
        (surrogate, limit)
        for surrogate in snapshot.surrogates
        if not surrogate.stochastic
        for limit in snapshot.sampled_limits(surrogate)
        if (not early or far_runs(surrogate.runs).any()) and snapshot.space(surrogate).size
    ]
    if not pairs:
        return None
    found = [
        (limit.name, Request.at(surrogate, x))
        for surrogate, limit in pairs
        for x in _Surprises(snapshot, surrogate, limit).next_runs()
    ]
    if not found:
        return Check(True, "No run fails in a way that matters and that the surrogates do not foresee.")
    return Check(
        False,
        f"A run failed {listed(name for name, _ in found)} where the surrogates foresaw safety. It may "
        "belong to another failure mode, which the probability and its bounds leave out.",
        cure="If you know that mode, give it an output of its own.",
        runs=[request for _, request in found],
    )


class _Surprises:
    """The runs of one model that depart towards the failure of one limit."""

    def __init__(self, snapshot: Snapshot, surrogate: Surrogate, limit: Limit) -> None:
        self.snapshot, self.surrogate, self.limit = snapshot, surrogate, limit
        self.space, outputs = snapshot.space(surrogate), limit.state.outputs
        used = {*outputs, *snapshot.surrogates.upstream(outputs)}
        used.difference_update(snapshot.surrogates.latent)  # a classifier follows its own surprises inwards
        self.responses = {name: each for name, each in surrogate.responses.items() if name in used}
        self.X, self.near = self.space.around(surrogate.rows), self.space.at_design(surrogate.rows)
        self.far = far_runs(surrogate.runs) & self.near
        self.observed = self._state(self.X, {name: each.values for name, each in self.responses.items()})
        self.margin = abs(snapshot.responses(limit.state, self.space.nominal[None])[0])

    def next_runs(self) -> Iterator[Array]:
        """For the nearest region that may matter."""
        snapshot, surrogate = self.snapshot, self.surrogate
        if not self.responses or not (sides := self._sides()):
            return
        beta = float(snapshot.hidden_beta(self.limit))
        inside, outside = (surrogate.rows[side] for side in sides)
        for region in regions(self.space, inside, outside, beta):
            if region.runs >= surrogate.initial_size and snapshot.too_early(snapshot.search_width):
                continue  # the surrogate has felt this mode, and runs for its bounds will tell more
            unknown = snapshot.responses(self.limit.state, region.likely_points(POINTS)) <= 0
            matters = ndtr(-region.betas) * unknown.reshape(-1, POINTS).mean(axis=1) > ndtr(-beta)
            if matters.mean() > DOUBT:
                tried = snapshot.tried(surrogate)
                points = region.next_runs(matters, far_distance(beta), seed=len(surrogate.succeeded))
                telling = self._foreseen(points, surrogate.features(points)) <= 0
                yield from points[telling & (surrogate.gaps(points, tried) > 0)][:BATCH]
                return

    def _sides(self) -> tuple[Array, Array] | None:
        """Which runs lie in another mode, and which outside it. None if the others foresee each run."""
        observed, margin, far = self.observed, self.margin, self.far
        regimes = np.array([each.regimes for each in self.responses.values()])
        strays, failed = (regimes < 0).any(axis=0), observed > 0
        if not (suspects := self.near & (failed | strays)).any():
            return None
        missed = observed - self._left_out()  # not a number where a regressor cannot say
        share = np.where(~strays & (regimes > 0).any(), EXPLAINED_BY_REGIMES, EXPLAINED)
        unexplained = suspects & ~(missed <= share * (margin + np.abs(observed)))
        unexplained &= ~self._merely_rough(missed)
        lone = ~far & unexplained & (missed > np.maximum(SURPRISE * margin, observed))
        if not (lone | (far & unexplained)).any():
            return None
        # A stray run may be in another mode though it fails anyway, or though it is too safe to fail.
        rise = observed - self._foreseen(self.X, self.surrogate.rows)
        rise = np.where(strays, missed, rise)
        sudden = (rise > SURPRISE * margin) & (strays | (failed & (rise > observed)))
        inside = lone | (far & suspects & sudden)
        outside = self.near & (~failed | (far & (rise > observed))) & ~(far & sudden)
        return (inside, outside) if (inside & unexplained).any() else None

    def _merely_rough(self, missed: Array) -> Array:
        """A far field is so rough that all such runs are missed. A mode would show in only a few of them."""
        rough = self.far & [run.purpose == settings.FAR_RUN for run in self.surrogate.runs]
        rough &= self.surrogate.features.has_field
        if rough.sum() >= FEWEST_ROUGH_RUNS:
            return rough & (missed <= ROUGH_MISSES * np.median(np.abs(missed[rough])))
        return rough & (self.snapshot.problem.method.assurance >= USUAL_ASSURANCE)  # more are to come

    def _left_out(self) -> Array:
        tables = {name: each.leave_one_out() for name, each in self.responses.items()}
        known = {name: table.predicted.to_numpy() for name, table in tables.items() if table is not None}
        return self._state(self.X, known) if len(known) == len(tables) else np.full(len(self.X), np.nan)

    def _foreseen(self, X: Array, rows: Array) -> Array:
        return self._state(X, {name: regressor.predict(rows) for name, regressor in self._before.items()})

    @cached_property
    def _before(self) -> dict[str, Regressor]:
        """Those of the runs before the first far one."""
        if not self.far.any():
            return {name: each.regressor for name, each in self.responses.items()}
        return {name: each.of_first(max(int(self.far.argmax()), 2)) for name, each in self.responses.items()}

    def _state(self, X: Array, outputs: Mapping[str, Array]) -> Array:
        state, surrogates = self.limit.state, self.snapshot.surrogates
        values = self.snapshot.responses.smooth(state, X) | surrogates.following(outputs, X)
        return state.evaluate(values, (len(X),), latent=surrogates.latent)
