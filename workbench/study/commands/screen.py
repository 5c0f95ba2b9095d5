"""Screening a study's variables on its own limit states."""

import inspect
from collections.abc import Mapping
from typing import Any

import numpy as np

from workbench.errors import InputError, suggest
from workbench.learning.finding import Finding
from workbench.learning.space.one_at_a_time import decisions, screen_runs
from workbench.optimisation.cost import Cost
from workbench.problem import Array, Problem, Responses
from workbench.siblings import require_ours
from workbench.status import Status


def require_options(options: Mapping[str, Any]) -> None:
    """Try the options on a made-up output, so that a bad one costs no run."""
    import pandas as pd
    from scipy.stats import norm

    require_ours("screening")
    from screening import Plan

    plan = Plan({"x": norm()})
    known = list(inspect.signature(plan.analyse).parameters)[1:]
    if unknown := sorted(options.keys() - known):
        raise InputError(f"unknown screening option '{unknown[0]}'. {suggest(unknown[0], known)}")
    try:
        plan.analyse(pd.DataFrame({"y": np.zeros(len(plan.points))}), **options)
    except (TypeError, ValueError) as error:
        raise InputError(f"screening options {dict(options)!r:.200}: {error}") from None


def screen_study(
    problem: Problem, responses: Responses, design: Array, size: int | None, **options: Any
) -> Finding:
    """Each comparison of each constraint is an output. Without any, the model's own outputs are."""
    plain = [limit for limit in problem.limits if not limit.state.statistics]
    limits = [limit for limit in plain if limit.kinds or limit.state.outputs] or plain
    states = {limit.name: limit.state for limit in limits}
    states |= {each.key: each.of for each in problem.statistics}
    if (
        problem.objective
        and not (problem.objective.statistics or problem.events)
        and (problem.objective.outputs or not states)
    ):
        states["objective"] = problem.objective
    seen = set(problem.taken if not states else ()).union(*(state.variables for state in states.values()))
    names = [name for name in problem.inputs.names if name in seen]

    def evaluate(X: Array) -> dict[str, Array]:
        if not states:
            return responses.outputs.predict_all([], X)
        outputs = responses.outputs.predict_all(problem.scalars(), X) if problem.outputs else {}
        columns = {}
        for name, state in states.items():
            parts = state.parts(problem.inputs.columns(X, state.inputs) | outputs)
            for i, part in enumerate(parts, 1):
                columns[name if len(parts) == 1 else f"{name} ({i})"] = np.broadcast_to(part, len(X))
        return columns

    found = screen_runs(problem, design, names, evaluate, **options)
    if size and problem.objective and not problem.events and not problem.objective.simulated:
        cost = Cost(problem, responses, design, 0, 256)
        slopes = zip(problem.inputs.axes, cost.gradient(responses, design), strict=True)
        found = found.add_by_cost({axis.name: slope for axis, slope in slopes}, size)
    screening = decisions(problem, names, found)
    return Finding(Status.CONVERGED, design, warnings=list(found.notes), screening=screening, screened=found)
