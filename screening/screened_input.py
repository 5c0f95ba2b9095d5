"""One input's distribution, as screening uses it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from screening.errors import ScreeningError

CHEBYSHEV = float(np.cos(np.pi / 6))


class Distribution(Protocol):
    """A frozen distribution of scipy.stats."""

    def ppf(self, q: ArrayLike, /) -> np.ndarray: ...
    def rvs(self, *, size: tuple[int, int], random_state: np.random.Generator) -> np.ndarray: ...
    def support(self) -> tuple[float, float]: ...
    def mean(self) -> float: ...
    def std(self) -> float: ...


@runtime_checkable
class _Discrete(Protocol):
    def pmf(self, k: ArrayLike, /) -> np.ndarray: ...


@dataclass(frozen=True)
class Marginal:
    distribution: Distribution
    centre: float
    std: float

    def nodes(self) -> tuple[float, float]:
        """The upper and lower Chebyshev nodes of three standard deviations, cut to the support."""
        if isinstance(self.distribution, _Discrete):
            upper, lower = self.distribution.ppf(ndtr(3 * CHEBYSHEV * np.array([1, -1])))
            return float(upper), float(lower)
        lowest, highest = self.distribution.support()
        return (
            self.centre + CHEBYSHEV * min(3 * self.std, highest - self.centre),
            self.centre - CHEBYSHEV * min(3 * self.std, self.centre - lowest),
        )

    def standardise(self, x: ArrayLike) -> np.ndarray:
        return (np.asarray(x) - self.centre) / self.std

    def quadrature(self, points: int) -> tuple[np.ndarray, np.ndarray]:
        """Values and weights by the trapezoidal rule in normal space, which converges geometrically."""
        u = np.linspace(-7, 7, points)
        weights = np.exp(-(u**2) / 2)
        return self.distribution.ppf(ndtr(u)), weights / weights.sum()


def marginals(
    distributions: Mapping[str, Distribution], centre: Mapping[str, float] | None = None
) -> dict[str, Marginal]:
    if not isinstance(distributions, Mapping) or not distributions:
        raise ScreeningError('Give the inputs as a mapping, such as {"load": scipy.stats.norm(1000, 150)}.')
    centre = {} if centre is None else dict(centre)
    if unknown := centre.keys() - distributions.keys():
        raise ScreeningError(f"centre: '{min(unknown)}' has no distribution. Add one, or remove it.")
    return {name: _marginal(name, each, centre.get(name)) for name, each in distributions.items()}


def _marginal(name: str, distribution: Distribution, centre: float | None) -> Marginal:
    try:
        with np.errstate(all="ignore"):
            low, median, high = distribution.ppf(ndtr([-1, 0, 1]))
            mean, std = float(distribution.mean()), float(distribution.std())
    except (AttributeError, TypeError, ValueError):
        raise ScreeningError(
            f"'{name}' should be one frozen distribution, such as scipy.stats.norm(5, 0.3), "
            f"not {distribution!r:.60}. Bind a constant to the model with functools.partial."
        ) from None
    if not np.isfinite(std):  # tails too heavy for moments
        std = (high - low) / 2
    if not std > 0:
        raise ScreeningError(f"'{name}' has no scatter or has invalid parameters. Give it a positive scale.")
    if centre is None:
        centre = mean if np.isfinite(mean) and not isinstance(distribution, _Discrete) else median
    lowest, highest = distribution.support()
    if not lowest <= centre <= highest:
        raise ScreeningError(
            f"centre: {name} = {centre:g} is outside [{lowest:g}, {highest:g}]. Move it inside."
        )
    return Marginal(distribution, float(centre), float(std))
