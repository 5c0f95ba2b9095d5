"""One number that a study computes, with all that it takes to compute it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from workbench.formulas import Expression, Value

# Stands for a value that is not a number, such as the root of a negative. It counts as a failure.
UNDEFINED = 1e100
JUST_FAILING = 1e-200  # stands for zero where a comparison fails at equality
Combine = Callable[[Sequence[np.ndarray]], np.ndarray]  # the components of a system into one limit state


@dataclass(frozen=True)
class Statistic:
    """Such as `std(gap)`: one number from the scatter of a quantity at a design."""

    key: str  # under which an expression reads it
    kind: str
    of: "Quantity"
    level: float = 0.0  # of a quantile, or of that above which a tail lies


@dataclass(frozen=True)
class Quantity:
    """An objective, a formula or a limit state (positive on failure) of one or more components."""

    components: tuple[Expression, ...]
    formulas: tuple[tuple[str, Expression], ...]
    inputs: tuple[str, ...]  # variables and properties that the expressions name
    outputs: tuple[str, ...]  # simulator outputs that they name
    variables: frozenset[str]  # all that it depends on, through the simulator too
    combine: Combine | None = None
    inclusive: tuple[bool, ...] = ()
    scales: tuple[float, ...] = ()  # put a system's components, which differ in units, on one footing
    no_result: bool = False  # it has no components, and is positive where a run would give no result
    statistics: tuple[Statistic, ...] = ()
    known: Mapping[str, Value] = field(default_factory=dict, compare=False)  # their values, at some design

    @property
    def every_output(self) -> set[str]:
        """The `outputs`, and those inside its statistics."""
        return set(self.outputs).union(*(each.of.outputs for each in self.statistics))

    @property
    def simulated(self) -> bool:
        return bool(self.every_output)

    def parts(self, values: Mapping[str, Value]) -> list[Any]:
        """Evaluate each component from the values of `inputs` and `outputs`."""
        known = {**self.known, **values}
        for name, formula in self.formulas:
            known[name] = formula.evaluate(known)
        return [component.evaluate(known) for component in self.components]

    def part(self, i: int) -> Self:
        """One component of a system, by itself."""
        own = slice(i, i + 1)
        return replace(
            self,
            components=self.components[own],
            combine=None,
            inclusive=self.inclusive[own],
            scales=self.scales[own],
        )

    def evaluate(
        self, values: Mapping[str, Value], shape: tuple[int, ...], offsets: Mapping[str, float] = {}
    ) -> np.ndarray:
        """`offsets` are added to the components that have their text."""
        parts = self.parts(values)
        if offsets:
            parts = [part + offsets.get(c.text, 0.0) for part, c in zip(parts, self.components, strict=True)]
        for i, inclusive in enumerate(self.inclusive):
            if inclusive:
                parts[i] = np.where(parts[i] == 0, JUST_FAILING, parts[i])
        if self.scales:
            parts = [part / scale for part, scale in zip(parts, self.scales, strict=True)]
        value = self.combine(parts) if self.combine else parts[0]
        return np.maximum(np.fmin(value, UNDEFINED), -UNDEFINED, out=np.empty(shape))
