"""The statistics in an objective or a constraint, as fields of the result."""

from collections.abc import Sequence

import numpy as np

from workbench.learning.finding import Finding
from workbench.problem import Problem
from workbench.reliability import WeightedSample, nominal_sample
from workbench.reports.record import Fields


def statistic_fields(samples: Sequence[WeightedSample]) -> Fields:
    return {
        each.statistic.key: {
            "value": each.performance,
            "bounds": each.performance + each.error * np.array([-1, 1]),
        }
        for each in samples
        if each.statistic
    }


def objective_statistics(problem: Problem, finding: Finding, value: float | None) -> Fields:
    """With what their errors make of the objective, unless it holds a probability too."""
    goal = problem.objective
    assert goal is not None
    # A point of a Pareto front has those of both objectives, and reports the first.
    every = {each.statistic.key: each for each in finding.objective_statistics if each.statistic}
    samples = tuple(every[each.key] for each in goal.statistics if each.key in every)
    found: Fields = {"objective_statistics": statistic_fields(finding.objective_statistics)}
    complete = samples and len(samples) == len(goal.statistics) and not problem.events
    if complete and finding.responses and value is not None:
        whole = nominal_sample(problem.inputs, goal, finding.design).holding(samples)
        middle = float(whole.performances(finding.responses, finding.design[None])[0])
        error = whole.shifts(finding.responses, np.array([each.error for each in samples])).sum()
        found["objective_bounds"] = min(middle - error, value), max(middle + error, value)
    return found
