"""The operators and functions that a formula may use, all on arrays. Numpy hands a curve on to `Members`.

A comparison gives 1, 0, or UNKNOWN where a side is not a number. So `and` is the minimum and `or` the
maximum, and `x > 0 and log(x) > 1` is simply false for a negative x.
"""

from functools import partial, reduce
from typing import Any

import numpy as np
from scipy import special

from workbench.formulas import curves
from workbench.formulas.curves import Function, Value

UNKNOWN = 0.5
MANY = 10_000

ARITHMETIC = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide}
COMPARISONS = {
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
}


def compare(operator: str, left: Any, right: Any) -> Value:
    return np.where(np.isnan(left) | np.isnan(right), UNKNOWN, COMPARISONS[operator](left, right))


def where(test: np.ndarray, yes: np.ndarray, no: np.ndarray) -> np.ndarray:
    return np.where(test == UNKNOWN, np.nan, np.where(test == 1, yes, no))


def whole_power(exponent: int, base: np.ndarray) -> np.ndarray:
    """By squaring: many times faster than `np.power`, above all for negative bases."""
    if exponent == 1:
        return base
    square = np.square(whole_power(exponent // 2, base))
    return square * base if exponent % 2 else square


def fold(function: Function, *operands: Value) -> Value:
    return reduce(function, operands)


_OF_ONE = (
    *(np.sqrt, np.cbrt, np.exp, np.log, np.log10, np.log2, np.sin, np.cos, np.tan, np.sinh, np.cosh, np.tanh),
    *(np.sign, np.floor, np.ceil, np.radians, np.degrees, np.arcsin, np.arccos, np.arctan),
)

# name: (function, fewest arguments, most arguments)
FUNCTIONS: dict[str, tuple[Function, int, int]] = {
    **{function.__name__: (function, 1, 1) for function in _OF_ONE},
    "asin": (np.arcsin, 1, 1),
    "acos": (np.arccos, 1, 1),
    "atan": (np.arctan, 1, 1),
    "abs": (np.abs, 1, 1),
    "erf": (special.erf, 1, 1),
    "gamma": (special.gamma, 1, 1),
    **dict.fromkeys(("minimum", "min"), (partial(fold, np.minimum), 2, MANY)),
    **dict.fromkeys(("maximum", "max"), (partial(fold, np.maximum), 2, MANY)),
    **dict.fromkeys(("atan2", "arctan2"), (np.arctan2, 2, 2)),
    "ln": (np.log, 1, 1),
    "hypot": (partial(fold, np.hypot), 2, MANY),
    "pow": (np.power, 2, 2),
    "clip": (np.clip, 3, 3),
    "where": (where, 3, 3),
    "between": (curves.between, 3, 3),
    "axis": (curves.axis, 1, 1),
}
