"""The scatter of a quantity at one design: its moments, their sensitivities, and its quantiles."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import ndtri

from workbench.inputs import Inputs
from workbench.problem import Array, Problem, Quantity, Responses
from workbench.problem.quantity import UNDEFINED
from workbench.reliability.estimate import by_axis
from workbench.reliability.importance_density import SEED_STRIDE, sobol
from workbench.reliability.quantile import thin
from workbench.reliability.replicates import FIRST, half_width
from workbench.reliability.sampler import Sampler
from workbench.reliability.scenario import Scenario
from workbench.reliability.weighted_sample import WeightedSample

PERCENTS = (1, 5, 50, 95, 99)
Fields = dict[str, Any]  # of an output, as a result has them


def plain_sample(inputs: Inputs, count: int, seed: int, replicate: int = 0) -> tuple[Array, Array]:
    """Scores of the random inputs, and their weights."""
    sampler = Sampler(inputs, inputs.random, seed)
    if sampler.exact or len(sampler.strata) > 1:
        sample = sampler.draw(count, replicate, guard=0)
        return sample.u, sample.weights / sample.weights.sum()
    seed = SEED_STRIDE * seed + replicate if replicate else seed
    return ndtri(sobol(count, len(inputs.random), seed)), np.full(count, 1 / count)


def scatter_sample(inputs: Inputs, state: Quantity, design: Array, count: int, seed: int) -> WeightedSample:
    """A plain sample of the random inputs, with interval and fuzzy ones at their nominal values."""
    u, weights = plain_sample(inputs, count, seed)
    scenario = Scenario(state, design)
    X = scenario.realise(inputs, u)
    return WeightedSample(state, design, X, scenario.slopes(inputs, u, X), weights)


def whole_scatter(inputs: Inputs, design: Array, count: int, seed: int) -> WeightedSample:
    """The same, in which every variable moves."""
    return scatter_sample(inputs, Quantity((), (), (), (), frozenset(inputs.names)), design, count, seed)


def points_for(problem: Problem, outputs: int) -> int:
    """For `statistics`: fewer in a large study, and after an optimum, where they are not the answer."""
    size = len(problem.inputs.names) * max(outputs, 2)
    points = 2 ** (18 if problem.objective else 20) / size * 0.05 / problem.method.precision
    return 1 << int(np.clip(np.log2(points), 12, 20))


def statistics(
    responses: Responses, states: Mapping[str, Quantity], design: Array, count: int, seed: int
) -> dict[str, Fields]:
    """Moments and quantiles. Sensitivities are by the score function where there is one, else pathwise."""
    inputs = responses.inputs
    u, weights = plain_sample(inputs, count, seed)
    X, scores = inputs.realise(design, u), inputs.score(design, u)
    table = {}
    for name, state in states.items():
        values = responses(state, X)
        values[np.abs(values) >= UNDEFINED] = np.nan
        found: Fields = {"nominal": float(responses(state, inputs.nominal(design)[None])[0])}
        found |= summary(values, weights)
        centred, variance = values - found["mean"], found["variance"]
        if state.outputs:
            rows, shares = thin(weights, 255)  # every 256th of Sobol's points would lie in one slice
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


def sampling_errors(
    responses: Responses, states: Mapping[str, Quantity], design: Array, count: int, seed: int
) -> dict[str, dict[str, float]]:
    """The half-widths of the 95% bounds of `statistics`, from as many points in independent replicates."""
    found: dict[str, list[dict[str, float]]] = {name: [] for name in states}
    for replicate in range(1, FIRST + 1):
        u, weights = plain_sample(responses.inputs, count // FIRST, seed, replicate)
        X = responses.inputs.realise(design, u)
        for name, state in states.items():
            values = responses(state, X)
            found[name].append(summary(np.where(np.abs(values) < UNDEFINED, values, np.nan), weights))
    return {
        name: {key: half_width(np.array([each[key] for each in own])) for key in own[0]}
        for name, own in found.items()
    }


def summary(values: Array, weights: Array) -> dict[str, float]:
    mean = float(weights @ values)
    variance = float(weights @ (values - mean) ** 2)
    levels = np.percentile(values, PERCENTS, weights=weights, method="inverted_cdf")
    percentiles = {f"p{percent:02}": float(level) for percent, level in zip(PERCENTS, levels, strict=True)}
    return {"mean": mean, "std": float(np.sqrt(variance)), "variance": variance} | percentiles
