"""The eight copulas, between standard normal scores `x` and `y`, with a parameter `t` that may be an array.

They work in logarithms of probabilities, which keeps both tails accurate at any Kendall's tau.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri, ndtri_exp, spence

from workbench.inputs.distributions.families import Array, Floats, score_of

STRONGEST = 0.999  # the largest tau; at 1 there is no density


class Ranks:
    """Scores `z` with the probabilities below and above them, which several copulas can share."""

    def __init__(self, z: Floats) -> None:
        self.z, self.below, self.above = z, ndtr(z), ndtr(-z)

    @cached_property
    def log(self) -> Array:
        return log_ndtr(self.z)


@dataclass(frozen=True)
class Copula:
    taus: tuple[float, float]
    from_tau: Callable[[Array], Array]
    partner: Callable[[Array, Array, Floats], Array]  # (x, z, t): y given x, from the independent score z
    logpdf: Callable[[Ranks, Ranks, Floats], Array]  # (x, y, t)

    def admits(self, tau: Floats) -> Array:
        return np.logical_and(self.taus[0] - 1e-12 <= tau, tau <= self.taus[1] + 1e-12)

    def parameter(self, tau: Floats) -> Array:
        tau = np.clip(tau, *self.taus)
        tau = np.where(np.abs(tau) < 1e-9, 1e-9, tau)  # several divide by zero at independence
        return self.from_tau(tau)


def _log_sum(a: Array, b: Array) -> Array:
    """`numpy.logaddexp`, but several times faster."""
    if max(np.abs(a).max(initial=0), np.abs(b).max(initial=0)) < 700:
        return np.log(np.exp(a) + np.exp(b))
    return np.logaddexp(a, b)


def _log1p_exp(a: Array) -> Array:
    return np.maximum(a, 0) + np.log1p(np.exp(-np.abs(a)))


def _log_expm1(a: Array) -> Array:
    return a + np.log(-np.expm1(-a))


def _clayton_partner(x: Array, z: Array, t: Floats) -> Array:
    return ndtri_exp(-_log1p_exp(_log_expm1(-t / (1 + t) * log_ndtr(z)) - t * log_ndtr(x)) / t)


def _clayton_logpdf(x: Ranks, y: Ranks, t: Floats) -> Array:
    u, v = x.log, y.log
    return (np.log1p(t) - (1 + t) * u) - (1 + t) * v - (2 + 1 / t) * _log_sum(-t * u, _log_expm1(-t * v))


def _frank_partner(x: Array, z: Array, t: Floats) -> Array:
    side = np.where(z > 0, -1.0, 1.0)  # it is radially symmetric, so work in the lower tail
    u, p, t = ndtr(side * np.sign(t) * x), ndtr(side * z), np.abs(t)
    odds = np.log(p / (1 - p))
    return side * ndtri(_log1p_exp(odds + np.log(-np.expm1(-t)) + t * u - _log1p_exp(odds - t * (1 - u))) / t)


def _frank_logpdf(x: Ranks, y: Ranks, t: Floats) -> Array:
    u, t = np.where(t > 0, x.below, x.above), np.abs(t)
    u, v = t * u, t * y.below
    # The root of the denominator is the sum of two positive terms, exp(-u) (1 - exp(-v)) and exp(-v) - ...
    root = _log_sum(np.log(-np.expm1(-v)) - u, np.log(-np.expm1(-t * y.above)) - v)
    return (np.log(-t * np.expm1(-t)) - u) - v - 2 * root


def _frank_tau(t: Array) -> Array:
    share = -np.expm1(-t)
    integral = np.pi**2 / 6 + t * np.log(share) - spence(share)
    return np.where(t < 0.05, t / 9 - t**3 / 900, 1 - 4 / t + 4 * integral / t**2)


def _amh_tau(t: Array) -> Array:
    exact = 1 - 2 * (t + (1 - t) ** 2 * np.log1p(-t)) / (3 * t**2)
    return np.where(np.abs(t) < 0.005, 2 * t / 9 + t**2 / 18 + t**3 / 45, exact)


@cache
def _table(name: str) -> tuple[Array, Array]:
    t = np.geomspace(1e-9, 5e3, 4000) if name == "frank" else np.linspace(-1, 1 - 1e-9, 4000)
    return (_frank_tau if name == "frank" else _amh_tau)(t), t


def _invert(name: str, tau_of: Callable[[Array], Array], tau: Array) -> Array:
    """Read the parameter from a table, then correct it by what the table makes of its exact tau."""
    taus, parameters = _table(name)
    t = np.interp(tau, taus, parameters)
    for _ in range(3):
        t = np.clip(
            t + np.interp(tau, taus, parameters) - np.interp(tau_of(t), taus, parameters),
            *parameters[[0, -1]],
        )
    return t


def _fgm_partner(x: Array, z: Array, t: Floats) -> Array:
    side = np.where(z > 0, -1.0, 1.0)
    p, k = ndtr(side * z), 1 + t * (1 - 2 * ndtr(side * x))
    return side * ndtri(2 * p / (k + np.sqrt(k * k - 4 * (k - 1) * p)))


def _fgm_logpdf(x: Ranks, y: Ranks, t: Floats) -> Array:
    return np.log(np.maximum(1 + t * (1 - 2 * x.below) * (1 - 2 * y.below), 1e-300))


def _amh_partner(x: Array, z: Array, t: Floats) -> Array:
    p, q, k = ndtr(z), ndtr(-z), t * ndtr(-x)
    rest = 1 - t + t * ndtr(x)  # 1 - k
    low, high = 1 - t - 2 * p * k * rest, 1 + t - 2 * p * k
    root = np.sqrt((1 - t) ** 2 * q + p * ((1 - t) ** 2 + 4 * rest * (t - k)).clip(0))
    # A quadratic gives v, and another with the same discriminant 1 - v. Take the root that does not cancel.
    with np.errstate(all="ignore"):
        v = np.where(low > 0, 2 * p * rest**2 / (low + root), (root - low) / (2 * (t - p * k * k)))
        return score_of(v, np.where(v > 0.9, 2 * q / (high + root), 1 - v))


def _amh_logpdf(x: Ranks, y: Ranks, t: Floats) -> Array:
    u, v = x.below, y.below
    base = 1 - t + t * (u + v * (1 - u))
    return np.log(np.maximum((1 - t) * base + 2 * t * u * v, 1e-300) / (base * base * base))


def _gaussian_logpdf(x: Ranks, y: Ranks, t: Floats) -> Array:
    spread = 1 - t * t
    return (y.z**2 - np.log(spread)) / 2 - (y.z - t * x.z) ** 2 * (0.5 / spread)


@dataclass(frozen=True)
class _Powered:
    """The copulas whose generator is `g(u)**t`: Gumbel, with g = -log(u), and those with g = u**(-1/k) - 1.

    A12 has k = 1 and A14 has k = t. In all three, `C(u, v)` is the `u` of `w = (g(u)**t + g(v)**t)**(1/t)`.
    """

    power: Callable[[Floats], Floats] | None  # k as a function of t

    def _generator(self, log_u: Array, t: Floats) -> Array:
        return np.expm1(-log_u / self.power(t)) if self.power else -log_u

    def partner(self, x: Array, z: Array, t: Floats) -> Array:
        # With w = g exp(r), -log(dC/du) is convex and rising in r, so Newton's method descends safely.
        g, goal, bend = self._generator(log_ndtr(x), t), -log_ndtr(z), np.maximum(t - 1, 1e-300)
        k = self.power(t) if self.power else 0.0
        share = g / (1 + g) if self.power else g
        with np.errstate(over="ignore"):
            r = np.minimum(goal / bend, np.log1p((np.expm1(goal / (k + 1)) if self.power else goal) / share))
        for _ in range(50):
            grown = share * np.expm1(r)
            if self.power:
                height, slope = (k + 1) * np.log1p(grown), (k + 1) * (grown + share) / (1 + grown)
            else:
                height, slope = grown, grown + share
            step = (bend * r + height - goal) / (bend + slope)
            r = r - step
            if np.all(step <= 1e-6 * r):
                break
        g = g * np.exp(r + np.log(-np.expm1(-t * r)) / t)
        return ndtri_exp(-k * np.log1p(g) if self.power else -g)

    def logpdf(self, x: Ranks, y: Ranks, t: Floats) -> Array:
        u, v = x.log, y.log
        a, b = np.log(self._generator(u, t)), np.log(self._generator(v, t))
        log_w = _log_sum(t * a, t * b) * (1 / t)
        w = np.exp(log_w)
        if self.power:
            k = self.power(t)
            own = (t - 1) * a - (1 + 1 / k) * u - np.log(k), (t - 1) * b - (1 + 1 / k) * v
            joint = np.log(t - 1 + (t + k) * w) - (k + 2) * np.log(1 + w)
        else:
            own = (t - 1) * a - u, (t - 1) * b - v
            joint = np.log(t - 1 + w) - w
        return own[0] + own[1] + joint + (1 - 2 * t) * log_w


_GUMBEL, _A12, _A14 = _Powered(None), _Powered(lambda t: 1.0), _Powered(lambda t: t)

# From dependence in the lower tail to dependence in the upper, so that neighbours are alike.
COPULAS = {
    "clayton": Copula((0, STRONGEST), lambda tau: 2 * tau / (1 - tau), _clayton_partner, _clayton_logpdf),
    "amh": Copula(
        ((5 - 8 * np.log(2)) / 3, 1 / 3), lambda tau: _invert("amh", _amh_tau, tau), _amh_partner, _amh_logpdf
    ),
    "a12": Copula(
        (1 / 3, STRONGEST), lambda tau: np.maximum(2 / (3 - 3 * tau), 1), _A12.partner, _A12.logpdf
    ),
    "a14": Copula(
        (1 / 3, STRONGEST), lambda tau: np.maximum(1 / (1 - tau) - 0.5, 1), _A14.partner, _A14.logpdf
    ),
    "gaussian": Copula(
        (-STRONGEST, STRONGEST),
        lambda tau: np.sin(np.pi * tau / 2),
        lambda x, z, t: t * x + np.sqrt(1 - t * t) * z,
        _gaussian_logpdf,
    ),
    "frank": Copula(
        (-STRONGEST, STRONGEST),
        lambda tau: np.sign(tau) * _invert("frank", _frank_tau, np.abs(tau)),
        _frank_partner,
        _frank_logpdf,
    ),
    "fgm": Copula((-2 / 9, 2 / 9), lambda tau: np.clip(4.5 * tau, -1, 1), _fgm_partner, _fgm_logpdf),
    "gumbel": Copula((0, STRONGEST), lambda tau: 1 / (1 - tau), _GUMBEL.partner, _GUMBEL.logpdf),
}
