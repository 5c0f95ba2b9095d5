"""Two-step sampling (Cho 2014): plausible input models outside, the inputs of each model inside."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from workbench.problem import Array, Responses
from workbench.reliability.quantile import quantiles
from workbench.reliability.replicates import FIRST, half_width
from workbench.reliability.sampler import Sample, Sampler
from workbench.reliability.scenario import Scenario

# Points for each model, and how near in normal scores its rank must be to the one that matters.
STAGES = ((64, np.inf), (256, 0.6), (1024, 0.2))


@dataclass(frozen=True)
class Ranking:
    """The excess of each plausible model, at its worst box."""

    base: Scenario
    plausible: Any
    excesses: Array
    boxes: Array | None

    def excess(self, confidence: float) -> tuple[float, float]:
        """The excess not exceeded at this confidence, and the half-width of its 95% interval."""
        each = np.quantile(self.excesses.reshape(-1, FIRST), confidence, axis=0)
        return float(self.excesses[self._near(confidence)].mean()), half_width(each)

    def scenario(self, confidence: float) -> Scenario:
        """The models that decide that excess."""
        models = self._near(confidence)
        box = None if self.boxes is None else self.boxes[models]
        return replace(self.base, box=box, plausible=self.plausible, models=models)

    def _near(self, confidence: float) -> Array:
        count = len(self.excesses)
        reach = max(4, round(0.1 * count * min(confidence, 1 - confidence)))
        middle = round(confidence * count)
        return np.argsort(self.excesses)[max(middle - reach, 0) : middle + reach]


def rank(
    responses: Responses,
    scenarios: list[Scenario],
    sampler: Sampler,
    level: float,
    count: int,
    confidence: float | None,
) -> Ranking:
    """Rank `count` models, exactly only near `confidence`, or without one near the excess zero."""
    plausible = responses.inputs.plausible(scenarios[0].design, count, sampler.seed)
    excesses, worst = np.zeros(count), np.zeros(count, dtype=int)
    for points, reach in STAGES[: 3 if count > 512 else 2]:
        share = np.mean(excesses <= 0) if confidence is None else confidence
        centre = ndtri(np.clip(share, 1 / count, 1 - 1 / count))
        low, high = np.quantile(excesses, ndtr([centre - reach, centre + reach]))
        near = (excesses >= low) & (excesses <= high)
        for group in range(FIRST):
            members = np.arange(group, count, FIRST)
            models, sample = members[near[members]], sampler.draw(points, group + 1, guard=0.125)
            if not len(models):
                continue
            each = [
                quantiles(
                    _values(responses, scenario, plausible, models, sample), sample.weights, level, width
                )
                for scenario in scenarios
                for width in [0.4 if points < 1000 else 0.15]
            ]
            found = np.max(each, axis=0)
            # The models of a group share their points, and so most of their error.
            excesses[members] += np.median(found - excesses[models])
            excesses[models], worst[models] = found, np.argmax(each, axis=0)
    boxes = None if scenarios[0].box is None else np.array([scenario.box for scenario in scenarios])[worst]
    return Ranking(scenarios[0], plausible, excesses, boxes)


def probabilities(responses: Responses, scenarios: list[Scenario], sampler: Sampler, count: int) -> Array:
    """The failure probability under each of `count` plausible models, roughly."""
    plausible = responses.inputs.plausible(scenarios[0].design, count, sampler.seed)
    sample = sampler.draw(512, guard=0.6)
    each = [_values(responses, scenario, plausible, np.arange(count), sample) > 0 for scenario in scenarios]
    return np.minimum(np.max([failing @ sample.weights for failing in each], axis=0), 1.0)


def _values(responses: Responses, scenario: Scenario, plausible: Any, models: Array, sample: Sample) -> Array:
    inputs, size, rows = responses.inputs, len(sample.u), []
    for some in np.array_split(
        models, min(len(models), 1 + len(models) * size * len(inputs.names) // 500_000)
    ):
        X = inputs.realise(
            scenario.design,
            np.tile(sample.u, (len(some), 1)),
            box=scenario.box,
            alpha=scenario.alpha,
            models=(plausible, np.repeat(some, size)),
            only=scenario.state.variables,
        )
        rows.append(responses(scenario.state, X).reshape(len(some), size))
    return np.vstack(rows)
