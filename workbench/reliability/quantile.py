"""Quantiles of weighted samples, counted from the top, where the failures are."""

import numpy as np

from workbench.problem import Array


def window(values: Array, weights: Array, probability: float, width: float) -> tuple[Array, Array]:
    """Rows and shares whose weighted sum is the value exceeded with `probability`.

    The shares are a triangle over the ranks, reaching `width` times the probability to either side. The sum
    is continuous in the values, and the same shares of their gradients give its gradient.
    """
    order = np.argsort(-values)
    shares = _shares(np.cumsum(weights[order]), probability, width)
    rows = np.flatnonzero(shares)
    return order[rows], shares[rows]


def quantiles(values: Array, weights: Array, probability: float, width: float) -> Array:
    """The sum that `window` describes, along the last axis of `values`."""
    order = np.argsort(-values, axis=-1)
    above = np.cumsum(weights[order], axis=-1)
    # Only the ranks around the quantile have a share, and they are few.
    reach, rows = (width + 1e-6) * probability, above.reshape(-1, above.shape[-1])
    first = rows.max(axis=0, initial=0)[:-1].searchsorted(probability - reach)
    last = rows.min(axis=0, initial=np.inf).searchsorted(probability + reach, "right")
    ranks = slice(min(first, last), last + 1)
    shares = _shares(above[..., ranks], probability, width)
    return (shares * np.take_along_axis(values, order[..., ranks], axis=-1)).sum(axis=-1)


def scatter(values: Array, weights: Array, probability: float) -> float:
    """How far the quantile moves when the probability changes by a factor e."""
    sides = probability * np.exp(np.array([-0.2, 0.2]) * (1 - probability))
    high, low = (quantiles(values, weights, side, 0.15) for side in sides)
    return float((high - low) / np.log(sides[1] / sides[0]))


def _shares(above: Array, probability: float, width: float) -> Array:
    reach = width * min(probability, 1 - probability)
    if reach == 0:  # exact, for discrete inputs: a probability equal to the target meets it
        passed = (above > probability * (1 + 1e-9)).astype(float)
    else:
        t = np.clip((above - probability) / reach, -1, 1)
        passed = 0.5 + t - 0.5 * t * np.abs(t)
    passed[..., -1] = 1.0
    passed[..., 1:] -= passed[..., :-1].copy()
    return passed


def thin(weights: Array, count: int) -> tuple[Array, Array]:
    """About `count` rows, drawn systematically in proportion to `weights`, and each one's share."""
    total = np.cumsum(weights)
    drawn = np.searchsorted(total, (np.arange(count) + 0.5) / count * total[-1])
    rows, times = np.unique(drawn, return_counts=True)
    return rows, times / count
