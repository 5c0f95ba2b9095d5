"""Fine runs that do something which the coarse model does not, such as a way of failing that it lacks."""

from collections.abc import Mapping

import numpy as np
import scipy

from workbench.learning import settings
from workbench.problem import Array, Problem

DEPARTURE = 15.0  # robust standard deviations of the models' difference; rough models stay well within it
LEAST_DEPARTURE = 0.5  # standard deviations of the output: a smaller one hides no way of failing


def departures(fine: Array, coarse: Array) -> Array:
    """For the few runs that lie far off the line that the others keep to, by how much. Zero for the rest."""
    if len(fine) < settings.FEWEST_FINE_RUNS or not np.ptp(coarse):
        return np.zeros(len(fine))
    found = _far_off(fine, coarse)
    if (np.sign(np.r_[fine, coarse]) * np.sign(fine[0]) > 0).all():  # they may differ by a factor
        found *= _far_off(np.log(np.abs(fine)), np.log(np.abs(coarse))) != 0
    return found


def _far_off(fine: Array, coarse: Array) -> Array:
    left = fine - scipy.stats.siegelslopes(fine, coarse).slope * coarse
    left -= np.median(left)
    usual = DEPARTURE * scipy.stats.median_abs_deviation(left, scale="normal")
    return left * (np.abs(left) > max(usual, LEAST_DEPARTURE * fine.std()))


def is_safer(problem: Problem, name: str, value: float, expected: float, others: Mapping[str, Array]) -> bool:
    """Whether an output's value is safer than the expected one for every limit, with `others` as usual."""
    if any(limit.state.statistics for limit in problem.limits):  # any departure may move a statistic
        return False
    inputs, answers = problem.inputs, []
    for state in (limit.state for limit in problem.limits if name in limit.state.outputs):
        known = inputs.columns(inputs.nominal(inputs.start)[None], state.inputs)
        known |= {output: np.median(others.get(output, [np.nan]), keepdims=True) for output in state.outputs}
        first, second = state.evaluate(known | {name: np.array([value, expected])}, (2,))
        answers.append(first < second)
    return bool(answers) and all(answers)
