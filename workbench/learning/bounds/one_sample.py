"""A probability, its sampling error and the surrogates' error, all from one sample: for a quick answer."""

from dataclasses import replace
from functools import partial

import numpy as np

from workbench.learning.bounds import error_bounds
from workbench.learning.bounds.error_bounds import Uncertainty
from workbench.learning.bounds.uncertainties import SAMPLE_SIZE, Uncertainties
from workbench.learning.responses.study_surrogates import Surrogates
from workbench.problem import Array, Problem
from workbench.problem.quantity import UNDEFINED
from workbench.reliability import Estimate, Margin, WeightedSample
from workbench.reliability.assessment import upper_bound
from workbench.reliability.replicates import half_width
from workbench.reliability.sampler import FLOOR, Sampler

BLOCKS = 8  # of a Sobol sample. Each is as even as a sample of its size, and together they are more so
FEW_INPUTS = 12  # with no more, twice the points take little time
Steered = dict[tuple[str, ...], Sampler]  # by the limit, and by which inputs scatter


class OneSample(Uncertainties):
    """It serves one design. `sampled` gains the estimate of each limit that is merely random.

    `steered` keeps the samplers, with which the search for failures at a nearby design is short.
    """

    def __init__(self, problem: Problem, surrogates: Surrogates, seed: int, steered: Steered) -> None:
        super().__init__(problem, surrogates, seed)
        self._steered = steered
        self.sampled: dict[str, Estimate] = {}
        self._found: dict[Margin, list[Uncertainty]] = {}

    def of_limit(
        self, margin: Margin, design: Array, to_target: bool, size: int, centred: bool = True
    ) -> list[Uncertainty]:
        if margin not in self._found:
            plain = not (margin.limit.boxed or margin.confident or margin.samplers[0].exact)
            found = self._counted(margin, design) if plain else None
            self._found[margin] = found or super().of_limit(margin, design, False, SAMPLE_SIZE, False)
        return list(self._found[margin])

    def _counted(self, margin: Margin, design: Array) -> list[Uncertainty]:
        limit = margin.limit
        sampler = self._steered.setdefault(
            (limit.name, *self.problem.inputs.random, "", *self.problem.inputs.held), margin.samplers[0]
        )
        (scenario,) = margin.scenarios(self.responses, design, FLOOR, fine=False)
        drawn = sampler.adapt(partial(scenario.values, self.upper))[0]
        drawn = sampler.draw(2 * SAMPLE_SIZE) if len(sampler.columns) <= FEW_INPUTS else drawn
        X, weights = scenario.realise(self.problem.inputs, drawn.u), drawn.weights
        values = self.responses.errors(scenario.state, X)[0]
        if likely := weights[values > 0].sum() > 0.5:  # the weights sum to one only on average
            weights = weights / weights.sum()
        probability = min(float(weights[values > 0].sum()), 1.0)
        if probability < FLOOR:
            upper = upper_bound(sampler, values)
            estimate = Estimate(upper, bounds=(0.0, upper), bounded=True)
        else:
            rarer = weights * ((values > 0) != likely)
            places = np.concatenate([np.arange(n) * BLOCKS // n for n in np.bincount(drawn.strata)])
            error = half_width(BLOCKS * np.bincount(places, rarer)) or 3 / len(X)
            factor = float(np.exp(error / probability))
            estimate = Estimate(probability, bounds=(probability / factor, min(probability * factor, 1.0)))
        # An undefined formula needs the note of a full estimate.
        if self.problem.method.reliability == "sampling" and values.max() < UNDEFINED:
            self.sampled[limit.name] = estimate
        sample = WeightedSample(scenario.state, design, X, X[:, :0], weights, estimate.probability)
        precision = self._precision(limit, False)
        found = error_bounds.of_probability(self.responses, self.surrogates, sample, precision, 0.0, False)
        return [replace(found, name=limit.name)]
