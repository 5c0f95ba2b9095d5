"""A constraint as the methods see it."""

from dataclasses import dataclass, replace
from typing import Self

from workbench.inputs import Inputs
from workbench.problem.quantity import Quantity

# The floors of a sweep's two ends. Samples are steered to failures, so rare survivals are dear to count.
LEAST_SWEPT, LEAST_SURVIVAL = 1e-6, 0.01


@dataclass(frozen=True)
class Limit:
    """A constraint, resolved: its limit state, its target, and the kinds of uncertainty that reach it."""

    name: str
    state: Quantity
    kinds: frozenset[str]  # of the variables that it depends on; empty when it is nominal
    target: float | None = None
    confidence: float | None = None
    possibilistic: bool = False
    text: str = ""  # when it fails, as the user wrote it
    enforced: bool = True  # false for one without a target that is only a part of another or of the objective
    in_objective: bool = False  # it stands for a `probability(...)` there, and is no constraint
    swept: bool = False  # it is one point of a curve, which may run from never failing to always

    def size(self, level: float) -> float:
        """What the precision of this probability is a share of."""
        return min(level, max(1 - level, LEAST_SURVIVAL)) if self.swept else level

    @property
    def floor(self) -> float:
        """A probability whose bounds stay below this needs no digits."""
        return min(LEAST_SWEPT, (self.target or 1) / 100) if self.swept else 0.0

    def over(self, inputs: Inputs) -> Self:
        """The same limit, where some of its variables no longer scatter."""
        kinds = self.kinds & inputs.uncertainties(self.state.variables)
        possibilistic = self.possibilistic and ("fuzzy" in kinds or self.target is not None)
        return replace(self, kinds=kinds, possibilistic=possibilistic)

    @property
    def only_a_part(self) -> bool:
        """Whether an optimum merely reports it, so that its bounds need not be tight."""
        return not self.enforced and not self.in_objective

    @property
    def random(self) -> bool:
        return bool(self.kinds & {"random", "discrete", "data"})

    @property
    def boxed(self) -> bool:
        return bool(self.kinds & {"interval", "fuzzy"})
