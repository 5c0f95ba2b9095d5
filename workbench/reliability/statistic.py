"""A statistic of weighted values, and how much each value moves it."""

import numpy as np

from workbench.problem import Array, Statistic
from workbench.problem.quantity import UNDEFINED
from workbench.reliability.quantile import quantiles, window

RARELY_UNDEFINED = 1e-7  # a steered sample goes so far out that a formula may lose its meaning there


def rare_side(statistic: Statistic) -> tuple[float, float]:
    """The sign of the tail that decides it, and that tail's probability. A moment has the whole."""
    if statistic.kind == "quantile" and statistic.level < 0.5:
        return -1.0, statistic.level
    return 1.0, 1 - statistic.level


def measured(statistic: Statistic, values: Array, weights: Array, width: float) -> Array:
    """Along the last axis of `values`, and NaN where those are undefined. `width` smooths a quantile."""
    undefined = np.abs(values) >= UNDEFINED
    if undefined.any():
        usual = np.median(values, axis=-1, keepdims=True)
        found = measured(
            statistic, np.where(undefined, usual * (np.abs(usual) < UNDEFINED), values), weights, width
        )
        return np.where(undefined @ weights > RARELY_UNDEFINED, np.nan, found)
    sign, tail = rare_side(statistic)
    if statistic.kind == "quantile":
        # Of discrete values, a quantile is the least that has its level at or below it.
        return sign * quantiles(sign * values, weights, tail * (1 - 2e-9 * (sign < 0)), width)
    if statistic.kind == "tail_mean":
        order = np.argsort(-values, axis=-1)
        return (_in_tail(weights[order], tail) * np.take_along_axis(values, order, axis=-1)).sum(axis=-1)
    mean = values @ weights
    if statistic.kind == "mean":
        return mean
    variance = (values - mean[..., None]) ** 2 @ weights
    return variance if statistic.kind == "var" else np.sqrt(variance)


def influences(statistic: Statistic, values: Array, weights: Array, width: float) -> Array:
    """Its derivative by each value."""
    (sign, tail), found = rare_side(statistic), np.zeros(len(values))
    if statistic.kind == "quantile":
        rows, shares = window(sign * values, weights, tail, width)
        found[rows] = shares
    elif statistic.kind == "tail_mean":
        order = np.argsort(-values)
        found[order] = _in_tail(weights[order], tail)
    elif statistic.kind == "mean":
        found = weights
    elif std := np.sqrt(weights @ (centred := values - weights @ values) ** 2):
        found = weights * centred * (2 if statistic.kind == "var" else 1 / std)
    return found


def _in_tail(weights: Array, tail: float) -> Array:
    """The share that each weight has of the first `tail` of them."""
    shares = np.diff(np.minimum(np.cumsum(weights, axis=-1), tail), axis=-1, prepend=0.0)
    return shares / shares.sum(axis=-1, keepdims=True)
