"""One variable's distribution at one design."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from workbench.inputs.distributions.families import Array, Family, Floats, score_of, shifted

UNBOUNDED = (-np.inf, np.inf)


@dataclass(frozen=True)
class Marginal:
    """A family with its parameters, truncated to `limits`. To screening it is a scipy distribution."""

    family: Family
    parameters: tuple[Floats, ...]
    ends: tuple[Floats, Floats] = UNBOUNDED  # of the support before truncation
    limits: tuple[float, float] | None = None
    moments: tuple[Floats, Floats] | None = None  # the mean and the std before truncation, if stated

    @cached_property
    def whole_moments(self) -> tuple[Floats, Floats]:
        """The mean and the standard deviation before truncation."""
        return self.moments or self.family.moments(*self.parameters)

    @property
    def has_an_end(self) -> bool:
        """Before truncation."""
        return bool(np.isfinite(self.ends[0]).any() or np.isfinite(self.ends[1]).any())

    def shifted(self, by: Floats) -> "Marginal":
        """The distribution of the variable plus `by`, within the same limits."""
        (mean, std), (lower, upper) = self.whole_moments, self.ends
        parameters, ends = (*self.parameters, by), (lower + by, upper + by)
        return Marginal(shifted(self.family), parameters, ends, self.limits, (mean + by, std))

    def value(self, z: Array) -> Array:
        """The values that have these standard normal scores."""
        if self.limits is None:
            return self.family.value(z, *self.parameters)
        below, kept, above = self.masses
        z = score_of(below + kept * ndtr(z), above + kept * ndtr(-z))
        return np.clip(self.family.value(z.clip(-37, 37), *self.parameters), *self.limits)

    def score(self, x: Floats) -> Array:
        """The inverse of `value`."""
        z = self._whole_score(x)
        if self.limits is None:
            return z
        below, kept, above = self.masses
        return score_of(((ndtr(z) - below) / kept).clip(0, 1), ((ndtr(-z) - above) / kept).clip(0, 1))

    def logpdf(self, x: Floats) -> Array:
        x, (lower, upper) = np.asarray(x, dtype=float), self.support()
        with np.errstate(all="ignore"):
            logs = self.family.logpdf(x, *self.parameters) - (np.log(self.masses[1]) if self.limits else 0)
        return np.where((x < lower) | (x > upper) | ((x == lower) & np.isnan(logs)), -np.inf, logs)

    @cached_property
    def masses(self) -> tuple[Array, Array, Array]:
        """The probability below, between and above the limits."""
        low, high = (self._whole_score(limit) for limit in self.limits or UNBOUNDED)
        return ndtr(low), np.where(low < 0, ndtr(high) - ndtr(low), ndtr(-low) - ndtr(-high)), ndtr(-high)

    def _whole_score(self, x: Floats) -> Array:
        x = np.asarray(x, dtype=float)
        with np.errstate(all="ignore"):
            z = self.family.score(x, *self.parameters)
        return np.where(x <= self.ends[0], -np.inf, np.where(x >= self.ends[1], np.inf, z))

    def support(self) -> tuple[Any, Any]:
        lower, upper = self.limits or UNBOUNDED
        return np.maximum(self.ends[0], lower), np.minimum(self.ends[1], upper)

    def ppf(self, q: ArrayLike) -> Array:
        return self._quantile(ndtri(q))

    def _quantile(self, z: Array) -> Array:
        lower, upper = self.support()
        return np.where(np.isinf(z), np.where(z < 0, lower, upper), self.value(np.clip(z, -37, 37)))[()]

    def cdf(self, x: Floats) -> Array:
        return ndtr(self.score(x))

    def pdf(self, x: Floats) -> Array:
        return np.exp(self.logpdf(x))

    def rvs(self, size: int | None = None, random_state: int | np.random.Generator | None = None) -> Array:
        return self.value(np.asarray(np.random.default_rng(random_state).standard_normal(size)))

    def median(self) -> float:
        return float(self.ppf(0.5))

    def moment(self, order: int, about: float = 0.0) -> float:
        z = np.linspace(-12, 12, 4801)  # the trapezoid rule converges geometrically under a Gaussian weight
        return float(np.average((self.value(z) - about) ** order, weights=np.exp(-z * z / 2)))

    def mean(self) -> float:
        return self.moment(1) if self.limits else float(self.whole_moments[0])

    def std(self) -> float:
        return self.moment(2, self.mean()) ** 0.5 if self.limits else float(self.whole_moments[1])
