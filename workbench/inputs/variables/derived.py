"""A formula of the variables that a simulator takes as an input."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from workbench.formulas import Expression
from workbench.inputs.distributions.families import Array


@dataclass(frozen=True)
class Derived:
    steps: Mapping[str, Expression]  # the formulas that it needs, and last itself
    inputs: tuple[str, ...]  # the variables and properties that they name
    usual: float = np.nan  # its value at the start

    def evaluate(self, values: Mapping[str, Array], count: int) -> Array:
        known = dict(values)
        for name, formula in self.steps.items():
            known[name] = formula.evaluate(known)
        return np.broadcast_to(known[name], count).astype(float)

    def defined(self, values: Mapping[str, Array], count: int) -> Array:
        """A simulator must get a number, even far out in a tail where the formula has none."""
        x = self.evaluate(values, count)
        return np.where(np.isfinite(x), x, self.usual)
