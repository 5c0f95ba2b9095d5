"""How much of each failure comes from a stochastic model's scatter from run to run."""

from dataclasses import replace

import numpy as np

from workbench.learning.finding import Finding
from workbench.problem import Array, Limit, Problem, Responses
from workbench.reliability import NEGLIGIBLE, Margin
from workbench.reports.record import Fields

POINTS = 8192


def run_to_run_shares(problem: Problem, finding: Finding, seed: int) -> Fields:
    found: Fields = {}
    for limit in problem.limits:
        level = finding.estimates[limit.name].level if limit.name in finding.estimates else None
        scatters = not limit.state.variables.isdisjoint(problem.inputs.scatter)
        if finding.responses and scatters and not limit.in_objective and level and level > NEGLIGIBLE:
            found[limit.name] = {
                "run_to_run_share": _share(limit, finding.responses, finding.design, level, seed)
            }
    return {"constraints": found}


def _share(limit: Limit, responses: Responses, design: Array, level: float, seed: int) -> float | None:
    """Of the failures, those at inputs where a median run is safe."""
    inputs = responses.inputs
    margin = Margin(replace(limit, confidence=None), inputs, seed, 1.0)
    sample = margin.fix_samples(responses, design, level=min(level, 0.5), size=POINTS)[0]
    failing = sample.weights * (responses(sample.state, sample.X) > 0)
    median = responses(sample.state, np.where(np.isin(inputs.names, inputs.scatter), 0.0, sample.X))
    return float(failing @ (median <= 0) / failing.sum()) if failing.any() else None
