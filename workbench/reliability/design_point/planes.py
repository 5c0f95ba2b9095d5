"""The probability beyond tangent planes: one for each combination of discrete levels and each component."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy
from scipy.special import ndtr, ndtri

from workbench.problem import Array
from workbench.problem.quantity import Combine
from workbench.reliability.design_point.curvature import Correction
from workbench.reliability.design_point.surface import Point, Surface
from workbench.reliability.importance_density import sobol

FAR = 30.0  # a beta whose density is still a number


@dataclass(frozen=True)
class Planes:
    """The lists run through the components of each combination in turn."""

    surfaces: list[Surface]
    points: list[Point]
    corrections: list[Correction]
    weights: Array  # of the combinations
    combine: Combine | None
    threshold: float = 0.0  # the value of the limit state whose probability is meant

    @property
    def components(self) -> int:
        return len(self.points) // len(self.weights)

    def suffices(self, row: int) -> bool:
        """Whether this plane's component fails the system by itself."""
        signs = np.where(np.arange(self.components) == row % self.components, 1, -1)
        return self.combine is None or bool(self.combine(list(signs)) > 0)

    def betas(self, threshold: float) -> Array:
        pairs = zip(self.points, self.corrections, strict=True)
        return np.clip([point.beta(threshold) + correction.shift for point, correction in pairs], -FAR, FAR)

    def beyond(self, betas: Array) -> float:
        if self.combine is None:
            return float(self.weights @ ndtr(-betas))
        return sum(weight * self._system(k, betas) for k, weight in enumerate(self.weights))

    @cached_property
    def probability(self) -> float:
        return min(self.beyond(self.betas(self.threshold)), 1.0)

    @cached_property
    def pulls(self) -> Array:
        """How fast the probability grows as each plane comes nearer."""
        betas = self.betas(self.threshold)
        count = self.components
        pulls = np.exp(-(betas**2) / 2) / np.sqrt(2 * np.pi)
        for i in range(len(betas)) if self.combine else ():
            move = 1e-3 * np.eye(1, len(betas), i)[0]
            pulls[i] = (
                self._system(i // count, betas - move) - self._system(i // count, betas + move)
            ) / 2e-3
        return np.maximum(pulls, 0) * np.repeat(self.weights, count)

    @cached_property
    def rates(self) -> Array:
        """How fast it grows with the limit state's value at each point."""
        return self.pulls / [point.slope or np.inf for point in self.points]

    @cached_property
    def shares(self) -> Array:
        """The say that each point has in the answer. Where all are far from the threshold, the nearest's."""
        if self.rates.sum() > 1e-100:
            return self.rates / self.rates.sum()
        gaps = [abs(point.value - self.threshold) for point in self.points]
        return np.eye(1, len(gaps), int(np.argmin(gaps)))[0]

    def quantile(self, level: float) -> float:
        """The threshold that is exceeded with the probability `level`."""
        first, shift = self.points[0], self.corrections[0].shift
        if len(self.points) == 1:
            return first.value - first.slope * (float(ndtri(level)) + shift + first.radius)
        ends = [point.value + k * point.slope for point in self.points for k in (-2 * FAR, 2 * FAR)]
        room = 1e-9 * max(map(abs, ends)) + 1e-200

        def gap(threshold: float) -> float:
            return float(ndtri(np.clip(self.beyond(self.betas(threshold)), 1e-200, 1 - 1e-15)) - ndtri(level))

        tolerance = 1e-7 * min((point.slope for point in self.points if point.slope), default=room)
        return float(
            scipy.optimize.brentq(gap, min(ends) - room, max(ends) + room, xtol=tolerance, disp=False)
        )

    def _system(self, combination: int, betas: Array) -> float:
        assert self.combine is not None
        count = self.components
        rows = slice(combination * count, (combination + 1) * count)
        normals, betas = np.array([point.normal for point in self.points[rows]]), betas[rows]
        total = 0.0
        for signs in _failing(self.combine, np.zeros(count), np.argsort(betas)):
            total += _orthant((normals * signs[:, None])[signs != 0], (betas * signs)[signs != 0])
        return total


def _failing(combine: Combine, signs: Array, order: Array) -> Iterator[Array]:
    """Split a system's failure into disjoint events. A component fails (1), holds (-1) or is free (0)."""
    if combine(list(np.where(signs, signs, -1))) > 0:
        yield signs
    elif combine(list(np.where(signs, signs, 1))) > 0:
        for sign in (1, -1):
            yield from _failing(combine, signs + sign * np.eye(1, len(signs), order[0])[0], order[1:])


def _orthant(normals: Array, betas: Array) -> float:
    """The probability beyond all these planes, by Genz's conditioning on fixed points.

    Unlike scipy's it keeps its relative accuracy far in the tail, and is smooth in the betas.
    """
    order = np.argsort(-betas)
    normals, betas = normals[order], betas[order]
    factor = np.linalg.cholesky(normals @ normals.T + 1e-10 * np.eye(len(betas)))
    uniform = sobol(1024 if len(betas) > 1 else 1, len(betas), 0)
    scores, product = np.zeros(uniform.shape), np.ones(len(uniform))
    for i, beta in enumerate(betas):
        tail = ndtr((scores @ factor[i] - beta) / factor[i, i])
        scores[:, i] = -ndtri(np.maximum(uniform[:, i] * tail, 1e-300))
        product *= tail
    return float(product.mean())
