"""One number that a study computes, with all that it takes to compute it."""

from collections.abc import Callable, Collection, Mapping, Sequence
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

    def parts(self, values: Mapping[str, Value], latent: Collection[str] = ()) -> list[Any]:
        """Evaluate each component from the values of `inputs` and `outputs`.

        An output among `latent` is 1 or 0, and its value is a smooth function that is above a half at 1.
        """
        if latent and (names := [name for name in self.outputs if name in latent]):
            return self._latent_parts(values, names)
        known = {**self.known, **values}
        for name, formula in self.formulas:
            known[name] = formula.evaluate(known)
        return [component.evaluate(known) for component in self.components]

    def _latent_parts(self, values: Mapping[str, Any], names: list[str]) -> list[Any]:
        """A comparison that an answer decides is as near to turning as that answer, and so has a slope."""
        answers = {**values, **{name: np.asarray(values[name] > 0.5, float) for name in names}}
        parts = self.parts(answers)
        if not self.inclusive:  # it is a number, and no limit state
            return parts
        turned = {name: self.parts(answers | {name: 1 - answers[name]}) for name in names}
        for i, (part, inclusive) in enumerate(zip(parts, self.inclusive, strict=True)):
            if not (own := (terms := self.terms_of(self.components[i])).intersection(names)):
                continue
            fails = np.greater_equal if inclusive else np.greater
            alone, sign = len(terms) == 1, np.where(fails(part, 0) | np.isnan(part), 1, -1)
            distance = np.inf if alone else np.abs(part)
            for name in own:
                other, turns = turned[name][i], fails(turned[name][i], 0) != (sign > 0)
                after = np.where(turns, 0, np.maximum(np.abs(other), JUST_FAILING))
                distance = np.minimum(distance, np.maximum(np.abs(values[name] - 0.5), after))
            parts[i] = sign * np.maximum(distance, JUST_FAILING)
        return parts

    def reading(self, names: Collection[str]) -> list[Expression]:
        """The components that depend on any of these outputs."""
        return [each for each in self.components if not self.terms_of(each).isdisjoint(names)]

    def terms_of(self, component: Expression) -> set[str]:
        """The inputs, outputs and statistics that it reads, through formulas too."""
        terms = {*component.terms, *component.moments}
        for name, formula in reversed(self.formulas):
            terms = terms - {name} | formula.terms if name in terms else terms
        return terms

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
        self,
        values: Mapping[str, Value],
        shape: tuple[int, ...],
        offsets: Mapping[str, float] = {},
        latent: Collection[str] = (),
    ) -> np.ndarray:
        """`offsets` are added to the components that have their text."""
        parts = self.parts(values, latent)
        if offsets:
            parts = [part + offsets.get(c.text, 0.0) for part, c in zip(parts, self.components, strict=True)]
        for i, inclusive in enumerate(self.inclusive):
            if inclusive:
                parts[i] = np.where(parts[i] == 0, JUST_FAILING, parts[i])
        if self.scales:
            parts = [part / scale for part, scale in zip(parts, self.scales, strict=True)]
        value = self.combine(parts) if self.combine else parts[0]
        return np.maximum(np.fmin(value, UNDEFINED), -UNDEFINED, out=np.empty(shape))
