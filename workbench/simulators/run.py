"""One stored call of the simulator."""

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from workbench.simulators.curve import Curve
from workbench.simulators.failure import Failure
from workbench.simulators.seeds import SEED_KEY
from workbench.simulators.simulator import Gradients, Outcome, Point

# An excused run failed for a reason that says nothing about its point, such as a busy licence.
# Runs are put aside when the model changes; a rejected one was taken out of use by the user, singly.
State = Literal["running", "ended", "excused", "interrupted", "aside", "rejected"]

Key = tuple[Hashable, ...]  # the values of a point and its seed, by which its run is found

TOLD = "told"  # the purpose of a run that nobody asked for
VERIFICATION = "verification"  # the purpose of the runs that never count against the budget


@dataclass(frozen=True)
class Run:
    """One call of the simulator. It is `ok` if every output that the study uses is finite."""

    id: int
    inputs: Point
    outputs: dict[str, float]
    ok: bool
    cause: str
    seconds: float
    purpose: str = ""  # why it was made; empty in runs from format 1
    label: str = ""  # where a told run came from, such as its file and row
    curves: dict[str, Curve] = field(default_factory=dict, compare=False, repr=False)
    details: dict[str, Any] = field(default_factory=dict, compare=False, repr=False)
    seed: int | None = None  # of a stochastic model's run, unless it was told without one
    failure: Failure | None = None  # the type of the cause
    gradients: Gradients = field(default_factory=dict, compare=False, repr=False)

    @property
    def no_result(self) -> bool:
        """Whether the model itself gave no result at this point. Any other failed run was merely lost."""
        return not self.ok and (self.failure is None or self.failure.no_result)

    @property
    def point(self) -> Point:
        """Its inputs with its seed, by which it is found and made again."""
        return self.inputs if self.seed is None else self.inputs | {SEED_KEY: self.seed}

    @property
    def given(self) -> list[str]:
        """The names of its outputs, numbers and curves alike."""
        return [*(self.outputs | self.curves)]


def cause_of(end: Outcome, needed: Sequence[str]) -> str:
    """Say why a call does not serve a study that needs these outputs, or return nothing."""
    unread = end.details.get("unread", {})
    causes = (f"the output '{name}' cannot be used: {unread[name]}" for name in needed if name in unread)
    unused = (cause for name, cause in end.details.get("presumed", {}).items() if name not in needed)
    return end.cause or next(causes, "") or next(unused, "") or fault(end.outputs, needed, end.curves)


def fault(
    outputs: Mapping[str, float], needed: Iterable[str], curves: Mapping[str, Curve] | None = None
) -> str:
    """Say why these outputs do not serve a study, or return nothing."""
    for name in needed:
        if name in outputs:
            if not math.isfinite(outputs[name]):
                return f"the output '{name}' is NaN, infinite or not a number"
        elif not curves or name not in curves:
            return f"the output '{name}' is missing"
        elif not (finite := np.isfinite(curves[name].values)).all():
            return f"the output '{name}' is NaN or infinite in member {finite.argmin()}"
    return ""
