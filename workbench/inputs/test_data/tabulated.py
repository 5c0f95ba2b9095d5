"""Quantiles and copulas by table look-up, for the millions of points that two-step sampling realises.

The tables are filled from the closed forms when first needed. Where they do not reach, the result is NaN.
"""

from collections.abc import Callable
from functools import cache
from typing import TypeVar

import numba
import numpy as np

from workbench.inputs.dependence.copulas import COPULAS
from workbench.inputs.distributions.families import FAMILIES, TYPES, Array
from workbench.inputs.test_data.inference import POSITIVE, STRONGEST

REACH = 8.5  # in standard normal scores
LARGEST_COV = 1.5
_TAUS = np.array([copula.taus for copula in COPULAS.values()]).clip(-STRONGEST, STRONGEST)


def values(types: Array, means: Array, stds: Array, models: Array, z: Array) -> Array:
    """The value at each score `z` under its model."""
    return _values(_quantile_table(), POSITIVE, types, means, stds, models, z)


def partners(copulas: Array, taus: Array, models: Array, x: Array, z: Array) -> Array:
    """The second score of a pair, from the first score `x` and the independent `z`, under its model."""
    return _partners(_partner_table(), _TAUS, copulas, taus, models, x, z)


@cache
def _quantile_table() -> Array:
    """By type, cov and score: the standardised value, or for a positive type log(value / mean) / cov."""
    cov, z = np.linspace(1e-6, LARGEST_COV, 97)[:, None], np.linspace(-REACH, REACH, 545)
    table = np.empty((len(TYPES), len(cov), len(z)))
    for sheet, family in zip(table, (FAMILIES[name] for name in TYPES), strict=True):
        x = family.value(
            z, *(family.parameters(1.0, cov) if family.positive else family.parameters(0.0, 1.0))
        )
        sheet[:] = np.log(x) / cov if family.positive else x
    return table


@cache
def _partner_table() -> Array:
    """By copula, tau and the two scores. The taus crowd at their ends, where the tails change fast."""
    scores = np.linspace(-REACH, REACH, 69)
    shares = (1 - np.cos(np.linspace(0, np.pi, 41))) / 2
    table = np.array(
        [
            [
                copula.partner(scores[:, None], scores, t)
                for t in copula.parameter(lower + (upper - lower) * shares)
            ]
            for copula, (lower, upper) in zip(COPULAS.values(), _TAUS, strict=True)
        ]
    )
    # Chords miss a curve by a twelfth of its second difference on average. Take that bias out.
    for axis in (1, 2, 3):
        np.moveaxis(table, axis, 0)[1:-1] -= np.moveaxis(np.diff(table, 2, axis=axis), axis, 0) / 12
    return table.astype(np.float32)


Result = TypeVar("Result")


def _compiled(function: Callable[..., Result]) -> Callable[..., Result]:
    try:
        return numba.njit(cache=True, nogil=True, error_model="numpy")(function)
    except RuntimeError:  # nowhere to write the cache
        return numba.njit(nogil=True, error_model="numpy")(function)


@_compiled
def _cell(value: float, lower: float, upper: float, nodes: int) -> tuple[int, float]:
    place = (value - lower) * ((nodes - 1) / (upper - lower))
    index = min(max(int(place), 0), nodes - 2)
    return index, place - index


@_compiled
def _bilinear(table: Array, sheet: int, i: int, s: float, j: int, t: float) -> float:
    near = table[sheet, i, j] * (1 - t) + table[sheet, i, j + 1] * t
    return near + s * (table[sheet, i + 1, j] * (1 - t) + table[sheet, i + 1, j + 1] * t - near)


@_compiled
def _values(
    table: Array, positive: Array, types: Array, means: Array, stds: Array, models: Array, z: Array
) -> Array:
    x = np.empty(len(z))
    for row in range(len(z)):
        model = models[row]
        logged = positive[types[model]]
        cov = stds[model] / means[model] if logged else 0.0
        if not (abs(z[row]) <= REACH and 0 <= cov <= LARGEST_COV):
            x[row] = np.nan
            continue
        i, s = _cell(cov, 0.0, LARGEST_COV, table.shape[1])
        j, t = _cell(z[row], -REACH, REACH, table.shape[2])
        entry = _bilinear(table, types[model], i, s, j, t)
        x[row] = means[model] * np.exp(cov * entry) if logged else means[model] + stds[model] * entry
    return x


@_compiled
def _partners(
    table: Array, ends: Array, copulas: Array, taus: Array, models: Array, x: Array, z: Array
) -> Array:
    y, depth, nodes = np.empty(len(z)), table.shape[1], table.shape[2]
    sheets = table.reshape(-1, nodes, nodes)
    for row in range(len(z)):
        if row == 0 or models[row] != models[row - 1]:  # a model's points come together, as a rule
            copula, tau = copulas[models[row]], taus[models[row]]
            lower, upper = ends[copula, 0], ends[copula, 1]
            angle = np.arccos(min(max((lower + upper - 2 * tau) / (upper - lower), -1.0), 1.0))
            k, r = _cell(angle, 0.0, np.pi, depth)
        i, s = _cell(x[row], -REACH, REACH, nodes)
        j, t = _cell(z[row], -REACH, REACH, nodes)
        sheet = copula * depth + k
        y[row] = _bilinear(sheets, sheet, i, s, j, t) * (1 - r) + _bilinear(sheets, sheet + 1, i, s, j, t) * r
    return y
