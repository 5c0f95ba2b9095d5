"""How each kind of variable fills its column of the points, around `centre`: its design or nominal value."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from workbench.errors import InputError
from workbench.inputs.distributions.families import Array, Floats, score_of
from workbench.inputs.distributions.marginal import UNBOUNDED, Marginal
from workbench.inputs.variables.axis import Axis
from workbench.inputs.variables.kinds import Fuzzy, Interval, Levels, Properties, Steps, Tolerance
from workbench.inputs.variables.notation import share_of


class Column:
    """The base of every kind."""

    kind = "constant"
    centre = 0.0  # the nominal value; the start, if it is designed
    support = UNBOUNDED
    levels: Array | None = None
    size = 0  # the points of a field
    parents: tuple[str, ...] = ()  # the variables that its parameters name

    def __init__(
        self, axis: Axis | None, listed: Sequence[float | str] = (), properties: Properties | None = None
    ) -> None:
        """Each of the `properties` has a number for each of the `listed` values."""
        self.axis = axis
        self.labels = tuple(level for level in listed if isinstance(level, str))
        self._listed = np.arange(float(len(listed))) if self.labels else np.array(listed, dtype=float)
        order = np.argsort(self._listed)
        self._sorted = self._listed[order]
        self.properties = {name: np.array(row)[order] for name, row in (properties or {}).items()}
        if axis:
            self.centre = axis.start

    def check(self, centre: float) -> None:
        """Raise `InputError` if the variable makes no sense at this design value."""

    def notes(self) -> list[str]:
        """What is allowed, but may well be a slip."""
        return []

    def read(self, name: str, x: Floats) -> Array:
        """The values of this variable, or of its property `name`, with labels as text."""
        if name in self.properties:
            return self.properties[name][self.level(x)]
        return self._texts[self.level(x)] if self.labels else np.asarray(x)

    @cached_property
    def _texts(self) -> Array:
        return np.array(self.labels)

    def level(self, x: Floats) -> Array:
        """The rank of the nearest listed value, which indexes `labels` and `properties`."""
        return np.searchsorted((self._sorted[1:] + self._sorted[:-1]) / 2, x)

    def given(self, centre: float, others: Mapping[str, Floats]) -> Marginal:
        """The distribution where the other variables have these values: one each, or one for each point."""
        raise NotImplementedError

    def from_score(self, centre: float, z: Array) -> Array:
        raise NotImplementedError

    def from_box(self, centre: float, position: Array, alpha: float) -> Array:
        raise NotImplementedError


class Certain(Column):
    """A constant, or a design variable without scatter."""

    def __init__(
        self, axis: Axis | None, listed: Sequence[float | str], properties: Properties | None = None
    ) -> None:
        super().__init__(axis, listed, properties)
        self.kind, self.centre = ("design", axis.start) if axis else ("constant", float(self._listed[0]))
        self.levels = self._sorted if (axis and listed) or self.labels else None


class Held(Column):
    """A variable of any kind that is held at one value. It keeps its labels and properties."""

    def __init__(self, free: Column, value: float | str) -> None:
        self.free, self.axis, self.support, self.size = free, None, free.support, free.size
        self.labels, self.properties, self._sorted = free.labels, free.properties, free._sorted
        if isinstance(value, str) and value not in self.labels:
            self.labels, self._sorted = (*self.labels, value), np.arange(len(self.labels) + 1.0)
        self.centre = float(self.labels.index(value)) if isinstance(value, str) else value
        self.levels = self._sorted if self.labels or self.properties else None

    def given(self, centre: float, others: Mapping[str, Floats]) -> Marginal:
        return self.free.given(self.free.centre, others)


class Stepped(Column):
    """Fixed levels, or offsets from the design value, with probabilities or with memberships."""

    def __init__(self, keys: Steps, axis: Axis | None) -> None:
        super().__init__(axis, keys.listed, keys.properties if isinstance(keys, Levels) else None)
        self.kind = "discrete" if keys.probabilities else "fuzzy"
        steps, weights = self._listed, np.array(keys.probabilities or keys.memberships)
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

    def __init__(self, keys: Interval | Tolerance | Fuzzy, axis: Axis | None) -> None:
        super().__init__(axis)
        self.kind, self._share = "fuzzy" if isinstance(keys, Fuzzy) else "interval", None
        if isinstance(keys, Tolerance):
            middle, tolerance = float(keys.stated.get("mean", 0.0)), keys.stated["tolerance"]
            self._share = share_of(tolerance)  # of the design value
            half = self._share * abs(middle) if self._share else float(tolerance)
            if not axis and not half:
                raise InputError(
                    "tolerance: gives no range at a mean of 0. Write a number, not a percentage."
                )
            points: Sequence[float] = (middle - half, middle + half)
        else:
            points = keys.fuzzy if isinstance(keys, Fuzzy) else keys.interval
        self._corners = np.array(points)[{2: [0, 0, 1, 1], 3: [0, 1, 1, 2], 4: [0, 1, 2, 3]}[len(points)]]
        peak = float(self._corners[1:3].mean())
        if axis:
            self._corners -= peak
        else:
            self.centre, self.support = (
                middle if isinstance(keys, Tolerance) else peak,
                (points[0], points[-1]),
            )

    def from_box(self, centre: float, position: Array, alpha: float) -> Array:
        if self._share and self.axis:
            return centre + self._share * abs(centre) * (2 * np.clip(position, 0, 1) - 1)
        a, b, c, d = self._corners
        lower, upper = a + alpha * (b - a), d - alpha * (d - c)
        return np.clip(lower * (1 - position) + upper * position, a, d) + (centre if self.axis else 0.0)
