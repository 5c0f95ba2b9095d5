"""Curves in formulas: arithmetic member by member, and the functions that turn a curve into a number."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from workbench.errors import InputError

ROUNDING = 1e-9  # relative: an axis that was computed, as 3 * 0.1, must still count as reaching 0.3

Numbers = float | np.ndarray  # one, or one at each point


@dataclass(frozen=True, eq=False)
class Members(NDArrayOperatorsMixin):
    """A curve at each of some points. Its members lie along the last dimension of `values`.

    `axis` never falls. Only the stretch from `low` to `high` counts. All three may differ between points.
    """

    values: np.ndarray
    axis: np.ndarray
    low: Numbers = -np.inf
    high: Numbers = np.inf
    numbered: bool = False  # whether the axis only counts the members, so that nothing lies between them

    @classmethod
    def counted_from_zero(cls, values: np.ndarray) -> "Members":
        return cls(values, np.arange(float(values.shape[-1])), numbered=True)

    def __getitem__(self, points: int | slice) -> "Members":
        """At some of the points. They must share their axis and their stretch."""
        return replace(self, values=self.values[points])

    def __array_ufunc__(
        self, function: np.ufunc, method: str, *operands: "Value", **options: Any
    ) -> "Members":
        return _member_by_member(function, operands)

    def __array_function__(
        self,
        function: Callable[..., np.ndarray],
        types: Collection[type],
        operands: Sequence["Value"],
        _: Mapping[str, Any],
    ) -> "Members":
        return _member_by_member(function, operands)

    def counted(self, others: float, ends: bool = True) -> np.ndarray:
        """The values, with `others` in the place of the members outside the stretch.

        With `ends`, the nearest member beyond each end of the stretch gives the value at that end.
        """
        if np.all(self.low == -np.inf) and np.all(self.high == np.inf):
            return self.values
        slack = ROUNDING * np.abs(self.axis)
        before, beyond = self.axis + slack < _spread(self.low), self.axis - slack > _spread(self.high)
        counts = ~(before | beyond)
        values = np.where(counts, self.values, others)
        for side, end in enumerate((self.low, self.high) if ends and not self.numbered else ()):
            outer = np.arange(self.axis.shape[-1]) == _spread(self.after(end) - 1 + side)
            outer = outer & ~counts & _spread(self.holds(end))
            if outer.any():
                value = _spread(self.interpolated(end))
                # A formula may well be undefined outside the stretch.
                np.copyto(values, value, where=outer & np.isfinite(value))
                counts = counts | outer
        if counts.ndim == 1 and not counts.any():
            raise InputError(
                f"no member lies between {self.low:g} and {self.high:g}: the axis runs from "
                f"{self.axis[0]:g} to {self.axis[-1]:g}, in {len(self.axis)} members. Widen the stretch."
            )
        return values if counts.ndim == 1 else np.where(counts.any(-1, keepdims=True), values, np.nan)

    def peak(self, sense: float) -> np.ndarray:
        """The largest of what is `counted`, or with a negative `sense` the least."""
        pick = np.maximum if sense > 0 else np.minimum
        if self.axis.ndim > 1 or np.ndim(self.low) or np.ndim(self.high):
            return pick.reduce(self.counted(-sense * np.inf), axis=-1)
        # One stretch for all points needs no copy of the members, which would take most of the time.
        first = self.axis.searchsorted(self.low - ROUNDING * np.abs(self.low))
        last = self.axis.searchsorted(self.high + ROUNDING * np.abs(self.high), "right")
        if first >= last:
            return pick.reduce(self.counted(-sense * np.inf), axis=-1)
        peak = pick.reduce(self.values[..., first:last], axis=-1)
        for end, after in ((self.low, first), (self.high, last)):
            if 0 < after < len(self.axis) and not self.numbered:
                share = (end - self.axis[after - 1]) / (self.axis[after] - self.axis[after - 1])
                value = (1 - share) * self.values[..., after - 1] + share * self.values[..., after]
                peak = np.where(np.isfinite(value), pick(peak, value), peak)
        return peak

    def holds(self, place: Numbers) -> np.ndarray:
        """Whether a place is on the axis and within the stretch."""
        low, high = np.maximum(self.low, self.axis[..., 0]), np.minimum(self.high, self.axis[..., -1])
        slack = ROUNDING * np.nan_to_num(np.abs(place))
        return (place + slack >= low) & (place - slack <= high)

    def after(self, place: Numbers) -> np.ndarray:
        """The number of the later of the two members around a place."""
        count = (
            np.searchsorted(self.axis, place) if self.axis.ndim == 1 else (self.axis < _spread(place)).sum(-1)
        )
        return np.clip(count, 1, self.axis.shape[-1] - 1)

    def interpolated(self, place: Numbers) -> np.ndarray:
        after = self.after(place)
        left, right, first, second = (
            _take(a, i) for a in (self.axis, self.values) for i in (after - 1, after)
        )
        share = np.clip((place - left) / np.where(right > left, right - left, 1.0), 0, 1)
        return np.where(share == 0, first, np.where(share == 1, second, first + share * (second - first)))


Value = Numbers | Members
Function = Callable[..., Value]


def between(curve: Value, low: Numbers, high: Numbers) -> Members:
    curve = _curve("between", curve, low, high)
    return replace(curve, low=np.maximum(curve.low, low), high=np.minimum(curve.high, high))


def axis(curve: Value) -> Members:
    curve = _curve("axis", curve)
    return replace(curve, values=curve.axis)


def largest(curve: Value) -> Numbers:
    return curve.peak(1.0) if isinstance(curve, Members) else curve


def least(curve: Value) -> Numbers:
    return curve.peak(-1.0) if isinstance(curve, Members) else curve


def total(curve: Value) -> Numbers:
    return curve.counted(0.0, ends=False).sum(-1) if isinstance(curve, Members) else curve


def integral(curve: Value) -> Numbers:
    """Of the straight lines between the members, from one end of the stretch exactly to the other."""
    curve = _curve("integral", curve)
    left, right = curve.axis[..., :-1], curve.axis[..., 1:]
    start, end = (np.clip(_spread(edge), left, right) for edge in (curve.low, curve.high))
    share = ((start + end) / 2 - left) / np.where(right > left, right - left, 1.0)
    middles = curve.values[..., :-1] * (1 - share) + curve.values[..., 1:] * share
    if np.ndim(start + end) == 1 and not (end > start).any():
        curve.counted(0.0)  # raises where the stretch is off the axis
    return np.where(end > start, (end - start) * middles, 0.0).sum(-1)


def at(curve: Value, place: Numbers) -> Numbers:
    """Between two members it interpolates. It never extrapolates."""
    curve = _curve("at", curve, place)
    inside = curve.holds(place)
    if np.ndim(inside) == 0 and not inside:
        low, high = max(curve.low, curve.axis[0]), min(curve.high, curve.axis[-1])
        raise InputError(
            f"{place:g} is off the axis, which runs from {low:g} to {high:g}. Choose a place on it."
        )
    return np.where(inside, curve.interpolated(place), np.nan)


# name: (function, number of arguments)
REDUCTIONS: dict[str, tuple[Function, int]] = {
    "max": (largest, 1),
    "min": (least, 1),
    "sum": (total, 1),
    "integral": (integral, 1),
    "at": (at, 2),
}


def _spread(number: Numbers) -> np.ndarray:
    """A number at each point, shaped to meet all the members there."""
    return np.asarray(number)[..., None]


def _take(members: np.ndarray, number: np.ndarray) -> np.ndarray:
    """At each point, the member of that point's number."""
    if not np.ndim(number):
        return members[..., number]
    shape = np.broadcast_shapes(members.shape[:-1], number.shape)
    members = np.broadcast_to(members, (*shape, members.shape[-1]))
    return np.take_along_axis(members, np.broadcast_to(number, shape)[..., None], -1)[..., 0]


