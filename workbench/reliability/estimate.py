"""What is known of one constraint at one design."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from workbench.inputs import Inputs
from workbench.keys import Design
from workbench.problem import Array
from workbench.reliability.weighted_sample import WeightedSample

NEGLIGIBLE = 1e-10  # a probability proved to be below this needs no digits


@dataclass(frozen=True)
class Estimate:
    probability: float | None = None
    possibility: float | None = None
    bounds: tuple[float, float] | None = None  # of the possibility where there is one
    margin: float | None = None  # where there is neither: in the output's units, positive is safe
    slack: float = 0.0  # the negative margin that rounding can explain
    margin_open: bool = False  # the surrogates are too rough to tell whether the margin is positive
    sensitivity: Array | None = None  # by each design axis
    worst_case: Design | None = None
    box: Array | None = None  # the same, as positions from 0 to 1
    confidence: float | None = None
    assurance: float | None = None  # the chance that a run lies in a hidden failure mode
    bounded: bool = False  # no sample failed, so `probability` is only an upper bound
    rough: bool = False  # far below its target, so that bounds below the target are enough
    settled: bool = True  # false where a search for a design point did not converge
    sample: WeightedSample | None = None  # where the limit holds statistics: they are among its own
    margin_error: float | None = None  # from theirs, as the half-width of 95% bounds
    notes: tuple[str, ...] = ()
    details: Mapping[str, Any] = field(default_factory=dict)  # further fields of the result, as JSON values

    @property
    def level(self) -> float | None:
        """The number that is compared with the target."""
        return self.probability if self.possibility is None else self.possibility

    @property
    def level_seen(self) -> float | None:
        """None where no failure was seen."""
        return self.level if not self.bounded and (self.level or 0) > NEGLIGIBLE else None

    def with_factor(self, error: float) -> Self:
        """Add an independent error of the probability's logarithm to its bounds."""
        if self.bounds is None or not self.level:
            return self
        (low, high), level = self.bounds, self.level
        fall, rise = level * np.expm1(np.array([-1, 1]) * min(error, -np.log(NEGLIGIBLE)))
        bounds = max(level - np.hypot(level - low, fall), 0.0), min(level + np.hypot(high - level, rise), 1.0)
        return replace(self, bounds=(float(bounds[0]), float(bounds[1])))


def by_axis(inputs: Inputs, rates: Array) -> dict[str, float]:
    """Name derivatives by the design. Labels have none."""
    return {
        axis.name: float(rate) for axis, rate in zip(inputs.axes, rates, strict=True) if not axis.labelled
    }
