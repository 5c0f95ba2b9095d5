"""The nominal value, moments, percentiles and Sobol indices of each output and formula."""

from collections.abc import Mapping

from workbench.learning.finding import Finding
from workbench.phrases import listed
from workbench.problem import Problem
from workbench.reliability import statistics
from workbench.reliability.moments import points_for
from workbench.reliability.sobol_indices import sobol_indices
from workbench.reports.record import Fields

# Of an output's standard deviation. A Sobol index can be off by about as much as the surrogate's error.
POOR = 0.03
MOST_NAMED = 6


def output_statistics(problem: Problem, finding: Finding, seed: int) -> Fields:
    responses = finding.responses
    if not responses or not (problem.outputs or problem.formulas):
        return {}
    states = problem.numbers(responses.outputs.given()[1] if problem.outputs else [])
    if not states:
        return {}
    if not (
        finding.outputs
        or problem.statistics
        or any(limit.random for limit in problem.limits)
        or _calibrates(problem)
    ):
        X = problem.inputs.nominal(finding.design)[None]
        return {"outputs": {name: {"nominal": responses(state, X)[0]} for name, state in states.items()}}
    found = {name: dict(fields) for name, fields in finding.outputs.items()}
    found = found or statistics(responses, states, finding.design, points_for(problem, len(states)), seed)
    whole = problem.quantity(*(state.components[0] for state in states.values()))
    for name, indices in sobol_indices(responses, states, whole, finding.design, seed).items():
        roughness = found[name].get("surrogate_error", 0.0) / (found[name]["std"] or 1.0)
        found[name] |= {order: each.values for order, each in indices.items()}
        found[name] |= {
            f"{order}_bounds": each.bounds(roughness) for order, each in indices.items() if finding.outputs
        }
    return {
        "outputs": found,
        "warnings": [] if finding.outputs or problem.inputs.scatter else _poorly_fitted(found),
    }


def _calibrates(problem: Problem) -> bool:
    """Whether that is all that it does, so that its outputs' scatter is of interest too."""
    return not problem.limits and not problem.objective and bool(problem.inputs.random)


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
