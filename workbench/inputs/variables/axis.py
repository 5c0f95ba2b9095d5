"""The design space: one axis for each designed variable."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from workbench.errors import InputError, spelt, suggest
from workbench.inputs.distributions.families import Array
from workbench.inputs.variables.variable import Variable


@dataclass(frozen=True, eq=False)
class Axis:
    name: str
    lower: float
    upper: float
    start: float
    step: float | None = None  # the design is a multiple of it, as `lower` and `upper` are
    choices: Array | None = None  # sorted; labels are their indices
    labelled: bool = False  # nothing lies between the choices
    labels: tuple[str, ...] = ()

    def read(self, value: float | str) -> float:
        """The coordinate of a user's value, which may be text from the command line."""
        if self.labels:
            return float(self.labels.index(read_label(value, self.labels)))
        number = read_number(value, self.start)
        if self.labelled:
            self._require_choice(number)
        return number

    def write(self, coordinate: float) -> float | str:
        """The inverse of `read`."""
        if self.labels:
            return self.labels[round(coordinate)]
        if (
            self.step
            and abs(coordinate - (nearest := _multiple(coordinate / self.step, self.step))) < 1e-9 * self.step
        ):
            return nearest
        return float(coordinate)

    def _require_choice(self, number: float) -> None:
        if self.choices is not None and number not in self.choices:
            nearest = self.choices[np.abs(self.choices - number).argmin()]
            raise InputError(f"{number:g} is not one of the choices. The nearest is {nearest:g}.")


def read_label(value: float | str, labels: Sequence[str]) -> str:
    if (label := spelt(value, labels)) not in labels:
        raise InputError(f"{value!r:.60} is not one of the choices. {suggest(str(value), labels)}")
    return str(label)


def read_number(value: float | str, example: float) -> float:
    """A user's number, which may be text from the command line."""
    try:
        number = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"{value!r:.60} is not a number. Give one, such as {example:g}.")
    return number


def _multiple(count: float, step: float) -> float:
    return float(f"{round(count) * step:.15g}")  # 0.3, not 0.30000000000000004


def axis_of(name: str, variable: Variable) -> Axis | None:
    if variable.choices is not None:
        listed = variable.catalogue
        labels = tuple(choice for choice in listed if isinstance(choice, str))
        choices = np.arange(float(len(labels))) if labels else np.sort(np.array(listed, dtype=float))
        lower, upper, start = (float(choices[i]) for i in (0, -1, (len(choices) - 1) // 2))
        axis = Axis(name, lower, upper, start, None, choices, bool(labels or variable.properties), labels)
    elif variable.design is not None:
        (lower, upper), step = variable.design, variable.step
        start = lower / 2 + upper / 2
        if step:
            if max(abs(lower), abs(upper)) > 1e12 * step:
                raise InputError(f"step: {step:g} is too fine for this range. Remove it.")
            first, last = math.ceil(lower / step - 1e-9), math.floor(upper / step + 1e-9)
            if first > last:
                raise InputError(f"step: no multiple of {step:g} lies in the design range. Make it smaller.")
            lower, upper, start = (_multiple(count, step) for count in (first, last, (first + last) // 2))
        axis = Axis(name, lower, upper, start, step)
    else:
        return None
    if variable.start is None:
        return axis
    try:
        start = axis.read(variable.start)
        axis._require_choice(start)
    except InputError as error:
        raise InputError(f"start: {error}") from None
    if variable.design and not variable.design[0] <= start <= variable.design[1]:
        raise InputError(f"start: {start:g} is outside design = {list(variable.design)}. Move it inside.")
    if axis.step:
        start = min(max(_multiple(start / axis.step, axis.step), lower), upper)
    return replace(axis, start=start)
