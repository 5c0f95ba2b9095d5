"""The samples behind a quantity's statistics. They follow it from design to design."""

from dataclasses import replace

import numpy as np

from workbench.inputs import Inputs
from workbench.problem import Array, Problem, Quantity, Responses, Statistic
from workbench.problem.quantity import UNDEFINED
from workbench.reliability.moments import plain_sample
from workbench.reliability.replicates import FIRST, half_width
from workbench.reliability.sampler import Sampler
from workbench.reliability.scenario import Scenario
from workbench.reliability.statistic import measured, rare_side
from workbench.reliability.weighted_sample import WeightedSample
from workbench.reliability.worst_case import survey_points, worst_points

POINTS, SEARCH_POINTS = 512, 128  # that move with the design, and on which boxes are compared
REPLICATE_POINTS = (2048, 1 << 17)  # at first and at most, in each replicate of a fine estimate
SAMPLING_SHARE = 0.1  # of precision times the standard deviation: the error at which sampling stops
STEERED_TAIL = 0.04  # a plain sample has too few points in a smaller one
MOST_CORNERS = 256  # of a box, that are all tried


def unit_of(sample: WeightedSample) -> float:
    """How much its statistic changes with a change of one standard deviation."""
    assert sample.statistic is not None
    return 2 * sample.scatter**2 if sample.statistic.kind == "var" else sample.scatter


def at_design(problem: Problem, responses: Responses, design: Array, seed: int) -> Problem:
    """The problem with rough values of the statistics that its limits compare with single outcomes."""
    known: dict[str, float] = {}
    for limit in (limit for limit in problem.limits if limit.random or limit.state.outputs):
        samples = StatisticSamples(limit.state, problem.inputs, seed, problem.method.precision)
        found = samples.at(responses, Scenario(limit.state, design))
        known |= {each.key: own.performance for each, own in zip(limit.state.statistics, found, strict=True)}
    return problem.knowing(known)


class StatisticSamples:
    def __init__(self, state: Quantity, inputs: Inputs, seed: int, precision: float) -> None:
        self.state, self.inputs, self.seed, self.precision = state, inputs, seed, precision
        self._samplers = {
            each.key: Sampler(inputs, each.of.variables, seed)
            for each in state.statistics
            if rare_side(each)[1] < STEERED_TAIL
        }
        self._last: tuple[object, tuple[WeightedSample, ...]] = None, ()

    def at(
        self, responses: Responses, scenario: Scenario, fine: bool = False, count: int = POINTS
    ) -> tuple[WeightedSample, ...]:
        """One for each statistic, at the scenario's design and box. A `fine` one has its sampling error."""
        if not self.state.statistics:
            return ()
        box = None if scenario.box is None else np.atleast_2d(scenario.box)[0]
        place = scenario.design.tolist(), scenario.alpha, None if box is None else box.tolist()
        if (key := (place, fine, count, responses.outputs, responses.outputs.fits)) != self._last[0]:
            plain, found = responses.confidence_bound(0), []
            for each in self.state.statistics:
                own = Scenario(each.of, scenario.design, scenario.alpha, box)
                sample = self._fixed(plain, each, own, count)
                found.append(self._refined(plain, sample, own) if fine else sample)
            self._last = key, tuple(found)
        return self._last[1]

    def worst_boxes(
        self, responses: Responses, base: Scenario, known: Array, fine: bool
    ) -> tuple[Array, bool]:
        """Where a condition on statistics alone peaks, worst first, and whether every corner was tried."""
        inputs, plain = self.inputs, responses.confidence_bound(0)
        used = [i for i, name in enumerate(inputs.boxed) if name in self.state.variables]
        self.at(responses, replace(base, box=known[0] if len(known) else None))  # steers the samplers
        drawn = {each.key: self._drawn(each, SEARCH_POINTS) for each in self.state.statistics}

        def whole(points: Array) -> Array:
            boxes = np.full((len(points), len(inputs.boxed)), 0.5)
            boxes[:, used] = points
            return boxes

        def score(points: Array) -> Array:
            boxes, values = whole(points), {}
            for each in self.state.statistics:
                u, weights, width = drawn[each.key]
                own = replace(base, state=each.of, box=boxes.repeat(len(u), axis=0))
                found = own.values(plain, np.tile(u, (len(boxes), 1))).reshape(len(boxes), -1)
                values[each.key] = measured(each, found, weights, width)
            outer = replace(base, state=replace(self.state, known=values), box=boxes)
            return outer.values(responses, np.zeros((len(boxes), len(inputs.random))))

        count = int(np.clip(2 ** len(used), 16, MOST_CORNERS if fine else 32))
        points, every = (
            np.vstack([known[:, used], survey_points(len(used), count, 0)]),
            2 ** len(used) <= count,
        )
        return whole(worst_points(score, points, 1e-3 if fine else 1e-2, jumps=not every)), every

    def _fixed(
        self, responses: Responses, statistic: Statistic, scenario: Scenario, count: int
    ) -> WeightedSample:
        u, weights = plain_sample(self.inputs, count, self.seed)
        values = scenario.values(responses, u)
        defined = np.abs(values) < UNDEFINED
        std = float(measured(replace(statistic, kind="std"), values * defined, weights, 0.0))
        if sampler := self._samplers.get(statistic.key):
            sign, tail = rare_side(statistic)
            sampler.adapt(lambda u: sign * scenario.values(responses, u), tail)
        u, weights, width = self._drawn(statistic, count)
        X = scenario.realise(self.inputs, u)
        sample = WeightedSample(statistic.of, scenario.design, X, scenario.slopes(self.inputs, u, X), weights)
        sample = replace(sample, width=width, scatter=std, statistic=statistic)
        return replace(sample, performance=float(sample.performances(responses, scenario.design[None])[0]))

    def _refined(self, responses: Responses, sample: WeightedSample, scenario: Scenario) -> WeightedSample:
        statistic, (count, most) = sample.statistic, REPLICATE_POINTS
        assert statistic is not None
        while True:
            drawn = (self._drawn(statistic, count, replicate) for replicate in range(1, FIRST + 1))
            each = np.array(
                [measured(statistic, scenario.values(responses, u), w, width) for u, w, width in drawn]
            )
            error, count = half_width(each), 4 * count
            if not error > SAMPLING_SHARE * self.precision * unit_of(sample) or count > most:
                return replace(sample.anchored(responses, float(each.mean())), error=error)

    def _drawn(self, statistic: Statistic, count: int, replicate: int = 0) -> tuple[Array, Array, float]:
        """Scores and weights, and the share of a tail over which so many can average a quantile."""
        if sampler := self._samplers.get(statistic.key):
            drawn = sampler.draw(count, replicate)
            u, weights = drawn.u, drawn.weights
        else:
            u, weights = plain_sample(self.inputs, count, self.seed, replicate)
        continuous = self.inputs.sources(statistic.of.variables) & set(self.inputs.random) - set(
            self.inputs.discrete
        )
        # The optimiser needs a smooth quantile, and a replicate one without the bias that smoothing brings.
        return u, weights, min(0.4, (2 if replicate else 6) / np.sqrt(count)) if continuous else 0.0
