"""A number that a formula takes from curves, such as `max(abs(stress))`.

To everything that samples or optimises it is one more output of the simulator, named by its text.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from workbench.formulas.curves import REDUCTIONS
from workbench.keys import under
from workbench.problem.quantity import Quantity
from workbench.simulators import Run
from workbench.simulators.simulator import operands


@dataclass(frozen=True)
class Reduction:
    key: str
    kind: str  # max, min, sum, integral or at
    whole: Quantity  # the number, from the simulator's own outputs
    arguments: Quantity  # the curve that it is taken from, and for `at` the place
    constants: Mapping[str, Any]
    free: tuple[str, ...]  # the inputs that it names and no run records, so that runs do not give its value
    memberwise: bool  # whether each member of that curve depends on the same member of the outputs alone
    peak_of: str = ""  # the output that it stands for, where an extraction rule takes the peak

    @property
    def names(self) -> tuple[str, ...]:
        """The inputs and outputs that it is worked out from."""
        return self.whole.inputs + self.whole.outputs

    @property
    def needs_axis(self) -> bool:
        """Whether it matters where on their axis the members lie."""
        return any(each.needs_axis for each in (*dict(self.whole.formulas).values(), *self.whole.components))

    def masks(self) -> list[str]:
        """The comparisons in it that pick members by their place on the axis."""
        named: list[str] = []
        found: list[str] = []
        for name, expression in (*self.whole.formulas, (self.key, self.whole.components[0])):
            found += expression.masks(named)
            named += [name] * expression.is_along_axis(named)
        return list(dict.fromkeys(found))

    def reads(self, run: Run, name: str) -> bool:
        """Whether it reads this output as a curve. To a formula, the peak that a rule takes is a number."""
        return name in run.curves and (name not in run.outputs or name == self.peak_of)

    def evaluate(self, values: Mapping[str, Any]) -> Any:
        """From the inputs that it names, and the outputs as numbers or `Members`."""
        with under(self.key):
            return self.whole.parts(values)[0]

    def of_run(self, run: Run, free: Mapping[str, Any]) -> float:
        """Exactly, on the run's own axis."""
        outputs = {
            name: run.curves[name].members if self.reads(run, name) else run.outputs[name]
            for name in self.whole.outputs
        }
        return np.asarray(self.evaluate({**self.constants, **free, **operands(run.inputs), **outputs})).item()

    def parts(self, values: Mapping[str, Any]) -> list[Any]:
        """Its arguments, from the inputs and outputs that `arguments` names."""
        with under(self.key):
            return self.arguments.parts(values)

    def reduce(self, parts: Sequence[Any]) -> Any:
        with under(self.key), np.errstate(all="ignore"):
            return REDUCTIONS[self.kind][0](*parts)


def curve_names(runs: Iterable[Run]) -> list[str]:
    """The outputs that are curves. The members behind a rule's peak do not make it one."""
    return list(dict.fromkeys(name for run in runs for name in run.curves if name not in run.outputs))
