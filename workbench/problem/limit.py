"""A constraint as the methods see it."""

from dataclasses import dataclass

from workbench.problem.quantity import Quantity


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
