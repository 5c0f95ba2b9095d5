"""The one margin: a quantile of the limit state, at the worst box, at the stated confidence."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy
from scipy.special import ndtr, ndtri

from workbench.inputs import Grid, Inputs
from workbench.problem import Array, Limit, Quantity, Responses
from workbench.problem.quantity import UNDEFINED
from workbench.reliability.confidence import Ranking, rank
from workbench.reliability.quantile import quantiles, scatter
from workbench.reliability.replicates import replicate
from workbench.reliability.sampler import FLOOR, Sampler
from workbench.reliability.scenario import Scenario
from workbench.reliability.statistic_samples import StatisticSamples, unit_of
from workbench.reliability.weighted_sample import WeightedSample, nominal_sample
from workbench.reliability.worst_case import BoxSearch

CEILING = 1 - 1e-4
MOST_MODELS = 1 << 16
ROUGH_POINTS = 256
SAME_ORDER = 0.25  # of the design ranges: so far, a rough ranking of the plausible models on surrogates holds
SAME_BOXES = 0.02  # and so far, its rough worst cases
SAME_INDEX = 0.5  # both hold while the level's reliability index changes by less than this
RANKING_GROWTH, BOXES_GROWTH = 1.3, 1.1  # and until the runs have grown by these factors
SAME_PEAK = 0.1  # of the box: how far apart two searches may place one worst case
FAR_SCATTERS = 10  # a limit that is so far from its target needs no better sample than the last one
STATISTIC_SCATTER = 0.4  # standard deviations: about how far a tail's quantile moves with a factor e
SCATTER_POINTS = 16384  # the slope by a tolerance differs from point to point, as that by a mean does not


class _Searched(NamedTuple):
    """Where a rough search was made."""

    design: Array
    level: float
    fits: int
    deviations: float


class Margin:
    """Follows one limit from design to design, remembering where it fails so that each step is short.

    A `level` is a failure probability, or with fuzzy inputs a possibility, which also sets their cut.
    """

    def __init__(self, limit: Limit, inputs: Inputs, seed: int, precision: float) -> None:
        self.limit, self.inputs, self.seed, self.precision = limit, inputs, seed, precision
        self.confident = "data" in limit.kinds and limit.confidence is not None
        self.samplers = [
            Sampler(inputs, limit.state.variables if limit.random else (), seed) for _ in range(3)
        ]
        self.statistics = StatisticSamples(limit.state, inputs, seed, precision)
        self.exhaustive = True  # whether the last fine search for the worst case tried every corner
        self.kept_box: Array | None = None  # a worst case that stays in view, whatever a search finds
        self._boxes = np.empty((0, len(inputs.boxed)))
        self._ranked: tuple[Ranking, WeightedSample, Responses] | None = None  # the last fine ranking
        self._fine: tuple[Responses, list[WeightedSample]] | None = None  # the last on surrogates
        self._rough: tuple[Ranking, _Searched] | None = None  # the last rough one
        self._boxed_at: _Searched | None = None
        self._far = False  # from its target, at the last design
        self._level = limit.target or 0.01
        self._models = 4096 if precision < 0.2 else 1024  # grows until the confidence quantile is precise

    def fix_samples(
        self,
        responses: Responses,
        design: Array,
        fine: bool = False,
        level: float | None = None,
        size: int = 0,
    ) -> list[WeightedSample]:
        """The limit as samples, one for each local worst case. `fine` spends what `precision` needs."""
        level = level or self.limit.target or FLOOR
        if not self.limit.random and not self.limit.boxed:
            sample = nominal_sample(self.inputs, self.limit.state, design)
            held = self.statistics.at(responses, Scenario(sample.state, design), fine)
            return [self._exact(responses, sample.holding(held))]
        if fine and (moved := self._barely_moved(responses, design, level)):
            return moved
        if self.confident:
            assert self.limit.confidence is not None
            plain, thrifty = responses.confidence_bound(0), not responses.outputs.exact
            scenarios = [self.ranking(plain, design, level, fine, thrifty).scenario(self.limit.confidence)]
        else:
            scenarios = self.scenarios(responses, design, level, fine)
        samples = [self.sample(responses, each, i, level, fine, size) for i, each in enumerate(scenarios)]
        if fine and not (responses.outputs.exact or self.samplers[0].exact or self.limit.state.statistics):
            self._fine = responses, samples
        return samples

    def _barely_moved(self, responses: Responses, design: Array, level: float) -> list[WeightedSample]:
        """The last fine samples, if they change so little that a tenth of it would not matter."""
        last, samples = self._fine or (None, [])
        if last is not responses or samples[0].probability != level:
            return []
        if Grid(self.inputs).distance(design, samples[0].design) > SAME_BOXES:
            return []
        moved = [sample.moved(responses, design) for sample in samples]
        for old, new in zip(samples, moved, strict=True):
            before, after = (responses(each.state, each.X) for each in (old, new))
            rows, shares = new.window(after)
            change = np.sqrt(shares @ np.square(after - before)[rows])
            if not change <= max(self.precision * new.scatter, abs(new.performance)):
                return []
        return moved

    def scenarios(self, responses: Responses, design: Array, level: float, fine: bool) -> list[Scenario]:
        """The local worst cases at this level, worst first, with the best-fit input model."""
        alpha = level if "fuzzy" in self.limit.kinds else 0.0
        base = Scenario(self._scaled(responses, design, fine), design, alpha)
        if not self.limit.boxed:
            return [base]
        if base.state.statistics and not self.limit.random:
            self._boxes, self.exhaustive = self.statistics.worst_boxes(responses, base, self._boxes, fine)
            return [replace(base, box=box) for box in self._boxes]
        if fine or not self._holds(self._boxed_at, responses, design, level, SAME_BOXES, BOXES_GROWTH):
            self._search_boxes(responses, base, level, fine)
            self._boxed_at = _Searched(design, level, responses.outputs.fits, responses.deviations)
        boxes = self._boxes
        if self.kept_box is not None and np.abs(boxes - self.kept_box).max(axis=1).min() > SAME_PEAK:
            boxes = np.vstack([boxes[: len(self.samplers) - 1], self.kept_box])
        return [replace(base, box=box) for box in boxes]

    def _holds(
        self,
        last: _Searched | None,
        responses: Responses,
        design: Array,
        level: float,
        reach: float,
        growth: float,
    ) -> bool:
        """Whether a rough search on surrogates, which are slow, would find the same again."""
        if not last or responses.outputs.exact or "fuzzy" in self.limit.kinds or self.samplers[0].exact:
            return False
        return bool(
            responses.outputs.fits <= growth * last.fits
            and responses.deviations == last.deviations
            and abs(ndtri(level) - ndtri(last.level)) < SAME_INDEX
            and Grid(self.inputs).distance(design, last.design) <= reach
        )

    def _search_boxes(self, responses: Responses, base: Scenario, level: float, fine: bool) -> None:
        search = BoxSearch(responses, base, fine)
        for _ in range(3):  # the sample is steered for one box, so search again if the worst is elsewhere
            known, sampler = self._boxes, self.samplers[0]
            before = known[0] if len(known) else np.full(len(self.inputs.boxed), 0.5)
            if not sampler.exact:
                sampler.adapt(partial(replace(base, box=before).values, responses), level)
            # It is steered for one box, and with too few points would not see how another fails.
            drawn = sampler.draw(512 if fine else 256 if search.sparse else 128, guard=0.5)
            random = level if self.limit.random else None
            self._boxes = search.worst(drawn, random, known)
            if sampler.exact or np.abs(self._boxes[0] - before).max() < 0.2:
                break
            if len(known) > 1 and not self.confident:  # another sampler may be steered for it already
                own = int(np.abs(known - self._boxes[0]).max(axis=1).argmin())
                self.samplers[0], self.samplers[own] = self.samplers[own], sampler
        self.exhaustive = search.exhaustive if fine else self.exhaustive

    def ranking(
        self, responses: Responses, design: Array, level: float, fine: bool, thrifty: bool = False
    ) -> Ranking:
        """The plausible models, ranked around the stated confidence.

        If `thrifty`, no more are drawn once the performance is known to a third of itself.
        """
        sampler, confidence = self.samplers[1], self.limit.confidence
        assert confidence is not None
        if fine and self._ranked and self._ranked[2] is responses:
            ranking, sample, _ = self._ranked
            # A small move shifts all models alike, so their order still holds.
            shift = float(sample.performances(responses, design[None])[0]) - sample.performance
            moved = np.abs(design - sample.design) <= [
                0.02 * (axis.upper - axis.lower) for axis in self.inputs.axes
            ]
            if (
                moved.all()
                and abs(shift) <= sample.scatter / 2
                and 0.4 < level / (sample.probability or 0) < 2.5
            ):
                return ranking.moved(design, level if "fuzzy" in self.limit.kinds else 0.0, shift)
        if not fine and self._rough:
            (ranking, last), growth = self._rough, BOXES_GROWTH if self.limit.boxed else RANKING_GROWTH
            if self._holds(last, responses, design, level, SAME_ORDER, growth):
                return ranking.moved(design, 0.0, 0.0)
        scenarios = self.scenarios(responses, design, level, fine)
        sampler.adapt(partial(scenarios[0].values, responses), level)
        ranking = rank(responses, scenarios, sampler, level, _models_for(confidence), confidence)
        if not fine:
            self._rough = ranking, _Searched(design, level, responses.outputs.fits, responses.deviations)
            return ranking
        spread = self.sample(responses, ranking.scenario(confidence), 0, level).scatter
        performance, error = ranking.performance(confidence)
        sampler.adapt(partial(ranking.scenario(confidence).values, responses), level)
        while abs(performance) <= 2 * error + spread:  # else it is nowhere near the target
            ranking = rank(responses, scenarios, sampler, level, self._models, confidence)
            sample = self.sample(responses, ranking.scenario(confidence), 0, level, size=2048)
            found, doubt = ranking.performance(confidence)
            shortfall = doubt / (0.7 * self.precision * sample.scatter + 1e-300)
            if shortfall <= 1 or self._models >= MOST_MODELS:
                self._ranked = ranking, sample, responses
                break
            if thrifty and doubt < abs(found) / 3:
                break
            self._models = min(self._models * (4 if shortfall > 1.6 else 2), MOST_MODELS)
        return ranking

    def sample(
        self,
        responses: Responses,
        scenario: Scenario,
        index: int,
        level: float,
        fine: bool = False,
        size: int = 0,
    ) -> WeightedSample:
        """Fix the sample of one scenario, with the sampler of this `index`."""
        sampler, held = self.samplers[index], self.statistics.at(responses, scenario, fine)
        if self._far and not (fine or size or self.limit.boxed or self.confident):
            sample = self._drawn(scenario, sampler, level, ROUGH_POINTS).holding(held)
            values = responses(sample.state, sample.X)
            performance = float(quantiles(values, sample.weights, level, sample.width))
            if performance < -FAR_SCATTERS * (spread := scatter(values, sample.weights, level)) < 0:
                return replace(sample, performance=performance, scatter=spread)
        if not sampler.exact:
            drawn, values = sampler.adapt(partial(scenario.values, responses), level)
        designed_scatter = not scenario.state.variables.isdisjoint(self.inputs.conditional)
        usual = ROUGH_POINTS if not fine else SCATTER_POINTS if designed_scatter else 1024
        if scenario.models is not None:  # the points are shared out among them
            usual = 2048 if fine else 512
        sample = self._drawn(scenario, sampler, level, size or usual).holding(held)
        if sampler.exact:
            return self._exact(responses, replace(sample, width=0.0))
        if size and responses.deviations:  # it only shows where the surrogate error matters
            return sample
        weights = drawn.weights
        performance, spread = float(quantiles(values, weights, level, 0.15)), scatter(values, weights, level)
        if fine and abs(performance) <= 2 * spread:
            thrifty = not (responses.outputs.exact or "fuzzy" in self.limit.kinds)
            found = replicate(responses, scenario, sampler, self.precision, level, thrifty=thrifty)
            values, weights = found.pooled()
            width = min(0.04, self.precision)
            performance, spread = (
                float(quantiles(values, weights, level, width)),
                scatter(values, weights, level),
            )
        self._far = performance < -FAR_SCATTERS * spread < 0
        return replace(sample.anchored(responses, performance), scatter=spread)

    def _exact(self, responses: Responses, sample: WeightedSample) -> WeightedSample:
        """Complete a sample that leaves nothing out. Only its statistics can give it a `scatter`."""
        sample = replace(sample, performance=float(sample.performances(responses, sample.design[None])[0]))
        if not sample.statistics or self.limit.random or self.limit.possibilistic:
            return sample
        units = np.array([unit_of(each) for each in sample.statistics])
        shifts = sample.shifts(responses.confidence_bound(0), self.precision * units) / self.precision
        return replace(sample, scatter=STATISTIC_SCATTER * float(shifts[shifts < UNDEFINED / 8].sum()))

    def _drawn(self, scenario: Scenario, sampler: Sampler, level: float, count: int) -> WeightedSample:
        drawn = sampler.draw(count)
        X = scenario.realise(self.inputs, drawn.u)
        slopes, probability = scenario.slopes(self.inputs, drawn.u, X), level if self.limit.random else None
        return WeightedSample(scenario.state, scenario.design, X, slopes, drawn.weights, probability)

    def reach(self, responses: Responses, design: Array) -> float:
        """The level at which the performance is zero: roughly the failure probability, or the possibility."""
        if "fuzzy" in self.limit.kinds:
            return self._possibility(responses, design)
        if len(self._boxes) and not self.confident:  # a search at the last design's level would be wasted
            last = Scenario(self._scaled(responses, design), design, box=self._boxes[0])
            self._level = self._level_of(responses, last)
        # Dinkelbach's iteration: the worst scenario at one level has a probability, which is the next level.
        for _ in range(6 if self.limit.boxed or self.confident else 1):
            if self.confident:
                scenarios = [self.worst(responses, design, self._level, fine=False)[0]]
            else:
                scenarios = self.scenarios(responses, design, self._level, fine=False)
            levels = [self._level_of(responses, each, i) for i, each in enumerate(scenarios)]
            before, self._level = self._level, max(levels)
            if abs(ndtri(self._level) - ndtri(before)) < 0.05:
                break
        return self._level

    def sharpened(self, responses: Responses, design: Array, level: float) -> float:
        """A better level than `reach` finds with its few models. Their order depends on the level."""
        assert self.limit.confidence is not None
        scenarios = self.scenarios(responses, design, level, fine=False)
        ranking = rank(responses, scenarios, self.samplers[1], level, 2048, self.limit.confidence)
        return self._level_of(responses, ranking.scenario(self.limit.confidence))

    def _level_of(self, responses: Responses, scenario: Scenario, index: int = 0) -> float:
        drawn, values = self.samplers[index].adapt(partial(scenario.values, responses))
        return float(np.clip(drawn.weights[values > 0].sum(), FLOOR, CEILING))

    def worst(self, responses: Responses, design: Array, level: float, fine: bool) -> tuple[Scenario, float]:
        """The scenario that decides the performance measure, and its error from the choice of models."""
        if self.confident:
            assert self.limit.confidence is not None
            ranking = self.ranking(responses.confidence_bound(0), design, level, fine)
            return ranking.scenario(self.limit.confidence), ranking.performance(self.limit.confidence)[1]
        scenarios = self.scenarios(responses, design, level, fine)
        if len(scenarios) == 1:
            return scenarios[0], 0.0
        performances = [
            self.sample(responses, each, i, level, fine).performance for i, each in enumerate(scenarios)
        ]
        return scenarios[int(np.argmax(performances))], 0.0

    def _possibility(self, responses: Responses, design: Array) -> float:
        fine = bool(self.limit.state.statistics) and not self.limit.random  # nothing refines it afterwards

        def performance(score: float) -> float:
            return max(
                each.performance for each in self.fix_samples(responses, design, fine, float(ndtr(score)))
            )

        low, high = float(ndtri(FLOOR)), float(ndtri(CEILING if self.limit.random else 1 - 1e-9))
        if performance(high) > 0:
            return CEILING if self.limit.random else 1.0
        if performance(low) <= 0:
            return FLOOR
        tolerance = 1e-7 if self.samplers[0].exact else 1e-2
        return float(ndtr(scipy.optimize.brentq(performance, low, high, xtol=tolerance)))

    def _scaled(self, responses: Responses, design: Array, fine: bool = False) -> Quantity:
        """Scale a system's components by their scatter, so that the search for failures heeds them all."""
        state = self.limit.state
        if state.statistics:
            held = self.statistics.at(responses, Scenario(state, design), fine and self.limit.random)
            state = nominal_sample(self.inputs, state, design).holding(held).state
        if len(state.components) <= 1 or not self.limit.random:
            return state
        drawn = Sampler(self.inputs, state.variables, self.seed).draw(128, guard=0)
        X = Scenario(state, design).realise(self.inputs, drawn.u)
        every = state.parts(responses.smooth(state, X), responses.outputs.latent)
        parts = [np.broadcast_to(part, len(X)) for part in every]
        finite = [part[np.isfinite(part)] for part in parts]
        scales = np.array([(part.std() or abs(part[0]) or 1.0) if len(part) else 1.0 for part in finite])
        return replace(state, scales=tuple(scales / scales[0]))


def _models_for(confidence: float) -> int:
    """Enough models that some lie beyond the confidence quantile."""
    return 1 << int(np.ceil(np.log2(np.clip(16 / min(confidence, 1 - confidence), 256, 4096))))
