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
_LOG2E = 1 / np.log(2)
_TAYLOR = tuple(np.log(2) ** np.arange(13) / np.cumprod([1.0, *range(1, 13)]))  # of 2**x
_OPTIONS: dict[str, Any] = {"fastmath": True, "error_model": "numpy", "no_cfunc_wrapper": True}

# Functions that Python never calls need no wrapper. They allocate nothing, so they count no references.
_INNER: dict[str, Any] = {"no_cpython_wrapper": True, "_nrt": False}
inner = numba.njit(**_INNER, **_OPTIONS)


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
def exp2(power: float) -> float:
    """2**power for power <= 0, to rounding. Unlike the C library's, it vectorises."""
    power = max(power, -290.0)  # keeps products clear of slow subnormal numbers
    whole = np.rint(power)
    c, r = _TAYLOR, power - whole
    r2 = r * r
    r4 = r2 * r2
    # Estrin's scheme: short chains, which the processor overlaps.
    low = c[1] * r + (c[2] + c[3] * r) * r2
    middle = c[4] + c[5] * r + (c[6] + c[7] * r) * r2
    high = c[8] + c[9] * r + (c[10] + c[11] * r) * r2 + c[12] * r4
    series = 1 + (low + (middle + high * r4) * r4)
    return series * _as_exponent(whole + (2.0**52 + 1023))  # type: ignore[call-arg]


@inner
def _profile(profile: int, count: int, value: Array, slope: Array) -> None:
    """Turn the squared distances in `value` into correlations, and give their derivatives."""
    if profile == 0:
        for i in range(count):
            value[i] = exp2(-_LOG2E * value[i])
            slope[i] = -value[i]
    else:
        stretch, square, flat, rising = (10.0, 1 / 3, 5 / 3, 5 / 3) if profile == 1 else (6.0, 0.0, 3.0, 0.0)
        for i in range(count):
            r = np.sqrt(stretch * value[i])
            decay = exp2(-_LOG2E * r)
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
        for k in range(0, len(theta), 2):  # two inputs a pass halve the traffic to memory
            k2 = min(k + 1, len(theta) - 1)
            first, centre, weight = points[k], rows[k, j], theta[k]
            second, centre2, weight2 = points[k2], rows[k2, j], theta[k2] * (k2 - k)
            for i in range(count):
                out[i] += weight * (first[i] - centre) ** 2 + weight2 * (second[i] - centre2) ** 2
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
def add_gaussians(theta: Array, rows: Array, weights: Array, points: Array, out: Array) -> None:
    """`add_weighted` for the radial Gaussian kernel, with its squares expanded into fewer operations."""
    inputs, count = len(theta), points.shape[1]
    lengths, powers, factors = np.empty(count), np.empty(count), np.empty(inputs + 3)
    for i in range(count):
        lengths[i] = 0.0
        for k in range(inputs):
            lengths[i] += _LOG2E * theta[k] * points[k, i] ** 2
    for j in range(rows.shape[1]):
        length, weight = 0.0, weights[j]
        for k in range(inputs + 3):
            factors[k] = 2 * _LOG2E * theta[k] * rows[k, j] if k < inputs else 0.0
            length += factors[k] * rows[min(k, inputs), j] / 2
        for k in range(0, inputs, 4):
            a, b, c, d = factors[k], factors[k + 1], factors[k + 2], factors[k + 3]
            k1, k2, k3 = min(k + 1, inputs), min(k + 2, inputs), min(k + 3, inputs)
            w, x, y, z = points[k], points[k1], points[k2], points[k3]
            if k == 0:
                for i in range(count):
                    powers[i] = a * w[i] + b * x[i] + c * y[i] + d * z[i] - lengths[i] - length
            else:
                for i in range(count):
                    powers[i] += a * w[i] + b * x[i] + c * y[i] + d * z[i]
        for i in range(count):
            out[i] += weight * exp2(powers[i])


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
    motions: Array,
    weights: Array,
    precision: Array,
    traces: Array,
    products: Array,
) -> None:
    """Add trace(precision dR) to `traces`, and dR weights to `products`.

    dR is the derivative of the rows' correlation matrix by each log theta; then by each log amplitude,
    or by each bend, which moves the rows at the speeds in `motions`. Only the lower triangle of `precision`
    is read.
    """
    n, inputs, peak = rows.shape[1], len(theta), _peak(amplitude)
    values = np.empty((len(amplitude) + 1, n))
    slopes, row, change = np.empty(values.shape), np.empty(n), np.empty(n)
    for j in range(n):
        _row(profile, theta, amplitude, rows, j, rows, j, row, values, slopes)
        for p in range(inputs + len(amplitude) + len(motions)):
            k = p % inputs
            centre, weight = rows[k, j], theta[k]
            if len(amplitude) == 0:
                moved, weight = (rows[k], weight) if p < inputs else (motions[k], 2 * weight)
                origin = moved[j]
                for i in range(j):
                    change[i] = weight * slopes[0, i] * (rows[k, i] - centre) * (moved[i] - origin)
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
def add_polynomial(
    constant: float, terms: NDArray[np.int64], coefficients: Array, points: Array, out: Array
) -> None:
    """Add a polynomial to `out`. Each term is the product of two rows of `points`."""
    for i in range(len(out)):
        out[i] += constant
    for t in range(len(coefficients)):
        first, second, coefficient = points[terms[t, 0]], points[terms[t, 1]], coefficients[t]
        for i in range(len(out)):
            out[i] += coefficient * first[i] * second[i]


@compiled
def multiply(terms: NDArray[np.int64], points: Array, out: Array) -> None:
    """Fill each row of `out` with a term, which is the product of two rows of `points`."""
    for t in range(len(terms)):
        first, second, row = points[terms[t, 0]], points[terms[t, 1]], out[t]
        for i in range(len(row)):
            row[i] = first[i] * second[i]
