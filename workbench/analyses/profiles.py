"""Each deciding probability along each design variable, with the others held at the design."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from workbench.learning.finding import Finding
from workbench.problem import Array, Limit, Problem, Responses
from workbench.reliability import NEGLIGIBLE, Estimate, Margin, WeightedSample
from workbench.reliability.margin import CEILING
from workbench.reports.record import Fields

MOST_LIMITS, MOST_AXES = 5, 6
POINTS, PLACES = 1024, 13  # of the sample, and along an axis
REACH, HALVINGS = 0.2, 5  # of the design range, to either side, and how often that may shrink
SATURATED = 0.8  # a probability at the end of a curve above which it shrinks
FEWEST_FAILING = 10  # points; with fewer, a probability is mostly noise and is left out
DECIDING = 0.1  # of its target, or without one of the largest probability


def profiles(problem: Problem, finding: Finding, seed: int) -> Fields:
    responses, design, found = finding.responses, finding.design, {}
    limits = _deciding(problem, finding.estimates)
    axes = _steepest(problem, limits, finding.estimates)
    if responses is None or not axes:
        return {}
    samples = {
        limit.name: _sample(problem, limit, responses, design, finding.estimates[limit.name], seed)
        for limit in limits
    }
    for j in axes:
        axis = problem.inputs.axes[j]
        moved = {name: sample for name, sample in samples.items() if axis.name in sample.state.variables}

        def along(reach: float, count: int, j: int = j) -> Array:
            designs, own = np.tile(design, (count, 1)), problem.inputs.axes[j]
            ends = min(own.lower, design[j]), max(own.upper, design[j])
            designs[:, j] = np.clip(design[j] + np.linspace(-reach, reach, count), *ends)
            return np.unique(designs, axis=0)

        reach = REACH * (axis.upper - axis.lower)
        for _ in range(HALVINGS):
            rises = (
                np.nanmax([0, *_probabilities(sample, responses, along(reach, 2))])
                > max(SATURATED, (1 + (sample.probability or 0)) / 2)
                for sample in moved.values()
            )
            if not any(rises):
                break
            reach /= 2
        designs = along(reach, PLACES)
        curves = {name: _probabilities(sample, responses, designs) for name, sample in moved.items()}
        found[axis.name] = {"values": designs[:, j], "probabilities": curves}
    return found


def _deciding(problem: Problem, estimates: Mapping[str, Estimate]) -> list[Limit]:
    levels = {
        limit.name: estimate.probability or 0.0
        for limit in problem.limits
        if limit.random and not limit.possibilistic and (estimate := estimates.get(limit.name))
        if not estimate.bounded
    }
    limits = [limit for limit in problem.limits if levels.get(limit.name, 0) > NEGLIGIBLE]
    shares = {limit.name: levels[limit.name] / (limit.target or max(levels.values())) for limit in limits}
    chosen = sorted(shares, key=lambda name: -shares[name])[:MOST_LIMITS]
    return [limit for limit in limits if limit.name in chosen and shares[limit.name] > DECIDING]


def _steepest(problem: Problem, limits: list[Limit], estimates: Mapping[str, Estimate]) -> list[int]:
    axes, effect = problem.inputs.axes, np.zeros(len(problem.inputs.axes))
    for estimate in (estimates[limit.name] for limit in limits):
        if estimate.sensitivity is not None:
            effect += np.abs(np.nan_to_num(estimate.sensitivity)) / (estimate.probability or 1)
    moving = [
        j
        for j, axis in enumerate(axes)
        if not axis.labelled and axis.upper > axis.lower
        if any(axis.name in limit.state.variables for limit in limits)
    ]
    return sorted(sorted(moving, key=lambda j: -effect[j] * (axes[j].upper - axes[j].lower))[:MOST_AXES])


def _sample(
    problem: Problem, limit: Limit, responses: Responses, design: Array, estimate: Estimate, seed: int
) -> WeightedSample:
    """Anchored so that at the design it gives the probability that is reported."""
    margin, level = Margin(limit, problem.inputs, seed, 0.5), min(estimate.probability or 0, CEILING)
    sample = margin.fix_samples(responses, design, level=level, size=POINTS)[0]
    return replace(sample, offset=0.0) if margin.samplers[0].exact else sample.anchored(responses, 0.0)


def _probabilities(sample: WeightedSample, responses: Responses, designs: Array) -> Array:
    values = sample.values(responses, designs).reshape(len(designs), -1)
    failing = values + sample.offset > 0
    enough = failing.sum(axis=1) >= (FEWEST_FAILING if sample.width else 1)
    return np.where(enough, np.minimum(failing @ sample.weights, 1.0), np.nan)
