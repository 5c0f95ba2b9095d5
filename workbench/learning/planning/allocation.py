"""The runs of a stochastic model, which are shared out over the points that the bounds rest on.

Each point gets its share by Neyman's rule: its weight in the answer, times the noise of a run there. A point
whose share is large gets repeats. The rule trusts no fit, so the runs test every part that matters.
"""

from collections.abc import Sequence

import numpy as np

from workbench.learning.bounds.error_bounds import Uncertainty
from workbench.learning.checks import Request
from workbench.learning.responses.model_surrogate import Surrogate
from workbench.learning.settings import TINY
from workbench.learning.snapshot import Snapshot
from workbench.learning.space.initial_design import GOLDEN
from workbench.no_result import is_no_result
from workbench.problem import Array


class Allocation:
    """It offers one run at a time, as the other planners of `acquisition` offer many."""

    def __init__(
        self, snapshot: Snapshot, surrogate: Surrogate, uncertainties: Sequence[Uncertainty], X: Array
    ) -> None:
        self.surrogate, self.planned = surrogate, [0] * len(snapshot.planned.get(surrogate.name, ()))
        self._variances, points, shares, noises = (
            np.zeros(len(uncertainties)),
            [X[:0]],
            [X[:0, 0]],
            [X[:0, 0]],
        )
        for i, each in enumerate(uncertainties):
            for name in (name for name in surrogate.responses if name in each.weights):
                response, weights = surrogate.responses[name], each.weights[name]
                rows = response.rows_at(each.X)
                covariance = response.covariance(rows, rows)
                variance = np.vdot(weights @ covariance, weights)
                noise = np.sqrt(response.blur(rows) ** 2 + np.abs(covariance.diagonal()))
                share = np.linalg.norm(weights, axis=0) * noise
                share *= is_no_result(name) or surrogate.crashes(surrogate.features(each.X)) <= 0
                self._variances[i] += variance
                points.append(each.X)
                shares.append(share * variance / (share.sum() + TINY))
                noises.append(noise / (np.sqrt(np.abs(covariance.diagonal())) + TINY))
        order = np.argsort(np.concatenate(noises))  # so that even a few runs take some of each kind
        self._X, self._ends = np.vstack(points)[order], np.cumsum(np.concatenate(shares)[order])
        self._made = self._count = len(surrogate.succeeded)

    def gains(self) -> Array:
        return np.array([self._cut().sum() if self._ends.any() else 0.0])

    def request(self, k: int) -> Request:
        place = np.searchsorted(self._ends, self._count * GOLDEN % 1 * self._ends[-1])
        return Request.at(self.surrogate, self._X[place])

    def observe(self, k: int) -> Array:
        cut = self._cut()
        self._count += 1
        return cut

    def _cut(self) -> Array:
        """The variances fall as one over the runs."""
        return self._variances * self._made / (self._count * (self._count + 1))
