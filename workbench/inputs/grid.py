"""The design space: ranges, with steps or catalogue sizes on some axes."""

import math

import numpy as np

from workbench.inputs.distributions.families import Array
from workbench.inputs.inputs import Inputs


class Grid:
    def __init__(self, inputs: Inputs) -> None:
        self.axes = inputs.axes
        self.lower = np.array([axis.lower for axis in self.axes], dtype=float)
        self.upper = np.array([axis.upper for axis in self.axes], dtype=float)
        self.span = np.where(self.upper > self.lower, self.upper - self.lower, 1.0)
        self.labelled = np.array([axis.labelled for axis in self.axes], dtype=bool)
        discrete = np.array(
            [axis.step is not None or axis.choices is not None for axis in self.axes], dtype=bool
        )
        self.discrete = discrete | self.labelled
        self.stepped = discrete & ~self.labelled  # values in between make sense, so they can be relaxed

    def around(self, j: int, value: float) -> tuple[float, float]:
        """The allowed values of a discrete axis next below and above; equal where `value` is one."""
        axis, slack = self.axes[j], 1e-7
        if axis.choices is not None:
            near = min(slack * self.span[j], 1e-3 * np.diff(axis.choices).min(initial=np.inf))
            below = max(int(np.searchsorted(axis.choices, value + near)) - 1, 0)
            above = min(int(np.searchsorted(axis.choices, value - near)), len(axis.choices) - 1)
            return float(axis.choices[below]), float(axis.choices[above])
        step = axis.step or 1.0
        first, last = math.ceil(axis.lower / step - slack), math.floor(axis.upper / step + slack)
        counts = math.floor(value / step + 1e3 * slack), math.ceil(value / step - 1e3 * slack)
        low, high = (float(f"{min(max(count, first), last) * step:.14g}") for count in counts)
        return low, high

    def beside(self, j: int, value: float, steps: int) -> list[float]:
        """The allowed values of a discrete axis within so many steps of this one."""
        axis = self.axes[j]
        if axis.choices is not None:
            place = int(np.abs(axis.choices - value).argmin())
            return list(axis.choices[max(place - steps, 0) : place + steps + 1])
        return sorted({self.around(j, value + i * (axis.step or 1.0))[0] for i in range(-steps, steps + 1)})

    def values(self, j: int, most: int) -> list[float]:
        """The allowed values of a discrete axis, cut short after `most` + 1."""
        axis = self.axes[j]
        if axis.choices is not None:
            return axis.choices[: most + 1].tolist()
        first, step = self.around(j, axis.lower)[0], axis.step or 1.0
        return sorted({self.around(j, first + i * step)[0] for i in range(most + 1)})

    def snap(self, designs: Array) -> Array:
        """The nearest design that has its steps and choices, for one or for each of several."""
        designs = np.clip(designs, self.lower, self.upper)
        for j in np.flatnonzero(self.discrete).tolist():
            if (choices := self.axes[j].choices) is not None:
                designs[..., j] = choices[np.searchsorted((choices[1:] + choices[:-1]) / 2, designs[..., j])]
                continue
            step = self.axes[j].step or 1.0
            counts, places = np.unique(np.ceil(designs[..., j] / step - 0.5), return_inverse=True)
            designs[..., j] = np.array([float(f"{count * step + 0.0:.14g}") for count in counts])[places]
        return designs

    def spread(self, unit: Array) -> Array:
        """Designs from points of the unit cube. Each choice is equally likely."""
        designs = self.lower + unit * (self.upper - self.lower)
        for j, axis in enumerate(self.axes):
            if axis.choices is not None:
                designs[:, j] = axis.choices[(unit[:, j] * len(axis.choices)).astype(int)]
        return self.snap(designs)

    def distance(self, one: Array, other: Array) -> Array:
        """The largest difference on any axis, as a share of its range. Any two labels are a range apart."""
        gaps = np.abs(one - other) / np.where(self.labelled, 1.0, self.span)
        return gaps.max(axis=-1, initial=0.0)
