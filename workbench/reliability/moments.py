"""The scatter of a quantity at one design: its moments, their sensitivities, and its quantiles."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import ndtri

from workbench.inputs import Inputs
from workbench.problem import Array, Quantity, Responses
from workbench.problem.quantity import UNDEFINED
from workbench.reliability.estimate import by_axis
from workbench.reliability.importance_density import sobol
from workbench.reliability.quantile import thin
from workbench.reliability.sampler import Sampler
from workbench.reliability.scenario import Scenario
from workbench.reliability.weighted_sample import WeightedSample

PERCENTS = (1, 5, 50, 95, 99)


def _sample(inputs: Inputs, count: int, seed: int) -> tuple[Array, Array]:
    sampler = Sampler(inputs, inputs.random, seed)
    if sampler.exact or len(sampler.strata) > 1:
        sample = sampler.draw(count, guard=0)
        return sample.u, sample.weights / sample.weights.sum()
    return ndtri(sobol(count, len(inputs.random), seed)), np.full(count, 1 / count)


def scatter_sample(inputs: Inputs, state: Quantity, design: Array, count: int, seed: int) -> WeightedSample:
    """A plain sample of the random inputs, with interval and fuzzy ones at their nominal values."""
    u, weights = _sample(inputs, count, seed)
    scenario = Scenario(state, design)
    X = scenario.realise(inputs, u)
    return WeightedSample(state, design, X, scenario.slopes(inputs, u, X), weights)


def statistics(
    responses: Responses, states: Mapping[str, Quantity], design: Array, count: int, seed: int
) -> dict[str, dict[str, Any]]:
    """Moments and quantiles. Sensitivities are by the score function where there is one, else pathwise."""
    inputs = responses.inputs
    u, weights = _sample(inputs, count, seed)
    X, scores = inputs.realise(design, u), inputs.score(design, u)
    table = {}
    for name, state in states.items():
        values = responses(state, X)
        values[np.abs(values) >= UNDEFINED] = np.nan
        mean = float(weights @ values)
        centred = values - mean
        variance = float(weights @ centred**2)
        found: dict[str, Any] = {"nominal": float(responses(state, inputs.nominal(design)[None])[0])}
        found |= {"mean": mean, "std": float(np.sqrt(variance)), "variance": variance}
        levels = np.percentile(values, PERCENTS, weights=weights, method="inverted_cdf")
        found |= {f"p{percent:02}": float(level) for percent, level in zip(PERCENTS, levels, strict=True)}
        if state.outputs:
            rows, shares = thin(weights, 256)
            shifts = responses.errors(state, X[rows])[1].values()
            if error := float(np.sqrt(shares @ sum(shift**2 for shift in shifts))):
                found["surrogate_error"] = error
        rates = np.array([weights * centred, weights * (centred**2 - variance)]) @ scores
        rates[:, [axis.name not in state.variables for axis in inputs.axes]] = 0.0
        if np.isnan(rates).any():
            sample = scatter_sample(inputs, state, design, min(count, 4096), seed)
            own, gradient = responses(state, sample.X), sample.gradients(responses, design)
            pulls = np.array([sample.weights, 2 * sample.weights * (own - sample.weights @ own)])
            rates = np.where(np.isnan(rates), pulls @ gradient, rates)
        for key, row in zip(("mean_sensitivity", "variance_sensitivity"), rates, strict=True):
            found[key] = by_axis(inputs, row)
        table[name] = found
    return table
