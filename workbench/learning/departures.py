"""Fine runs that do something which the coarse model does not, such as a way of failing that it lacks."""

import numpy as np
from scipy.stats import median_abs_deviation, siegelslopes

from workbench.learning import settings
from workbench.problem import Array


def departures(fine: Array, coarse: Array) -> Array:
    """Marks the few runs that lie far off the line that the others keep to."""
    if len(fine) < settings.FEWEST_FINE_RUNS or not np.ptp(coarse):
        return np.zeros(len(fine), dtype=bool)
    found = _far_off(fine, coarse)
    if (np.sign(np.r_[fine, coarse]) * np.sign(fine[0]) > 0).all():  # they may differ by a factor
        found &= _far_off(np.log(np.abs(fine)), np.log(np.abs(coarse)))
    return found


def _far_off(fine: Array, coarse: Array) -> Array:
    left = fine - siegelslopes(fine, coarse).slope * coarse
    usual = settings.DEPARTURE * median_abs_deviation(left, scale="normal")
    return np.abs(left - np.median(left)) > max(usual, settings.LEAST_DEPARTURE * fine.std())
