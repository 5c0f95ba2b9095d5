"""Compiled correlation functions.

Points are stored with one row for each input, so that every inner loop runs over contiguous points and
vectorises. With squared distances h_k = theta_k (x_k - x'_k)**2 and a profile f, a correlation is

- radial, f(sum h_k), where `amplitude` is empty; or
- ANOVA, prod(1 + amplitude_k f(h_k)) - 1, scaled to 1 at no distance. Small amplitudes make it additive.
"""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic
from numpy.typing import NDArray

Array = NDArray[np.float64]

PROFILES = ("gaussian", "matern52", "matern32")
_TAYLOR = tuple(1 / np.cumprod([1.0, *range(1, 13)])[::-1])
_OPTIONS: dict[str, Any] = {"fastmath": True, "error_model": "numpy", "no_cfunc_wrapper": True}

# Functions that Python never calls need no wrapper, which shortens the first compilation.
inner = numba.njit(no_cpython_wrapper=True, **_OPTIONS)


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    try:
        return numba.njit(cache=True, nogil=True, **_OPTIONS)(function)
    except RuntimeError:  # neither the package's folder nor the user's cache can be written
        return numba.njit(nogil=True, **_OPTIONS)(function)


@inner
def dot(a: Array, b: Array) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@intrinsic
def _as_exponent(_context: Any, _value: Any) -> Any:
    """Move the lowest bits of a float into its exponent."""

    def emit(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        bits = builder.bitcast(arguments[0], context.get_value_type(numba.int64))
        return builder.bitcast(builder.shl(bits, bits.type(52)), arguments[0].type)

    return numba.float64(numba.float64), emit


@inner
def _decay(x: float) -> float:
    """exp(-x) for x >= 0, to rounding. Unlike the C library's, it vectorises."""
    power = min(x, 200.0) * -1.4426950408889634  # the cap keeps products clear of slow subnormal numbers
    whole = np.floor(power + 0.5)
    rest = (power - whole) * 0.6931471805599453
    series = 0.0
    for coefficient in _TAYLOR:
        series = series * rest + coefficient
    return series * _as_exponent(whole + (2.0**52 + 1023))  # type: ignore[call-arg]


@inner
def _profile(profile: int, count: int, value: Array, slope: Array) -> None:
    """Turn the squared distances in `value` into correlations, and give their derivatives."""
    if profile == 0:
        for i in range(count):
            value[i] = _decay(value[i])
            slope[i] = -value[i]
    else:
        stretch, square, flat, rising = (10.0, 1 / 3, 5 / 3, 5 / 3) if profile == 1 else (6.0, 0.0, 3.0, 0.0)
        for i in range(count):
            r = np.sqrt(stretch * value[i])
            decay = _decay(r)
            value[i] = (1 + r + square * r * r) * decay
            slope[i] = -(flat + rising * r) * decay


@inner
def _peak(amplitude: Array) -> float:
    """The ANOVA product at no distance."""
    total = 0.0
    for a in amplitude:
        total += a * (1 + total)
    return total


@inner
def _row(
    profile: int,
    theta: Array,
    amplitude: Array,
    rows: Array,
    j: int,
    points: Array,
    count: int,
    out: Array,
    values: Array,
    slopes: Array,
) -> None:
    """Correlate row j with the first `count` points. The profile's values and slopes are left behind."""
    for i in range(count):
        out[i] = 0.0
    if len(amplitude) == 0:
        for k in range(len(theta)):
            centre, weight = rows[k, j], theta[k]
            for i in range(count):
                out[i] += weight * (points[k, i] - centre) ** 2
        _profile(profile, count, out, slopes[0])
        return
    for k in range(len(theta)):
        centre, weight, a, value = rows[k, j], theta[k], amplitude[k], values[k]
        for i in range(count):
            value[i] = weight * (points[k, i] - centre) ** 2
        _profile(profile, count, value, slopes[k])
        for i in range(count):
            out[i] += a * value[i] * (1 + out[i])
    shrink = 1 / _peak(amplitude)
    for i in range(count):
        out[i] *= shrink


@compiled
def correlate(
    profile: int, theta: Array, amplitude: Array, rows: Array, points: Array, lower: bool, out: Array
) -> None:
    """Fill `out` (rows, points) with correlations; only its lower triangle if `lower`."""
    values = np.empty((len(amplitude) + 1, points.shape[1]))
    slopes = np.empty(values.shape)
    for j in range(rows.shape[1]):
        count = j + 1 if lower else points.shape[1]
        _row(profile, theta, amplitude, rows, j, points, count, out[j], values, slopes)


@compiled
def add_weighted(
    profile: int, theta: Array, amplitude: Array, rows: Array, weights: Array, points: Array, out: Array
) -> None:
    """Add the weighted sum of each point's correlations to `out`, without forming their matrix."""
    count = points.shape[1]
    values = np.empty((len(amplitude) + 1, count))
    slopes, row = np.empty(values.shape), np.empty(count)
    for j in range(rows.shape[1]):
        _row(profile, theta, amplitude, rows, j, points, count, row, values, slopes)
        weight = weights[j]
        for i in range(count):
            out[i] += weight * row[i]


@compiled
def add_gradient(
    profile: int, theta: Array, amplitude: Array, rows: Array, weights: Array, points: Array, out: Array
) -> None:
    """Add the gradient of that weighted sum to `out` (inputs, points)."""
    count, peak = points.shape[1], _peak(amplitude)
    values = np.empty((len(amplitude) + 1, count))
    slopes, row = np.empty(values.shape), np.empty(count)
    for j in range(rows.shape[1]):
        _row(profile, theta, amplitude, rows, j, points, count, row, values, slopes)
        for k in range(len(theta)):
            centre, weight = rows[k, j], 2 * theta[k] * weights[j]
            if len(amplitude) == 0:
                for i in range(count):
                    out[k, i] += weight * slopes[0, i] * (points[k, i] - centre)
            else:
                a = amplitude[k]
                for i in range(count):
                    others = a * (row[i] + 1 / peak) / (1 + a * values[k, i])
                    out[k, i] += weight * others * slopes[k, i] * (points[k, i] - centre)


@compiled
def differentiate(
    profile: int,
    theta: Array,
    amplitude: Array,
    rows: Array,
    weights: Array,
    precision: Array,
    traces: Array,
    products: Array,
) -> None:
    """Add trace(precision dR) to `traces`, and dR weights to `products`.

    dR is the derivative of the rows' correlation matrix by each log theta, then each log amplitude. Only
    the lower triangle of `precision` is read.
    """
    n, inputs, peak = rows.shape[1], len(theta), _peak(amplitude)
    values = np.empty((len(amplitude) + 1, n))
    slopes, row, change = np.empty(values.shape), np.empty(n), np.empty(n)
    for j in range(n):
        _row(profile, theta, amplitude, rows, j, rows, j, row, values, slopes)
        for p in range(inputs + len(amplitude)):
            k = p % inputs
            centre, weight = rows[k, j], theta[k]
            if len(amplitude) == 0:
                for i in range(j):
                    change[i] = weight * slopes[0, i] * (rows[k, i] - centre) ** 2
            elif p < inputs:
                a = amplitude[k]
                for i in range(j):
                    others = a * (row[i] + 1 / peak) / (1 + a * values[k, i])
                    change[i] = weight * others * slopes[k, i] * (rows[k, i] - centre) ** 2
            else:
                a = amplitude[k]
                growth = a * (1 + 1 / peak) / (1 + a)
                for i in range(j):
                    others = a * (row[i] + 1 / peak) / (1 + a * values[k, i])
                    change[i] = others * values[k, i] - growth * row[i]
            trace, product, own = 0.0, 0.0, weights[j]
            for i in range(j):
                trace += change[i] * precision[j, i]
                product += change[i] * weights[i]
                products[p, i] += change[i] * own
            traces[p] += 2 * trace
            products[p, j] += product


@compiled
def add_polynomial(terms: NDArray[np.int64], coefficients: Array, points: Array, out: Array) -> None:
    """Add a polynomial to `out`. Each term is the product of two rows of `points`."""
    for t in range(len(coefficients)):
        first, second, coefficient = points[terms[t, 0]], points[terms[t, 1]], coefficients[t]
        for i in range(len(out)):
            out[i] += coefficient * first[i] * second[i]
