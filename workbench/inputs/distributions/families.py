"""The built-in distributions as closed forms between a value `x` and its standard normal score `z`.

Going through the score, not the probability, keeps both tails accurate. Parameters may be arrays.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special
from scipy.special import gammaln, log_ndtr, ndtr, ndtri, ndtri_exp

Array = NDArray[Any]
Floats = float | Array  # one number, or one for each point

LOG_ROOT_2PI = 0.5 * np.log(2 * np.pi)
GUMBEL_SCALE = np.sqrt(6) / np.pi  # for a unit standard deviation


@dataclass(frozen=True)
class Family:
    parameters: Callable[..., tuple[Any, ...]]  # from the mean and the standard deviation
    value: Callable[..., Array]  # (z, *parameters)
    score: Callable[..., Array]  # (x, *parameters), inside the support
    logpdf: Callable[..., Array]  # (x, *parameters), inside the support
    positive: bool = False
    moments: Callable[..., tuple[Floats, Floats]] = lambda *_: (np.nan, np.nan)  # the inverse of `parameters`
    smooth: bool = True  # false where the density may jump inside the support

    @property
    def ends(self) -> tuple[float, float]:
        return (0.0 if self.positive else -np.inf), np.inf


def by_tails(
    z: Array, lower: Callable[..., Array], upper: Callable[..., Array], *parameters: Floats
) -> Array:
    """Apply a quantile function to the lower half, and an inverse survival function to the upper."""
    z, *arrays = np.broadcast_arrays(z, *parameters)
    x, tail = np.empty(z.shape), ndtr(-np.abs(z))
    for rows, inverse in ((z <= 0, lower), (~(z <= 0), upper)):
        x[rows] = inverse(*(array[rows] for array in arrays), tail[rows])
    return x


def score_of(below: Array, above: Array) -> Array:
    """The score with these two tail probabilities, from whichever is the more accurate."""
    return np.copysign(ndtri(np.minimum(below, above)), below - above)


def _exp(x: Array) -> Array:
    return np.exp(np.minimum(x, 600))


def _location_scale(
    parameters: Callable[..., tuple[Any, ...]],
    value: Callable[[Array], Array],
    score: Callable[[Array], Array],
    logpdf: Callable[[Array], Array],
) -> Family:
    start, unit = parameters(0.0, 1.0)
    return Family(
        parameters,
        lambda z, a, b: a + b * value(z),
        lambda x, a, b: score((x - a) / b),
        lambda x, a, b: logpdf((x - a) / b) - np.log(b),
        moments=lambda a, b: (a - b * start / unit, b / unit),
    )


def _exponential_of(
    base: Family, parameters: Callable[..., tuple[Any, ...]], cumulant: Callable[[Floats], Floats]
) -> Family:
    """The family whose logarithm follows `base`, which has this cumulant generating function."""

    def moments(a: Floats, b: Floats) -> tuple[Floats, Floats]:
        with np.errstate(over="ignore", invalid="ignore"):
            mean, excess = np.exp(a + cumulant(b)), np.expm1(cumulant(2 * b) - 2 * cumulant(b))
            # For so little scatter the cumulants cancel, and the logarithm is as good as straight.
            cov = np.where(b < 1e-5, base.moments(0.0, b)[1], np.sqrt(excess))
            return mean, np.where(np.isfinite(mean), mean * cov, np.inf)[()]

    return Family(
        parameters,
        lambda z, a, b: np.exp(base.value(z, a, b)),
        lambda x, a, b: base.score(np.log(x), a, b),
        lambda x, a, b: base.logpdf(np.log(x), a, b) - np.log(x),
        positive=True,
        moments=moments,
    )


def _lognormal(mean: Floats, std: Floats) -> tuple[Floats, Floats]:
    variance = np.log1p((std / mean) ** 2)
    return np.log(mean) - variance / 2, np.sqrt(variance)


def _power_law(mean: Floats, std: Floats, sign: int) -> tuple[Floats, Floats]:
    """Location and scale of the logarithm of a Weibull (`sign` 1) or a Fréchet (-1) variable."""
    cov = np.clip(std / mean, 1e-3, 1e4)
    goal = np.sqrt(np.log1p(cov**2))
    # Newton's method on y, the reciprocal of the shape. The second start stays clear of the pole at 1/2.
    y = GUMBEL_SCALE * goal
    if sign < 0:
        y = np.minimum(y, 0.5 - 0.5 / (np.pi * (1 + cov**2)))
    for _ in range(40):
        reached = np.sqrt(gammaln(1 + 2 * sign * y) - 2 * gammaln(1 + sign * y))
        step = (
            (reached - goal) * reached / (sign * (special.psi(1 + 2 * sign * y) - special.psi(1 + sign * y)))
        )
        y = y - step
        if np.all(np.abs(reached - goal) < 1e-7 * goal):
            break
    small = GUMBEL_SCALE * np.minimum(std / mean, 1e-3)  # here the equation loses digits, and a series serves
    y = np.where(cov > 1e-3, y, small * (1 + sign * 0.730763 * small - 0.3 * small**2))
    return np.log(mean) - gammaln(1 + sign * y), y


# The Cornish-Fisher series of a standardised gamma quantile: a polynomial in z for each power of the cov.
_GAMMA_SERIES = (
    np.array([-3753, -4353, 289517, 289717]) / 146966400,
    np.array([12, -243, -923, 1472]) / 204120,
    np.array([9, 256, -433]) / 38880,
    np.array([-3, -7, 16]) / 810,
    np.array([1, -7]) / 36,
    np.array([1, -1]) / 3,
)


def _gamma_value(z: Array, shape: Floats, scale: Floats) -> Array:
    z, shape = np.broadcast_arrays(z, shape)
    cov, square, series = 1 / np.sqrt(shape), z * z, np.zeros(z.shape)
    for power, coefficients in enumerate(_GAMMA_SERIES):
        term = coefficients[0]
        for coefficient in coefficients[1:]:
            term = term * square + coefficient
        series = (series + (term if power % 2 else term * z)) * cov
    x = np.asarray(shape * (1 + cov * (z + series)))
    far = cov * (np.abs(z) + 2) > 0.8  # elsewhere the series is as good, and many times faster
    if far.any():
        x[far] = by_tails(z[far], special.gammaincinv, special.gammainccinv, shape[far])
    return x * scale


def _gamma_score(x: Array, shape: Floats, scale: Floats) -> Array:
    # For a large shape scipy fails in the tails, where the corrected cube root (Wilson-Hilferty) holds.
    x, shape = np.broadcast_arrays(x / scale, shape)
    z = 3 * np.sqrt(shape) * (np.cbrt(x / shape) - 1 + 1 / (9 * shape))
    z, small = np.asarray(z + z * (z * z - 3) / (108 * shape)), shape < 3e4
    z[small] = ndtri(special.gammainc(shape[small], x[small]))
    high = small & (z > 4)
    z[high] = -ndtri(special.gammaincc(shape[high], x[high]))
    return z


def _gamma_logpdf(x: Array, shape: Floats, scale: Floats) -> Array:
    # Written about the mean, with Stirling's series, since the usual terms cancel for a large shape.
    stirling = 0.5 * np.log(shape) - LOG_ROOT_2PI - 1 / (12 * shape)
    height = np.where(shape > 1e3, stirling, shape * (np.log(shape) - 1) - gammaln(shape))
    ratio = x / (shape * scale)
    return shape * (np.log(ratio) - (ratio - 1)) + height - np.log(x)


def _beta(mean: Floats, std: Floats, lower: float, upper: float) -> tuple[Floats, ...]:
    size = ((mean - lower) * (upper - mean) / std**2 - 1) / (upper - lower)
    return size * (mean - lower), size * (upper - mean), lower, upper


def _beta_value(z: Array, p: Floats, q: Floats, lower: float, upper: float) -> Array:
    share = by_tails(z, special.betaincinv, lambda p, q, tail: 1 - special.betaincinv(q, p, tail), p, q)
    return lower + (upper - lower) * share


def _beta_score(x: Array, p: Floats, q: Floats, lower: float, upper: float) -> Array:
    width = upper - lower
    return score_of(special.betainc(p, q, (x - lower) / width), special.betainc(q, p, (upper - x) / width))


def _beta_logpdf(x: Array, p: Floats, q: Floats, lower: float, upper: float) -> Array:
    height = -special.betaln(p, q) - (p + q - 1) * np.log(upper - lower)
    return special.xlogy(p - 1, x - lower) + special.xlogy(q - 1, upper - x) + height


def _triangular_moments(*corners: Floats) -> tuple[Floats, Floats]:
    stacked = np.array(np.broadcast_arrays(*corners))
    return stacked.mean(axis=0), stacked.std(axis=0) / 2


def _triangular_value(z: Array, lower: float, mode: float, upper: float) -> Array:
    rising = lower + np.sqrt(ndtr(z) * (upper - lower) * (mode - lower))
    falling = upper - np.sqrt(ndtr(-z) * (upper - lower) * (upper - mode))
    return np.where(rising < mode, rising, falling)


def _triangular_logpdf(x: Array, lower: float, mode: float, upper: float) -> Array:
    share = np.fmin((x - lower) / (mode - lower), (upper - x) / (upper - mode))
    return np.log(2 * np.minimum(share, 1) / (upper - lower))


def _triangular_score(x: Array, lower: float, mode: float, upper: float) -> Array:
    half = np.exp(_triangular_logpdf(x, lower, mode, upper)) / 2
    rising = (x < mode) | (mode == upper)
    return np.where(rising, ndtri(half * (x - lower)), -ndtri(half * (upper - x)))


NORMAL = _location_scale(lambda m, s: (m, s), lambda z: z, lambda y: y, lambda y: -0.5 * y * y - LOG_ROOT_2PI)
_LARGEST = _location_scale(
    lambda m, s: (m - np.euler_gamma * GUMBEL_SCALE * s, GUMBEL_SCALE * s),
    lambda z: -np.log(-log_ndtr(z)),
    lambda y: ndtri_exp(-_exp(-y)),
    lambda y: -y - _exp(-y),
)
_SMALLEST = _location_scale(
    lambda m, s: (m + np.euler_gamma * GUMBEL_SCALE * s, GUMBEL_SCALE * s),
    lambda z: np.log(-log_ndtr(-z)),
    lambda y: -ndtri_exp(-_exp(y)),
    lambda y: y - _exp(y),
)

_UNIFORM = _location_scale(
    lambda m, s: (m - np.sqrt(3) * s, np.sqrt(12) * s), ndtr, lambda y: ndtri(y.clip(0, 1)), np.zeros_like
)

FAMILIES = {
    "normal": NORMAL,
    "lognormal": _exponential_of(NORMAL, _lognormal, lambda t: t * t / 2),
    "weibull": _exponential_of(_SMALLEST, lambda m, s: _power_law(m, s, 1), lambda t: gammaln(1 + t)),
    "gumbel": _LARGEST,
    "gamma": Family(
        lambda m, s: ((m / s) ** 2, s * s / m),
        _gamma_value,
        _gamma_score,
        _gamma_logpdf,
        positive=True,
        moments=lambda shape, scale: (shape * scale, np.sqrt(shape) * scale),
    ),
    "extreme": _SMALLEST,
    "extreme2": _exponential_of(
        _LARGEST, lambda m, s: _power_law(m, s, -1), lambda t: gammaln(np.maximum(1 - t, 0))
    ),
    "uniform": _UNIFORM,
    "loguniform": _exponential_of(_UNIFORM, lambda *ends: ends, lambda t: t + np.log(special.exprel(-t))),
    "triangular": Family(
        lambda *corners: corners,
        _triangular_value,
        _triangular_score,
        _triangular_logpdf,
        moments=_triangular_moments,
    ),
    "beta": Family(_beta, _beta_value, _beta_score, _beta_logpdf),
    "exponential": Family(
        lambda m, s: (m,),
        lambda z, m: -m * log_ndtr(-z),
        lambda x, m: -ndtri_exp(-x / m),
        lambda x, m: -x / m - np.log(m),
        positive=True,
        moments=lambda m: (m, m),
    ),
}

# The types that test data may follow, by rising skewness, so that neighbours are alike.
TYPES = ("extreme", "weibull", "normal", "gamma", "lognormal", "gumbel", "extreme2")


def shifted(family: Family) -> Family:
    """The family with one more parameter, which is added to its values."""
    return Family(
        family.parameters,
        lambda z, *p: family.value(z, *p[:-1]) + p[-1],
        lambda x, *p: family.score(x - p[-1], *p[:-1]),
        lambda x, *p: family.logpdf(x - p[-1], *p[:-1]),
        smooth=family.smooth,
    )
