"""Which random inputs matter to each output, from 2N+1 runs (Cho, 2014), and methods to compare with."""

from screening.comparison import accurate_variances, sensitivity_variances, sobol_indices
from screening.decisions import Screening
from screening.errors import ScreeningError
from screening.plan import Plan, screen

__all__ = [
    "Plan",
    "Screening",
    "ScreeningError",
    "accurate_variances",
    "screen",
    "sensitivity_variances",
    "sobol_indices",
]
