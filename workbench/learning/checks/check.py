"""What a check returns."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Self

from workbench import phrases
from workbench.learning.bounds.error_bounds import Uncertainty
from workbench.learning.responses.model_surrogate import Surrogate
from workbench.phrases import assignments
from workbench.problem import Array
from workbench.simulators.seeds import shown
from workbench.simulators.simulator import Point
from workbench.status import Status

_SHOWN = 8  # values or names in one sentence


@dataclass(frozen=True)
class Request:
    """A run that is wanted. Its `purpose` is the name of the check that wants it."""

    model: str
    point: Point
    purpose: str = ""

    @classmethod
    def at(cls, surrogate: Surrogate, x: Array) -> Self:
        """The run of this surrogate's model at a point of the study."""
        features = surrogate.features
        return cls(surrogate.name, features.simulator.as_seen(features.points(x[None])[0]))

    def same_run(self, other: "Request") -> bool:
        return (self.model, self.point) == (other.model, other.point)

    def __str__(self) -> str:
        return f"a run{f' of {self.model}' if self.model else ''} at {assignments(shown(self.point))}"


@dataclass(frozen=True)
class Check:
    """`reason` says in whole sentences why it passed or not, and `cure` what to do if runs do not help."""

    passed: bool
    reason: str
    cure: str = ""
    runs: Sequence[Request] = ()  # that it wants, best first
    uncertainties: Sequence[Uncertainty] = ()  # that it wants narrowed, by whichever runs do that best
    status: Status = Status.NOT_CONVERGED  # of a study that ends on it
    assurance: Mapping[str, float] = field(default_factory=dict)  # that it found, by constraint
    ends_study: bool = False  # nothing else matters until it is settled, so the other checks are not made
    rival: Array | None = None  # the design that it compares with the snapshot's

    @property
    def wants_runs(self) -> bool:
        return bool(self.runs or self.uncertainties)

    def __str__(self) -> str:
        """The reason, and where the first run that it wants lies."""
        return f"{self.reason} It wants {self.runs[0]}." if self.runs else self.reason


WAITING = Check(False, "It waits until the bounds are narrower.")


def listed(names: Iterable[str]) -> str:
    """Each once, and not too many."""
    return phrases.listed(dict.fromkeys(names), _SHOWN)
