"""Two-step sampling (Cho 2014): plausible input models outside, the inputs of each model inside."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import ndtri

from workbench.problem import Array, Responses
from workbench.reliability.quantile import quantiles
from workbench.reliability.replicates import FIRST, half_width
from workbench.reliability.sampler import Sample, Sampler
from workbench.reliability.scenario import Scenario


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

    def moved(self, design: Array, alpha: float, shift: float) -> "Ranking":
        return replace(
            self, base=replace(self.base, design=design, alpha=alpha), excesses=self.excesses + shift
        )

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
    for stage, (points, most) in enumerate(_stages(count)):
        share = np.mean(excesses <= 0) if confidence is None else confidence
        scores = ndtri((np.argsort(np.argsort(excesses)) + 0.5) / count)
        models = np.argsort(np.abs(scores - ndtri(np.clip(share, 1 / count, 1 - 1 / count))))[:most]
        sample = sampler.draw(points, stage + 1, guard=0.125)
        values = (_values(responses, scenario, plausible, models, sample) for scenario in scenarios)
        each = [quantiles(rows, sample.weights, level, 0.4 if points < 1000 else 0.1) for rows in values]
        found = np.max(each, axis=0)
        # All models share their points, and so most of their error.
        excesses += np.median(found - excesses[models])
        excesses[models], worst[models] = found, np.argmax(each, axis=0)
    boxes = None if scenarios[0].box is None else np.array([scenario.box for scenario in scenarios])[worst]
    return Ranking(scenarios[0], plausible, excesses, boxes)


def _stages(count: int) -> list[tuple[int, int]]:
    """Ever more points, for ever fewer models around the rank that matters."""
    return [(64, count), (256, count // 4), *[(4096, 48)] * (count > 512)]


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
