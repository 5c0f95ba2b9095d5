"""Weighted samples of the random inputs, steered to where a limit state fails."""

import itertools
import math
from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from workbench.inputs import Inputs
from workbench.problem import Array
from workbench.reliability.importance_density import SEED_STRIDE, Mixture

FLOOR = 1e-12  # smaller probabilities are only bounded
MOST_SUPPORT = 205  # effective points that place a centre well enough, in any number of dimensions
MOST_STRATA = 64  # combinations of discrete levels that are weighted exactly beside continuous inputs
MOST_ENUMERATED = 1 << 16  # and without any


@dataclass(frozen=True)
class Sample:
    u: Array  # standard normal scores, a column for each of `Inputs.random`
    weights: Array
    strata: Array  # which combination of discrete levels each point has
    exact: bool = False  # every combination with its weight, and nothing else to sample


class Sampler:
    """Adaptive importance sampling (the cross-entropy method) over the variables that one limit state sees.

    Few combinations of discrete levels are strata with their exact weights, so a rare level is never missed.
    Many are sampled like continuous inputs.
    """

    def __init__(self, inputs: Inputs, variables: Collection[str], seed: int) -> None:
        self.seed = seed
        sources = inputs.sources(variables)
        names = [name for name in inputs.random if name in sources]
        discrete = [name for name in names if name in inputs.discrete]
        combinations = math.prod(len(inputs.discrete[name][0]) for name in discrete)
        if combinations > (MOST_ENUMERATED if discrete == names else MOST_STRATA):
            discrete = []
        self.columns = [inputs.random.index(name) for name in names if name not in discrete]
        self.unseen = [i for i, name in enumerate(inputs.random) if name not in sources]
        self.exact = not self.columns
        self.strata = np.zeros((combinations if discrete else 1, len(inputs.random)))
        self.strata[:, [inputs.random.index(name) for name in discrete]] = list(
            itertools.product(*(inputs.discrete[name][1] for name in discrete))
        )
        levels = itertools.product(*(inputs.discrete[name][0] for name in discrete))
        self.strata_weights = np.array([math.prod(combination) for combination in levels], dtype=float)
        self.beyond = 1.0  # a probability that the last search for failures proved not to be exceeded
        self._reset()

    def _reset(self) -> None:
        self.mixture = Mixture.standard(len(self.columns))
        self.beta = 3.0
        self._allotted = np.sqrt(self.strata_weights) / np.sqrt(self.strata_weights).sum()
        self._efficiency = np.inf  # the best that this mixture has shown; infinite until it is fitted

    def draw(self, count: int, replicate: int = 0, guard: float = 0.25) -> Sample:
        """About `count` points, of which the share `guard` is spent away from the known failure regions."""
        if self.exact:
            return Sample(self.strata, self.strata_weights, np.arange(len(self.strata)), exact=True)
        counts = np.maximum(np.round(count * self._allotted), min(count, 16)).astype(int)
        strata = np.repeat(np.arange(len(counts)), counts)
        mixture = self.mixture.guarded(self.beta, guard) if self.beta > 0 and guard else self.mixture
        u, ratio = mixture.draw(len(strata), SEED_STRIDE * self.seed + replicate)
        if len(self.columns) < self.strata.shape[1]:
            drawn, u = u, self.strata[strata]
            u[:, self.columns] = drawn
        return Sample(u, ratio * (self.strata_weights / counts)[strata], strata)

    def adapt(
        self, state: Callable[[Array], Array], probability: float | None = None
    ) -> tuple[Sample, Array]:
        """Steer to the values of `state` exceeded with `probability`, or else to its failures.

        Returns the last sample and its values. A mixture that still serves is left alone, so that nearby
        designs share their points.
        """
        size = len(self.columns)
        count = 1024 if size <= 4 else 2048 if size <= 50 else 4096 if size <= 400 else 8192
        self.beyond, reached, fresh, support = 1.0, -np.inf, False, np.inf
        if probability is not None and np.isinf(self._efficiency):
            self.beta = -float(ndtri(probability))
        for _ in range(30):
            sample = self.draw(count)
            values = state(sample.u)
            if self.exact:
                break
            order = np.argsort(-values)
            mass = np.cumsum(sample.weights[order])
            effective = mass**2 / np.maximum(np.cumsum(sample.weights[order] ** 2), 1e-300)
            goal = int(np.searchsorted(mass, probability)) if probability else int((values > 0).sum()) - 1
            goal = min(max(goal, int(np.searchsorted(mass, FLOOR))), len(mass) - 1)
            # Aim no further out than enough points can support.
            supported = np.flatnonzero(
                effective[goal:] >= min(count / 20, MOST_SUPPORT, 0.5 * effective.max())
            )
            last = goal + int(supported[0]) if len(supported) else goal
            level = values[order[last]]
            last = int((values >= level).sum()) - 1
            if level <= 0:
                self.beyond = min(self.beyond, 2 * float(mass[last]))
            arrived = level == values[order[goal]]
            efficiency = effective[last] / count
            # In many dimensions a centre that few points gave is mostly noise, so it is fitted once more.
            noisy, support = size > support / 2 and effective[last] > 1.3 * support, float(effective[last])
            if arrived and not noisy and (fresh or efficiency > 0.7 * self._efficiency):
                self._efficiency = efficiency if fresh else self._efficiency
                break
            if not arrived and level <= reached and self.beta >= 6:
                break  # a plateau, even with the widest search
            self._fit(sample, order[: last + 1], float(mass[last]))
            if not arrived and level <= reached:
                self.beta = 6.0
            reached, fresh = max(level, reached), arrived
        return sample, values

    def steer_to(self, failures: list[Sample], probability: float) -> None:
        """Fit the mixture afresh to the failing points of several samples."""
        parts = zip(*((each.u, each.weights, each.strata) for each in failures), strict=True)
        u, weights, strata = map(np.concatenate, parts)
        self._fit(Sample(u, weights, strata), np.arange(len(u)), probability)

    def _fit(self, sample: Sample, rows: Array, mass: float) -> None:
        self._reset()
        if mass > 0.4:  # nothing is rare, unless a plateau hides it
            self.beta = 0.0 if len(rows) < 0.9 * len(sample.u) else 6.0
            return
        self.beta = -float(ndtri(max(mass, FLOOR)))
        self.mixture = Mixture.fit(sample.u[rows][:, self.columns], sample.weights[rows])
        failing = np.sqrt(np.bincount(sample.strata[rows], sample.weights[rows], len(self.strata)))
        self._allotted = 0.7 * failing / failing.sum() + 0.3 * self._allotted
