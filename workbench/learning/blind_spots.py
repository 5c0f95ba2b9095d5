"""Failure modes that no run could have seen, and the runs that would show most of them.

A surrogate cannot doubt a mode that it never saw. So modes are imagined, each a half-space of normal scores
that holds about half the known probability. The runs rule most of them out, and probes go after the rest.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import ndtri

from workbench.learning.emulator import Emulator
from workbench.problem import Array, Quantity, Responses

WORTH = 0.03  # the share of the imagined modes that a probe must test
BEND = 0.03  # how fast a mode may curve away from a run that is off its axis
NARROW = 0.013  # of a design range: with less scatter than this, a run at the design tests all of it


@dataclass(frozen=True)
class Suspect:
    """A limit state, the probability that matters to it, and points at which it is known to fail."""

    state: Quantity
    probability: float
    failing: Array

    @property
    def beta(self) -> float:
        return 0.2 - float(ndtri(np.clip(self.probability, 1e-7, 0.1)))


def blind_spots(
    responses: Responses, emulator: Emulator, design: Array, suspects: Sequence[Suspect], made: Array
) -> list[Array]:
    """The probes that the feature rows `made` leave worthwhile, best first. Each serves every suspect."""
    scatter = _Scatter(emulator, design)
    if not suspects or not scatter.names:
        return []
    count, far = len(scatter.names), max(2.7, *(suspect.beta for suspect in suspects)) + 0.8
    opposites = [scatter.opposite(suspect.failing) for suspect in suspects]
    aims = np.clip(np.hypot(far, np.sqrt(count - 1)) * _directions(count, 300, (1, 2, 3, count)), -far, far)
    X = scatter.points(np.vstack([aims, *(far * opposite for opposite in opposites)]))
    X = X[emulator.crashes(emulator.features(X)) <= 0]
    rows = np.vstack([emulator.features(X), made])
    points, scores = scatter.around(rows), scatter.scores(rows)
    remote = scatter.remoteness(rows) + np.maximum(np.abs(scores).max(axis=1) - far - 0.7, 0)

    directions, tests, weights = _directions(count, 600, (1, 2, count)), [], []
    for suspect, opposite in zip(suspects, opposites, strict=True):
        modes = scatter.points(suspect.beta * np.vstack([directions, opposite]))
        reach = _reach(scores, scatter.scores(emulator.features(modes))) - remote[:, None]
        # Levels are -1 at the nominal point and 0 where failure begins.
        values = responses(suspect.state, np.vstack([scatter.nominal, points, modes]))
        levels, foreseen = np.split(values[1:] / (abs(values[0]) + 1e-300), [len(rows)])
        # A mode shows only where it outgrows the known ones. It is taken to be twice as steep as they are.
        shows = reach > 1 + np.clip(levels, -0.3, 1)[:, None] / 2
        # One is likelier where the surrogate, or a run on that side, comes near to failing.
        near = np.where(reach > 0.6, levels[:, None], foreseen)[len(X) :].max(axis=0).clip(foreseen)
        weight = (1 + 4 * np.exp(np.minimum(near, 0) / 0.4)) / (len(directions) * len(suspects))
        weight[len(directions) :] = 1.0  # limits are so often two-sided that this side is always looked at
        left = (foreseen < 0) & ~shows[len(X) :].any(axis=0)
        tests.append(shows[: len(X), left])
        weights.append(weight[left])
    return list(X[_cover(np.hstack(tests), np.concatenate(weights))])


def _reach(scores: Array, modes: Array) -> Array:
    """How far each point goes towards each mode's likeliest point, which is at one."""
    lengths = np.linalg.norm(modes, axis=1) + 1e-9
    along = scores @ modes.T / lengths
    return (along - BEND * (np.square(scores).sum(axis=1, keepdims=True) - along**2)) / lengths


def _cover(tests: Array, weights: Array) -> list[int]:
    """The rows that, in turn, test the most weight that is left."""
    chosen: list[int] = []
    while (gains := tests @ weights).max(initial=0) > WORTH:
        chosen.append(int(gains.argmax()))
        tests, weights = tests[:, ~tests[chosen[-1]]], weights[~tests[chosen[-1]]]
    return chosen


@cache
def _directions(dimensions: int, count: int, leaders: tuple[int, ...]) -> Array:
    """Unit vectors that take turns in how many inputs lead them, since real modes often have few."""
    rng = np.random.default_rng(0)
    led = rng.random((count, dimensions)).argsort(axis=1) < np.resize(leaders, count)[:, None]
    directions = rng.normal(size=led.shape) * led
    return directions / np.linalg.norm(directions, axis=1, keepdims=True)


class _Scatter:
    """The simulator's random inputs at one design, as normal scores."""

    def __init__(self, emulator: Emulator, design: Array) -> None:
        self.inputs, self.features, self.design = emulator.problem.inputs, emulator.features, design
        self.nominal = self.inputs.nominal(design)
        spans = {axis.name: axis.upper - axis.lower for axis in self.inputs.axes}
        narrow = NARROW if emulator.problem.objective else 0.0
        self.marginals, self.spans = {}, {}  # by feature
        for i in self.features.plain:
            name = self.features.names[i]
            if self.inputs.kinds[name] in ("random", "data"):
                marginal = self.inputs.marginal(name, design)
                if np.ptp(marginal.value(np.array([-0.5, 0.5]))) > narrow * spans.get(name, 0.0):
                    self.marginals[i] = marginal
            if i not in self.marginals and spans.get(name):
                self.spans[i] = spans[name]
        self.names = [self.features.names[i] for i in self.marginals]

    def scores(self, rows: Array) -> Array:
        return np.clip([marginal.score(rows[:, i]) for i, marginal in self.marginals.items()], -9, 9).T

    def points(self, scores: Array) -> Array:
        """For independent scores, so that the points keep the inputs' correlations."""
        u = np.zeros((len(scores), len(self.inputs.random)))
        u[:, [self.inputs.random.index(name) for name in self.names]] = scores
        return self.inputs.realise(self.design, u, only=self.names)

    def around(self, rows: Array) -> Array:
        """Points for feature rows. What the rows do not hold is nominal."""
        X = np.tile(self.nominal, (len(rows), 1))
        X[:, self.features.places] = rows[:, self.features.plain]
        return X

    def opposite(self, failing: Array) -> Array:
        """The direction away from the points, as one row, or as none if they lie on no one side."""
        if len(failing):
            known = self.scores(self.features(failing)).mean(axis=0)
            if (length := np.linalg.norm(known)) > 0.5:
                return -known[None] / length
        return np.empty((0, len(self.names)))

    def remoteness(self, rows: Array) -> Array:
        """A run at another design says less about this one: from half a range away, nothing."""
        offsets = (rows - self.features(self.nominal[None]))[:, list(self.spans)] / list(self.spans.values())
        return 2 * np.linalg.norm(offsets, axis=1)