def _curve(function: str, first: Value, *numbers: Value) -> Members:
    if not isinstance(first, Members):
        raise InputError(
            f"{function}() needs a curve, but gets one number. Let the model give all the members: a list "
            'from Python, or take = "all" in an extraction rule.'
        )
    if any(isinstance(number, Members) for number in numbers):
        raise InputError(f"only the first argument of {function}() may be a curve. Give numbers after it.")
    return first


def _member_by_member(function: Callable[..., np.ndarray], operands: Sequence[Value]) -> Members:
    first, *others = curves = [operand for operand in operands if isinstance(operand, Members)]
    for other in others:
        if other.axis is first.axis or np.array_equal(other.axis, first.axis):  # far quicker than allclose
            continue
        if other.axis.shape != first.axis.shape or not np.allclose(other.axis, first.axis, ROUNDING, 0):
            spans = (
                f"{a.shape[-1]} members from {a.min():g} to {a.max():g}" for a in (first.axis, other.axis)
            )
            raise InputError(
                f"it mixes curves on different axes ({', and '.join(spans)}). Give them one axis, or turn "
                "each into a number first, as with max()."
            )
    return Members(
        function(*(each.values if isinstance(each, Members) else _spread(each) for each in operands)),
        first.axis,
        reduce(np.maximum, (curve.low for curve in curves)),
        reduce(np.minimum, (curve.high for curve in curves)),
        all(curve.numbered for curve in curves),
    )
