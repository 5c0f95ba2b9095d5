"""The partial factors of a design code that would lead to this design point."""

from workbench.inputs import Inputs
from workbench.keys import Design
from workbench.problem import Array


def partial_factors(inputs: Inputs, design: Array, point: Design) -> dict[str, float | None]:
    """For each variable with a `characteristic` value. A factor above one is a reserve, on either side."""
    factors: dict[str, float | None] = {}
    for name, value in point.items():
        if (fractile := inputs.variables[name].characteristic) is not None:
            marginal = inputs.marginal(name, design)
            pair = float(marginal.ppf(fractile)), float(value)
            numerator, divisor = pair if pair[1] < marginal.median() else pair[::-1]
            factors[name] = numerator / divisor if divisor else None
    return factors
