"""Two-step sampling (Cho 2014): plausible input models outside, the inputs of each model inside."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.special import ndtr, ndtri

from workbench.inputs import Plausible
from workbench.problem import Array, Responses
from workbench.reliability.quantile import quantiles
from workbench.reliability.replicates import FIRST, half_width
from workbench.reliability.sampler import Sample, Sampler
from workbench.reliability.scenario import Scenario

STAGES = [(64, 0.4), (256, 0.2), (1024, 0.1)]  # points for each model, and the smoothing of its quantile
MODELS_A_SET = 128  # that share their points, where the models are many
APART = 0.03  # two anchors of the percentiles at nearer shares could contradict each other by noise


@dataclass(frozen=True)
class Ranking:
    """The performance of each plausible model, at its worst box."""

    base: Scenario
    plausible: Plausible
    performances: Array
    boxes: Array | None

    def performance(self, confidence: float) -> tuple[float, float]:
        """The performance not exceeded at this confidence, and the half-width of its 95% interval."""
        each = np.quantile(self.performances.reshape(-1, FIRST), confidence, axis=0)
        return float(self.performances[self._near(confidence)].mean()), half_width(each)

    def scenario(self, confidence: float) -> Scenario:
        """The models that decide that performance."""
        models = self._near(confidence)
        box = None if self.boxes is None else self.boxes[models]
        return replace(self.base, box=box, plausible=self.plausible, models=models)

    def moved(self, design: Array, alpha: float, shift: float) -> "Ranking":
        return replace(
            self, base=replace(self.base, design=design, alpha=alpha), performances=self.performances + shift
        )

    def _near(self, confidence: float) -> Array:
        count = len(self.performances)
        reach = max(4, round(0.1 * count * min(confidence, 1 - confidence)))
        middle = round(confidence * count)
        return np.argsort(self.performances)[max(middle - reach, 0) : middle + reach]


def rank(
    responses: Responses,
    scenarios: list[Scenario],
    sampler: Sampler,
    level: float,
    count: int,
    confidence: float | None,
) -> Ranking:
    """Rank `count` models, closely only near `confidence`, or without one near the performance zero."""
    plausible = responses.inputs.plausible(scenarios[0].design, count, sampler.seed)
    performances, tails, worst = np.zeros(count), np.zeros(count), np.zeros(count, dtype=int)
    # Points that all models shared would misjudge whole types alike, unseen by the replicates' scatter.
    sets = max(count // MODELS_A_SET, 2 * FIRST) if count > 512 else 1
    # A stretch of one replicate holds every type, so that the errors of all the sets average out in each.
    numbers = np.arange(count)
    groups = (numbers * (sets // FIRST) // count * FIRST + numbers % FIRST) % sets
    for stage, (points, width) in enumerate(STAGES[: 3 if sets > 1 else 2]):
        share = float(np.mean(performances <= 0)) if confidence is None else confidence
        models, before = _uncertain(performances, tails, share, stage), performances.copy()
        for group in np.unique(groups[models]):
            some = models[groups[models] == group]
            sample = sampler.draw(points, 1 + stage + 3 * group, guard=0.125)
            values = np.array([_values(responses, each, plausible, some, sample) for each in scenarios])
            found = quantiles(values, sample.weights, level, width)
            performances[some], worst[some] = found.max(axis=0), found.argmax(axis=0)
            if stage == 0:
                tails[some] = quantiles(values, sample.weights, level / 4, width).max(axis=0)
        if sets == 1:  # the others share most of these models' error
            performances[np.setdiff1d(np.arange(count), models)] += np.median((performances - before)[models])
    boxes = None if scenarios[0].box is None else np.array([scenario.box for scenario in scenarios])[worst]
    return Ranking(scenarios[0], plausible, performances, boxes)


def _uncertain(performances: Array, tails: Array, share: float, stage: int) -> Array:
    """Ever fewer models around the rank that matters, for ever more points."""
    count = len(performances)
    ranks = (np.arange(count) + 0.5) / count
    if stage == 0:
        return np.arange(count)
    if stage == 2:
        return np.argsort(performances)[np.argsort(np.abs(ranks - share))[: count // 10]]
    # Few points can overrate a model wildly, so the whole of a short top end is checked. They can also
    # underrate one whose failures lie in a narrow band, which then shows further out in its tail.
    near = (ranks > share - 0.15) & (ranks < (1 if share > 0.7 else share + 0.15))
    return np.union1d(np.argsort(performances)[near], np.argsort(tails)[near])


def probabilities(responses: Responses, scenarios: list[Scenario], sampler: Sampler, count: int) -> Array:
    """The failure probability under each of `count` plausible models, roughly."""
    plausible = responses.inputs.plausible(scenarios[0].design, count, sampler.seed)
    sample = sampler.draw(512, guard=0.6)
    each = [_values(responses, scenario, plausible, np.arange(count), sample) > 0 for scenario in scenarios]
    return np.minimum(np.max([failing @ sample.weights for failing in each], axis=0), 1.0)


def percentiles(rough: Array, anchors: Sequence[tuple[float | None, float | None]]) -> list[float]:
    """The 1st to 99th of rough probabilities, shifted to pass through the figures that are known better.

    Each anchor is a share of the models, and the probability that this share does not exceed.
    """
    shares, shifts = np.linspace(0.01, 0.99, 99), dict[float, float]()
    scores = ndtri(np.quantile(rough, shares))
    for share, probability in anchors:
        if share and probability and all(abs(share - other) > APART for other in shifts):
            with np.errstate(invalid="ignore"):
                shift = ndtri(probability) - np.interp(share, shares, scores)
            if shares[0] <= share <= shares[-1] and np.isfinite(shift):
                shifts[share] = shift
    if shifts:
        scores += np.interp(shares, sorted(shifts), [shifts[share] for share in sorted(shifts)])
    return ndtr(np.maximum.accumulate(scores)).tolist()


def _values(
    responses: Responses, scenario: Scenario, plausible: Plausible, models: Array, sample: Sample
) -> Array:
    inputs, size, rows, used = responses.inputs, len(sample.u), [], scenario.state.variables
    realise = partial(inputs.realise, scenario.design, box=scenario.box, alpha=scenario.alpha)
    # What no model changes is worked out once.
    varied = {name for name in used if not inputs.sources([name]).isdisjoint(plausible.draws)}
    first, shared = realise(sample.u, only=used - varied), inputs.ancestors(used - varied)
    columns = [j for j, name in enumerate(inputs.names) if name in shared]
    for some in np.array_split(
        models, min(len(models), 1 + len(models) * size * len(inputs.names) // 500_000)
    ):
        X = realise(np.tile(sample.u, (len(some), 1)), models=(plausible, np.repeat(some, size)), only=varied)
        for j in columns:
            X[:, j] = np.tile(first[:, j], len(some))
        rows.append(responses(scenario.state, X).reshape(len(some), size))
    return np.vstack(rows)
