"""How each kind of variable fills its column of the points, around `centre`: its design or nominal value."""

from typing import Any

import numpy as np

from workbench.inputs.axis import Axis
from workbench.inputs.families import Array, score_of
from workbench.inputs.marginal import UNBOUNDED
from workbench.inputs.variable import Variable


class Column:
    """A variable without doubt, and the base of those with it."""

    kind = "constant"
    centre = 0.0  # the nominal value; the start, if it is designed
    support = UNBOUNDED
    levels: Array | None = None

    def __init__(self, variable: Variable, axis: Axis | None) -> None:
        self.axis = axis
        listed = variable.values or variable.choices or (() if variable.value is None else (variable.value,))
        self.labels = tuple(level for level in listed if isinstance(level, str))
        self._listed = np.arange(float(len(listed))) if self.labels else np.array(listed, dtype=float)
        order = np.argsort(self._listed)
        self._sorted = self._listed[order]
        self.properties = {name: np.array(row)[order] for name, row in (variable.properties or {}).items()}
        if axis:
            self.centre = axis.start
        if type(self) is Column:
            self.kind, self.centre = ("design", axis.start) if axis else ("constant", float(self._listed[0]))
            self.levels = self._sorted if variable.choices or self.labels else None

    def check(self, centre: float) -> None:
        """Raise `InputError` if the variable makes no sense at this design value."""

    def level(self, x: Array) -> Array:
        """The rank of the nearest listed value, which indexes `labels` and `properties`."""
        return np.searchsorted((self._sorted[1:] + self._sorted[:-1]) / 2, x)

    def from_score(self, centre: float, z: Array) -> Array:
        raise NotImplementedError

    def from_box(self, centre: float, position: Array, alpha: float) -> Array:
        raise NotImplementedError


class Stepped(Column):
    """Fixed levels, or offsets from the design value, with probabilities or with memberships."""

    def __init__(self, variable: Variable, axis: Axis | None) -> None:
        super().__init__(variable, axis)
        self.kind = "discrete" if variable.probabilities else "fuzzy"
        steps = np.array(variable.offsets) if axis else self._listed
        weights = np.array(variable.probabilities or variable.memberships)
        if not axis:
            self.centre, self.levels = float(steps[weights.argmax()]), self._sorted
            self.support = self._sorted[0], self._sorted[-1]
        order = [i for i in np.argsort(steps) if weights[i] > 0]
        self._steps, self._weights = steps[order], weights[order]
        self.probabilities = shares = self._weights / self._weights.sum()
        below, above = np.cumsum(shares), np.cumsum(shares[::-1])[::-1]
        self._edges = score_of(below[:-1], above[1:])
        self.scores = score_of(below - shares / 2, above - shares / 2)

    def from_score(self, centre: float, z: Array) -> Array:
        return self._steps[np.searchsorted(self._edges, z)] + (centre if self.axis else 0.0)

    def from_box(self, centre: float, position: Array, alpha: float) -> Array:
        # A level whose membership equals alpha cannot push a possibility past alpha.
        cut = self._steps[(self._weights > alpha) | (self._weights == 1)]
        return cut[np.clip((position * len(cut)).astype(int), 0, len(cut) - 1)] + (
            centre if self.axis else 0.0
        )


class Ranged(Column):
    """A trapezoidal fuzzy number. An interval is one with upright sides."""

    def __init__(self, variable: Variable, axis: Axis | None) -> None:
        super().__init__(variable, axis)
        self.kind = "fuzzy" if variable.fuzzy else "interval"
        half = variable.tolerance or 0.0
        points: Any = variable.fuzzy or variable.interval or (-half, half)
        self._corners = np.array(points)[{2: [0, 0, 1, 1], 3: [0, 1, 1, 2], 4: [0, 1, 2, 3]}[len(points)]]
        peak = float(self._corners[1:3].mean())
        if axis:
            self._corners -= peak
        else:
            self.centre, self.support = peak, (points[0], points[-1])

    def from_box(self, centre: float, position: Array, alpha: float) -> Array:
        a, b, c, d = self._corners
        lower, upper = a + alpha * (b - a), d - alpha * (d - c)
        return np.clip(lower * (1 - position) + upper * position, a, d) + (centre if self.axis else 0.0)
