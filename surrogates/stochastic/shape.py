"""The shape of the scatter: a rising curve from a normal score to a residual of unit spread.

The logarithm of its slope is a sum of smooth terms. With none it is the normal distribution. The first term
skews it, the second makes both tails heavier or lighter, and the others bend it locally.
"""

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.special import erf, expit, log_ndtr

from surrogates.processes.kernels import Array

SCORES = 4 * np.sinh(np.linspace(-3, 3, 601))  # the far ends only give a poor start a slope to follow
FURTHEST_BEND = 4.0  # no run tells the shape beyond this score, so it goes on there as a normal tail does
BENDS, BEND_WIDTH = np.linspace(-3, 3, 15), 0.35
LEAST_SLOPE = 0.03  # at a sharp end of the distribution; with none, a run beyond it would be impossible
TERMS = 2 + len(BENDS)

_MIDDLE = len(SCORES) // 2
_SHARES = np.exp(-(SCORES**2) / 2) / np.sqrt(2 * np.pi) * np.gradient(SCORES)


def _integral(table: Array) -> Array:
    """From the score zero."""
    whole = cumulative_trapezoid(table, SCORES, axis=0, initial=0)
    return whole - whole[_MIDDLE]


_RATES = np.c_[
    np.ones(len(SCORES)), erf(SCORES), np.exp(-(((SCORES[:, None] - BENDS) / BEND_WIDTH) ** 2) / 2)
]
_RATES *= expit(4 * (FURTHEST_BEND - np.abs(SCORES)))[:, None]
_TERMS = _integral(_RATES)


def at(table: Array, scores: Array) -> Array:
    """The rows of a table over `SCORES`, interpolated."""
    place = np.clip(np.searchsorted(SCORES, scores) - 1, 0, len(SCORES) - 2)
    share = np.clip((scores - SCORES[place]) / (SCORES[place + 1] - SCORES[place]), 0, 1)
    return table[place] + (table[place + 1] - table[place]) * share.reshape(-1, *[1] * (table.ndim - 1))


class Shape:
    """Tables over `SCORES`. A run's *parameters* are its centre, its spread's logarithm, and the terms."""

    def __init__(self, terms: Array) -> None:
        self.terms = terms
        self._free = np.exp(np.clip(_TERMS @ terms, -30, 12))
        self.slopes = self._free + LEAST_SLOPE
        self.residuals = _integral(self.slopes)

    def residual(self, scores: Array) -> Array:
        return np.interp(scores, SCORES, self.residuals)

    def score(self, residuals: Array) -> Array:
        return np.interp(residuals, self.residuals, SCORES)

    def log_densities(self, scores: Array, sides: Array) -> Array:
        """Of each residual. Where `sides` is -1 or 1, the true value lies below or above it."""
        exact = -(scores**2) / 2 - np.log(np.interp(scores, SCORES, self.slopes))
        return np.where(sides, log_ndtr(-sides * scores), exact) if sides.any() else exact

    def sharpness(self) -> tuple[float, Array]:
        """The logarithm of how closely one run locates the centre, and its gradient by the terms."""
        share, bend = (self._free / self.slopes)[:, None], (_RATES @ self.terms)[:, None]
        pull = (SCORES[:, None] + share * bend) / self.slopes[:, None]
        rates = share * ((_RATES + (1 - share) * bend * _TERMS) / self.slopes[:, None] - pull * _TERMS)
        information = _SHARES @ pull[:, 0] ** 2
        return np.log(information) / 2, _SHARES @ (pull * rates) / information

    def moves(self) -> Array:
        """How far each parameter moves the residual at each score."""
        return np.c_[np.ones(len(SCORES)), self.residuals, _integral(self._free[:, None] * _TERMS)]

    def gradients(self) -> Array:
        """Of the log-likelihood by the parameters, for a value that lies below, at and above each score."""
        falls, share = self.moves() / self.slopes[:, None], self._free / self.slopes
        exact = (SCORES + share * (_RATES @ self.terms))[:, None] * falls
        exact[:, 1] -= 1
        exact[:, 2:] -= share[:, None] * _TERMS
        hazard = np.exp(-(SCORES**2) / 2 - log_ndtr(-SCORES))[:, None] / np.sqrt(2 * np.pi)
        return np.stack([-hazard[::-1] * falls, exact, hazard * falls])

    def information(self, gradients: Array, lowest: Array | None, highest: Array | None) -> Array:
        """Fisher's, of one run; or of each, where only the scores between two ends are seen exactly."""
        below, exact, above = gradients
        weighted = exact * _SHARES[:, None]
        if lowest is None and highest is None:
            return weighted.T @ exact
        running = np.cumsum(weighted[:, :, None] * exact[:, None], axis=0)
        found = running[-1]
        if lowest is not None:
            hidden = at(below, lowest) * np.exp(log_ndtr(lowest) / 2)[:, None]
            found = found - at(running, lowest) + hidden[:, :, None] * hidden[:, None]
        if highest is not None:
            hidden = at(above, highest) * np.exp(log_ndtr(-highest) / 2)[:, None]
            found = found - running[-1] + at(running, highest) + hidden[:, :, None] * hidden[:, None]
        return found
