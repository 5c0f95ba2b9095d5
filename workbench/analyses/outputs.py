"""The nominal value, moments, percentiles and Sobol indices of each output and formula."""

from collections.abc import Mapping

import numpy as np

from workbench.formulas import Expression
from workbench.learning.finding import Finding
from workbench.phrases import listed
from workbench.problem import Problem
from workbench.reliability import statistics
from workbench.reliability.sobol_indices import sobol_indices
from workbench.reports.record import Fields

# Of an output's standard deviation. A Sobol index can be off by about as much as the surrogate's error.
POOR = 0.03
MOST_NAMED = 6


def output_statistics(problem: Problem, finding: Finding, seed: int) -> Fields:
    responses = finding.responses
    if not responses or not (problem.outputs or problem.formulas):
        return {}
    curves = responses.outputs.given()[1] if problem.outputs else []
    every = {name: problem.quantity(Expression(name)) for name in (*problem.scalars(), *problem.formulas)}
    states = {name: state for name, state in every.items() if set(state.outputs).isdisjoint(curves)}
    if not states:
        return {}
    if not _scatters(problem):
        X = problem.inputs.nominal(finding.design)[None]
        return {"outputs": {name: {"nominal": responses(state, X)[0]} for name, state in states.items()}}
    size = len(problem.inputs.names) * max(len(states), 2)
    points = 2 ** (18 if finding.solution else 20) / size * 0.05 / problem.method.precision
    found = statistics(responses, states, finding.design, 1 << int(np.clip(np.log2(points), 12, 20)), seed)
    whole = problem.quantity(*(state.components[0] for state in states.values()))
    for name, indices in sobol_indices(responses, states, whole, finding.design, seed).items():
        found[name] |= indices
    return {"outputs": found, "warnings": _poorly_fitted(found)}


def _scatters(problem: Problem) -> bool:
    """Whether the question is about scatter. One with formulas alone can be about nothing else."""
    if not problem.limits and not problem.objective:
        return bool(problem.inputs.random)
    return bool(problem.moments) or any(limit.random for limit in problem.limits)


def _poorly_fitted(outputs: Mapping[str, Fields]) -> list[str]:
    errors = {
        name: fields["surrogate_error"] / fields["std"]
        for name, fields in outputs.items()
        if "total_order" in fields and fields.get("surrogate_error", 0) > POOR * fields["std"]
    }
    if not errors:
        return []
    worst = sorted(errors, key=lambda name: -errors[name])
    named = listed((f"{name} ({errors[name]:.0%})" for name in worst), MOST_NAMED)
    return [
        f"The report's Sobol indices and moments of {named} are rough: the percentage is the surrogate's "
        "error, as a share of the standard deviation. The probabilities are not in doubt for that, since "
        "their bounds include it. For better indices, add runs with 'workbench doe' and 'workbench tell'."
    ]
