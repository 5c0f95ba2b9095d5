"""The scale on which each member of a curve is fitted: its own, or its logarithm."""

import numpy as np
from numpy.typing import NDArray

from surrogates.processes.kernels import Array, compiled, exp2

_LOG2E = 1 / np.log(2)
_HEADROOM = 1.0  # the way back is exponential up to e times the largest value seen, and straight from there


def signs_of(Y: Array) -> Array:
    """The sign of each member that keeps it and varies, so that it has a logarithm; else 0."""
    low, high = Y.min(axis=1), Y.max(axis=1)
    return (1.0 * (low > 0) - (high < 0)) * (high - low > 1e-6 * np.maximum(high, -low))


class Warp:
    """Maps members to standardised values. Arrays are members by points.

    The logarithm is taken of those with a sign, unless their rows refute it.
    """

    def __init__(self, Y: Array, signs: Array) -> None:
        logged = (signs[:, None] * Y > 0).all(axis=1)
        Z = Y.copy()
        Z[logged] = np.log(np.abs(Y[logged]))
        ceiling = Z.max(axis=1, keepdims=True) + _HEADROOM
        centre, reach = np.median(Z, axis=1, keepdims=True), np.ptp(Z, axis=1, keepdims=True)
        varies = reach > 1e-15 * np.abs(Z).max(axis=1, keepdims=True)
        Z = (Z - centre) / np.where(varies, reach, np.inf)  # dividing first keeps squares in range
        scatter = Z.std(axis=1, keepdims=True)
        self.scaled = Z / np.where(varies, scatter, 1.0)
        self.table = np.column_stack([centre, reach * scatter, signs * logged, ceiling])

    def restore(self, Z: Array) -> tuple[Array, Array]:
        """The members' own values for these standardised ones, and their slopes by those."""
        found, count = np.zeros((2, *Z.shape)), len(Z)
        Z, units = np.ascontiguousarray(Z), np.ones(Z.shape)
        pool(Z, units, self.table, np.arange(count), np.ones(count), np.zeros(count), found)
        return found[0], np.sqrt(found[1])


@compiled
def pool(
    Z: Array,
    errors: Array,
    table: Array,
    members: NDArray[np.int64],
    weights: Array,
    totals: Array,
    found: Array,
) -> None:
    """Restore standardised members, and take them into a running weighted mean (West 1979), `found[0]`.

    `table` is that of their `Warp`, and `totals` are the weights so far. With `errors`, `found[1]` gains the
    variance, within and between the processes. It is one pass, since it is most of a prediction's work.
    """
    count = Z.shape[1]
    values, slopes = np.empty(count), np.empty(count)
    for k in range(len(members)):
        centre, spread, sign, ceiling = table[k, 0], table[k, 1], table[k, 2], table[k, 3]
        scaled, weight, mean = Z[k], weights[k], found[0, members[k]]
        if sign == 0:
            for i in range(count):
                values[i], slopes[i] = centre + spread * scaled[i], spread
        else:
            top = np.exp(ceiling)
            for i in range(count):
                above = centre + spread * scaled[i] - ceiling
                growth = top * exp2(_LOG2E * min(above, 0.0))
                values[i], slopes[i] = sign * growth * (1 + max(above, 0.0)), spread * growth
        totals[members[k]] += weight
        share = weight / totals[members[k]]
        if len(errors):
            error, variance = errors[k], found[1, members[k]]
            for i in range(count):
                variance[i] += weight * (
                    (1 - share) * (values[i] - mean[i]) ** 2 + (slopes[i] * error[i]) ** 2
                )
        for i in range(count):
            mean[i] += share * (values[i] - mean[i])
