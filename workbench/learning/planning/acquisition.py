"""The runs that narrow the bounds most: each cuts the most variance that those before it leave.

This is stepwise uncertainty reduction (Bect and others 2012), on the first-order variance of each answer.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist

from workbench.learning import settings
from workbench.learning.bounds.error_bounds import Uncertainty
from workbench.learning.bounds.uncertainties import widest
from workbench.learning.checks import Request
from workbench.learning.planning.allocation import Allocation
from workbench.learning.responses.model_surrogate import Surrogate
from workbench.learning.responses.response import Response
from workbench.learning.snapshot import Snapshot
from workbench.no_result import is_no_result
from workbench.problem import Array

CANDIDATES = 400  # points with an uncertain sign or value, among which the next runs are chosen
RELEVANT_WIDTH = (0.7, 0.5)  # bounds count if wider than the first, or than the second times the widest
ENOUGH_WIDTH = 0.5  # a batch stops growing once it should narrow all bounds to this
LEAST_SUCCESS = 0.02  # the chance of success that a run inside a region of crashes is given
REPEATED_RUN = 1e-7  # of the runs' range
KNOWN_VARIANCE = 1e-8  # of a candidate's first variance: what is left below it is rounding
COARSE_FIRST = 0.3  # of the variance left: coarse runs that remove more are worth a new fit before a fine run
MOST_COARSE_RUNS = 800  # that are chosen for their own sake; with more, fitting takes seconds for each run


def narrowing_runs(
    snapshot: Snapshot, wanted: Mapping[str, Sequence[Uncertainty]], fill: bool = False
) -> Iterator[Request]:
    """Best first, for the uncertainties that each check wants narrowed, and allowing for the planned runs.

    Without `fill` it ends once the runs so far should be enough.
    """
    pairs = [(purpose, each) for purpose, own in wanted.items() for each in own]
    wide, share = RELEVANT_WIDTH
    least = min(wide, share * widest(each for _, each in pairs))
    pairs = [(purpose, each) for purpose, each in pairs if each.width > least and len(each.X)]
    if not pairs:
        return
    purposes, uncertainties = zip(*pairs, strict=True)
    X = np.vstack([each.X[:: 1 + len(each.X) * len(pairs) // CANDIDATES] for each in uncertainties])
    # A model is asked for runs only while it has a part in bounds that are too wide.
    surrogates = snapshot.surrogates.behind(
        {n for each in uncertainties if each.width > 1 for n in each.weights}
    )
    if not surrogates:
        return
    models = [_planner(each)(snapshot, each, uncertainties, X) for each in surrogates]
    left = np.array([each.width**2 for each in uncertainties])
    for model in models:
        left -= sum(map(model.observe, model.planned))
    first = not any(model.planned for model in models)
    by_coarse = dict.fromkeys(models, 0.0)  # the variance that each one's coarse runs will remove
    while fill or first or left.max() > ENOUGH_WIDTH**2:
        gains = {model: model.gains() for model in models}
        model = max(models, key=lambda model: gains[model].max())
        if not gains[model].max() > 0:
            return
        best = int(gains[model].argmax())
        request = model.request(best)
        coarse = request.model != model.surrogate.name
        if not (coarse or fill) and by_coarse[model] > COARSE_FIRST * max(left.sum(), 0):
            return  # the costly run is better chosen once the cheap ones are in
        cut, first = model.observe(best), False
        left -= cut
        by_coarse[model] += coarse * cut.sum()
        yield replace(request, purpose=purposes[int(cut.argmax())])


def _planner(surrogate: Surrogate) -> "type[Allocation | _Candidates]":
    return Allocation if surrogate.stochastic else _TwoLevels if surrogate.helped else _Candidates


class _Candidates:
    """The runs that one model could make, after those that are planned, and what each would tell."""

    def __init__(
        self, snapshot: Snapshot, surrogate: Surrogate, uncertainties: Sequence[Uncertainty], X: Array
    ):
        features, self.surrogate, self._count = surrogate.features, surrogate, len(uncertainties)
        rows = self._offer(snapshot, X)
        # For each output: the candidates' covariance, that of each weighted sum with each candidate, the
        # variance that counts as none, and the uncertainty that each sum belongs to.
        self.outputs: list[tuple[Array, Array, Array, Array]] = []
        self._shown: list[float | Array] = []  # a run that crashes is still an answer to no_result()
        for name, response in surrogate.responses.items():
            if not (own := {i: each for i, each in enumerate(uncertainties) if name in each.weights}):
                continue
            among = self._covariance(response, rows, rows)
            among[np.diag_indices(len(among))] += self._noise(response) ** 2 + settings.TINY
            across = self._covariance(response, features(np.vstack([u.X for u in own.values()])), rows)
            blocks = np.split(across, np.cumsum([len(u.X) for u in own.values()]))
            shared = [u.weights[name] @ block for u, block in zip(own.values(), blocks, strict=False)]
            owners = np.repeat(list(own), [len(block) for block in shared])
            self.outputs.append((among, np.vstack(shared), KNOWN_VARIANCE * among.diagonal(), owners))
            self._shown.append(
                np.resize(1 / _success(surrogate, rows), len(among)) if is_no_result(name) else 1
            )

    def request(self, k: int) -> Request:
        return Request.at(self.surrogate, self.X[k - len(self.planned)])

    def gains(self) -> Array:
        """The variance that each candidate would remove."""
        return self.worth * sum(
            shown * np.square(shared).sum(axis=0) / np.maximum(among.diagonal(), floor + settings.TINY)
            for (among, shared, floor, _), shown in zip(self.outputs, self._shown, strict=True)
        )

    def observe(self, k: int) -> Array:
        """Condition on the run of row `k`, and return the variance that it removes from each uncertainty."""
        cut = np.zeros(self._count)
        for among, shared, floor, owners in self.outputs:
            if among[k, k] > floor[k]:
                np.add.at(cut, owners, shared[:, k] ** 2 / among[k, k])
                gain = among[k] / among[k, k]
                shared -= np.outer(shared[:, k], gain)
                among -= np.outer(among[:, k], gain)
        self.worth[(self.rows == self.rows[k]).all(axis=1)] = 0
        return cut

    def _offer(self, snapshot: Snapshot, X: Array) -> Array:
        """Set out the planned runs and the candidates, and return their feature rows."""
        surrogate = self.surrogate
        planned = snapshot.planned.get(surrogate.name, surrogate.rows[:0])
        self.X, self.planned = (
            _with_neighbours(surrogate, X, snapshot.tried(surrogate)),
            [*range(len(planned))],
        )
        self.rows = np.vstack([planned, surrogate.features.seen(self.X)])
        self.worth = _worth(snapshot, surrogate, self.rows)
        return self.rows

    def _covariance(self, response: Response, first: Array, second: Array) -> Array:
        return response.covariance(first, second)

    def _noise(self, response: Response) -> float | Array:
        return response.blur(self.rows)


class _TwoLevels(_Candidates):
    """Each row twice: as a run of the fine model, then of the coarse one. Gains are for the cost."""

    @property
    def coarse(self) -> Surrogate:
        assert self.surrogate.coarse is not None
        return self.surrogate.coarse

    def request(self, k: int) -> Request:
        level, row = divmod(k, len(self.rows) // 2)
        return Request.at(self.coarse if level else self.surrogate, self.X[row - len(self.planned)])

    def observe(self, k: int) -> Array:
        """A fine run is repeated on the coarse model."""
        half = len(self.rows) // 2
        return super().observe(k) + (super().observe(k + half) if k < half else 0)

    def _offer(self, snapshot: Snapshot, X: Array) -> Array:
        fine, coarse = self.surrogate, self.coarse
        planned = snapshot.planned.get(coarse.name, coarse.rows[:0])
        widened = fine.rows[:1].repeat(len(planned), axis=0)  # the other columns do not matter to it
        widened[:, fine.columns] = planned
        rows = np.vstack([widened, super()._offer(snapshot, X)])
        self.planned = [len(planned) + k for k in self.planned] + [len(rows) + k for k in range(len(planned))]
        seen = np.vstack([rows[: len(self.planned), fine.columns], coarse.features.seen(self.X)])
        cheap = _worth(snapshot, coarse, seen) * (len(coarse.rows) < MOST_COARSE_RUNS)
        self.worth = np.r_[
            np.zeros(len(planned)), self.worth / (1 + fine.coarse_cost), cheap / fine.coarse_cost
        ]
        self.rows = np.c_[np.vstack([rows, rows]), np.repeat([0, 1], len(rows))]
        return rows

    def _covariance(self, response: Response, first: Array, second: Array) -> Array:
        if response.name in self.surrogate.helped:
            return response.joint_covariance(first, second)
        return np.pad(response.covariance(first, second), [(0, len(first)), (0, len(second))])

    def _noise(self, response: Response) -> Array:
        coarse = self.coarse.responses[response.name].noise if response.name in self.surrogate.helped else 0.0
        return np.repeat([response.noise, coarse], len(self.rows) // 2)


def _worth(snapshot: Snapshot, surrogate: Surrogate, rows: Array) -> Array:
    """Less where a run may crash, and none for one that was made, even where noise leaves it uncertain."""
    return np.where(_repeated(surrogate, rows, snapshot.tried(surrogate)), 0, _success(surrogate, rows))


def _success(surrogate: Surrogate, rows: Array) -> Array:
    return np.clip(-surrogate.crashes(rows), LEAST_SUCCESS, 1) ** 2


def _repeated(surrogate: Surrogate, rows: Array, tried: Array) -> Array:
    units = surrogate.crashes.units
    return cdist(rows / units, tried / units, "chebyshev").min(axis=1) < REPEATED_RUN


def _with_neighbours(surrogate: Surrogate, X: Array, tried: Array) -> Array:
    """Where a point rounds to a run that was made, the values on its other side may still tell something."""
    features = surrogate.features
    others = features.neighbours(X[_repeated(surrogate, features.seen(X), tried)])
    rows = features.seen(others)
    inside = ((rows >= tried.min(axis=0)) & (rows <= tried.max(axis=0))).all(axis=1)
    return np.vstack([X, others[inside][:CANDIDATES]])
