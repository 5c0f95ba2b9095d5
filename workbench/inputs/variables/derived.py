"""A formula of the variables that is read like one: an input of a simulator, or a number from a vector."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from workbench.formulas import Expression, Members, Value
from workbench.inputs.distributions.families import Array


@dataclass(frozen=True)
class Derived:
    steps: Mapping[str, Expression]  # the formulas that it needs, and last itself
    inputs: tuple[str, ...]  # the variables and properties that they name
    usual: float | Array = np.nan  # its value at the start

    @property
    def size(self) -> int:
        """Its members, or zero if it is a number."""
        return np.size(self.usual) * np.ndim(self.usual)

    def evaluate(self, values: Mapping[str, Value], count: int) -> Array:
        known = dict(values)
        for name, formula in self.steps.items():
            known[name] = formula.evaluate(known)
        if isinstance(last := known[name], Members):
            return np.broadcast_to(last.values, (count, len(last.axis))).astype(float)
        return np.broadcast_to(last, count).astype(float)

    def defined(self, values: Mapping[str, Value], count: int) -> Array:
        """A simulator must get a number, even far out in a tail where the formula has none."""
        x = self.evaluate(values, count)
        return x if np.isnan(self.usual).all() else np.where(np.isfinite(x), x, self.usual)
