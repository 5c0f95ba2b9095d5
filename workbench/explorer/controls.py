"""The values that a what-if question can change, those that matter first."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

from workbench.errors import InputError
from workbench.explorer.stored_state import Folder
from workbench.inputs import Inputs
from workbench.inputs.overrides import parameters_of
from workbench.keys import Design
from workbench.reports.record import Record, urgency

MEAN_REACH = 3.0  # standard deviations, over which the slider of a mean goes each way
REACH = 0.5  # of its value, for any other number
SCATTER_FACTORS = (0.25, 2.5)
LEAST_WEIGHT = 0.01  # of a constraint that is far from its target


class Control(NamedTuple):
    key: str  # as `--at` takes it
    caption: str
    value: float | str
    ends: tuple[float, float] | None = None  # of its slider
    step: float | None = None
    choices: Sequence[float | str] = ()
    designed: bool = False


def controls(folder: Folder) -> dict[str, list[Control]]:
    """By variable. They start at the best design that is known."""
    inputs = folder.study._problem.inputs
    design = inputs.design_to(inputs.start)
    latest = folder.ledgers.notes.noted("progress", {}).get("design") or {}
    for name, value in (folder.result.document["design"] if folder.result else latest).items():
        with suppress(InputError):  # the study may have changed since
            inputs.design_from({name: value})
            design[name] = value
    names = ranked(
        [name for name in inputs.names if name not in inputs.scatter and "#" not in name], folder.result
    )
    found = {name: list(_of_variable(inputs, name, design)) for name in names}
    return {name: own for name, own in found.items() if own}


def ranked(names: Sequence[str], result: Record | None) -> list[str]:
    """By how far they move the probabilities that are near their targets."""
    scores: dict[str, float] = defaultdict(float)
    for fields in result.document["constraints"].values() if result else ():
        assert result is not None
        known, weight = result.study["variables"], min(max(urgency(fields), LEAST_WEIGHT), 1)
        moves = {
            name: (rate or 0) * (ends[1] - ends[0])
            for name, rate in fields.get("sensitivity", {}).items()
            if (ends := known[name]["design"])
        }
        for rates in (moves, fields.get("scatter_sensitivity", {})):
            largest = max((abs(rate or 0) for rate in rates.values()), default=0) or 1
            for name, rate in rates.items():
                scores[name] += weight * ((rate or 0) / largest) ** 2
    return sorted(names, key=lambda name: -scores[name])


def _of_variable(inputs: Inputs, name: str, design: Design) -> Iterator[Control]:
    variable, parameters = inputs.variables[name], parameters_of(inputs, name)
    if axis := next((axis for axis in inputs.axes if axis.name == name), None):
        choices = [] if axis.choices is None else [axis.write(each) for each in axis.choices]
        yield Control(name, "design", design[name], (axis.lower, axis.upper), axis.step, choices, True)
    elif variable.value is not None:
        yield Control(name, "value", variable.value, _ends("value", {"value": variable.value}))
    elif not parameters and not variable.calibrate:
        yield Control(
            name, "held at", "", choices=["", *labels] if (labels := inputs.labels.get(name)) else ()
        )
    for key, value in parameters.items():
        yield Control(f"{name}.{key}", key, value, _ends(key, parameters))


def _ends(key: str, parameters: Design) -> tuple[float, float] | None:
    """A formula or a percentage gets no slider."""
    numbers = {name: value for name, value in parameters.items() if not isinstance(value, str)}
    if (value := numbers.get(key)) is None:
        return None
    if key in ("std", "cov", "tolerance", "log_std"):
        return value * SCATTER_FACTORS[0], value * SCATTER_FACTORS[1]
    std = numbers.get("std", numbers.get("cov", 0) * abs(value)) if key == "mean" else 0
    reach = MEAN_REACH * std or REACH * abs(value) or 1
    return value - reach, value + reach
