"""Assessing the optimum that was just found, on the runs and by the standard that it was found with."""

from dataclasses import replace

import numpy as np

from workbench.learning import settings
from workbench.learning.checks.check import listed
from workbench.learning.finding import Finding
from workbench.learning.standards import is_precise
from workbench.problem import Array, Problem
from workbench.reliability import Estimate
from workbench.reliability.methods import estimate_all
from workbench.status import Status

ROUNDED_DESIGN = 1e-3  # relative: a design that was copied from a summary is still the optimum


def same_design(first: Array, second: Array) -> bool:
    """Whether they differ by no more than a summary's rounding."""
    return bool(np.allclose(first, second, rtol=ROUNDED_DESIGN, atol=settings.ROUNDOFF))


def reassessed(problem: Problem, optimum: Finding, design: Array, seed: int) -> Finding | None:
    """The assessment of `design`, or None where the optimum's bounds do not carry over to it."""
    if optimum.status != Status.CONVERGED or not optimum.responses or not same_design(design, optimum.design):
        return None
    if any(limit.state.statistics for limit in problem.limits) or problem.spread:
        return None  # an assessment asks more of a statistic
    estimates = estimate_all(problem, optimum.responses, design, seed)
    for name, new in estimates.items():
        if (carried := _with_bounds_of(optimum.estimates[name], new)) is None:
            return None
        estimates[name] = replace(carried, assurance=optimum.estimates[name].assurance)
    warnings = list(optimum.warnings)
    if rough := [
        limit.name for limit in problem.limits if not is_precise(problem, limit, estimates[limit.name])
    ]:
        warnings.append(
            f"This is the optimum that was found, and its runs only show {listed(rough)} to be below the "
            "target. For more digits, remove that target and assess again."
        )
    return replace(optimum, design=design, solution=None, estimates=estimates, warnings=warnings, history=[])


def _with_bounds_of(old: Estimate, new: Estimate) -> Estimate | None:
    """So small a move scales the bounds as it does the probability."""
    if not old.bounds or not new.bounds or not old.level or not new.level:
        return replace(new, slack=old.slack)
    if old.rough or old.bounded:  # far below the target, where a factor matters little
        return replace(new, bounds=(min(old.bounds[0], new.bounds[0]), max(old.bounds[1], new.bounds[1])))
    factor = new.level / old.level
    if not 1 / settings.SAME_PROBABILITY < factor < settings.SAME_PROBABILITY:
        return None
    return replace(new, bounds=(old.bounds[0] * factor, min(old.bounds[1] * factor, 1.0)))
