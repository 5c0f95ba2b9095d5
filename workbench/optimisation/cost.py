"""The objective, signed so that less is better, with any statistics and probabilities from fixed samples."""

import copy
from collections.abc import Mapping
from typing import Self

import numpy as np

from workbench.optimisation.probability import FixedProbability
from workbench.problem import Array, Problem, Responses
from workbench.reliability import WeightedSample, nominal_sample
from workbench.reliability.scenario import Scenario
from workbench.reliability.statistic_samples import StatisticSamples


class Cost:
    def __init__(
        self,
        problem: Problem,
        responses: Responses,
        design: Array,
        seed: int,
        count: int,
        probabilities: Mapping[str, FixedProbability] | None = None,
    ) -> None:
        """`count` is the number of points for each statistic."""
        assert problem.objective is not None
        self.sign, self.state, self.events = problem.sign, problem.objective, problem.events
        self.nominal = nominal_sample(problem.inputs, self.state, design)
        self.responses = responses
        samples = StatisticSamples(self.state, problem.inputs, seed, problem.method.precision)
        self.statistics = samples.at(responses, Scenario(self.state, design), count=count)
        self.probabilities = probabilities or {}  # by the name of the limit
        self._safety_only = False

    @property
    def samples(self) -> list[WeightedSample]:
        """Where the objective needs the simulator's outputs. Those of its probabilities are limits."""
        every = (self.nominal, *self.statistics)
        return [sample for sample in every if sample.state.outputs]

    def safety_only(self) -> Self:
        """The cost of one who cares only for the reliability indices."""
        twin = copy.copy(self)
        twin._safety_only = True
        return twin

    def values(self, responses: Responses, designs: Array) -> Array:
        if self._safety_only:
            return -np.min([each.index(responses, designs) for each in self.probabilities.values()], axis=0)
        levels = {name: each(responses, designs) for name, each in self.probabilities.items()}
        return self.given(responses, designs, levels)

    def given(self, responses: Responses, designs: Array, levels: Mapping[str, Array | float]) -> Array:
        """The cost where the probabilities are known."""
        responses = responses.confidence_bound(responses.deviations * self.sign)
        X = self.nominal.at(responses, designs)
        if not self.statistics and not self.events:
            return self.sign * responses(self.state, X)
        values = responses.values(self.state, X)
        for each, sample in zip(self.state.statistics, self.statistics, strict=True):
            values[each.key] = np.concatenate([sample.performances(responses, d[None]) for d in designs])
        for key, event in self.events.items():
            level = np.asarray(levels[event.name])
            values[key] = 1 - level if event.complement else level
        return self.sign * self.state.evaluate(values, (len(designs),))

    def resolution(self, responses: Responses, share: float) -> float:
        """How much the cost changes if each probability is off by this share of itself."""
        if not self.probabilities:
            return 0.0
        design = self.nominal.design[None]
        levels = {name: each(responses, design) for name, each in self.probabilities.items()}
        lower = {name: level * (1 - share) for name, level in levels.items()}
        return abs(float((self.given(responses, design, levels) - self.given(responses, design, lower))[0]))

    def gradient(self, responses: Responses, design: Array) -> Array:
        if not self.statistics and not self.events:
            bound = responses.confidence_bound(responses.deviations * self.sign)
            return self.sign * self.nominal.gradient(bound, design, np.zeros(1))
        axes = responses.inputs.axes
        steps = responses.steps(design) * [
            -1 if 2 * d > a.lower + a.upper else 1 for d, a in zip(design, axes, strict=True)
        ]
        moves = np.diag(np.where([axis.labelled for axis in axes], 0.0, steps))
        here, *there = self.values(responses, np.vstack([design, design + moves]))
        return (np.array(there) - here) / steps
