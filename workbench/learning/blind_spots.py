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
from workbench.learning.scatter import Scatter
from workbench.problem import Array, Quantity, Responses

WORTH = 0.03  # the share of the imagined modes that a probe must test
BEND = 0.03  # how fast a mode may curve away from a run that is off its axis


@dataclass(frozen=True)
class Suspect:
    """A limit state, the probability that matters to it, and points at which it is known to fail."""

    state: Quantity
    probability: float
    failing: Array

    def beta(self, chance: Array | float = 1.0) -> Array:
        """Of a mode that exists only with this chance."""
        return 0.2 - ndtri(np.clip(max(self.probability, 1e-7) / chance, None, 0.1))


def blind_spots(
    responses: Responses, emulator: Emulator, design: Array, suspects: Sequence[Suspect], made: Array
) -> list[Array]:
    """The probes that the feature rows `made` leave worthwhile, best first. Each serves every suspect."""
    scatter = Scatter(emulator, design)
    if not suspects or not scatter.names:
        return []
    rng, ladder, settings = np.random.default_rng(0), scatter.ladder(), len(scatter.settings)
    count, far = len(scatter.names), max(2.7, *(float(suspect.beta()) for suspect in suspects)) + 0.8
    opposites = [scatter.opposite(suspect.failing).repeat(len(ladder), axis=0) for suspect in suspects]
    aims = np.clip(np.hypot(far, np.sqrt(count - 1)) * _directions(count, 300, (1, 2, 3, count)), -far, far)
    X = scatter.points(
        np.vstack([aims, *(far * opposite for opposite in opposites)]),
        np.vstack([rng.random((len(aims), settings)), *(ladder[: len(opposite)] for opposite in opposites)]),
    )
    X = X[emulator.crashes(emulator.features(X)) <= 0]
    rows = np.vstack([emulator.features(X), made])
    points, scores = scatter.around(rows), scatter.scores(rows)
    remote = scatter.remoteness(rows) + np.maximum(np.abs(scores).max(axis=1) - far - 0.7, 0)

    directions, tests, weights = _directions(count, 600, (1, 2, count)), [], []
    drawn = rng.random((len(directions), settings))
    # A mode may need one setting, such as a supplier or an end of an interval. Runs at others cannot see it.
    needs = rng.integers(settings or 1, size=len(directions))[:, None] == np.arange(settings)
    for suspect, opposite in zip(suspects, opposites, strict=True):
        picks = np.vstack([drawn, ladder[: len(opposite)]])
        needed = np.vstack([needs, np.ones((len(opposite), settings), dtype=bool)])
        betas = suspect.beta(scatter.chances(picks).min(axis=1, initial=1, where=needed))
        modes = scatter.points(betas[:, None] * np.vstack([directions, opposite]), picks)
        targets = emulator.features(modes)
        reach = _reach(scores, scatter.scores(targets)) - remote[:, None]
        for name, bound in zip(scatter.settings, needed.T, strict=True):
            reach[:, bound] -= 2 * scatter.apart(name, rows, targets[bound])
        # Levels are -1 at the nominal point and 0 where failure begins.
        values = responses(suspect.state, np.vstack([scatter.nominal, points, modes]))
        levels, foreseen = np.split(values[1:] / (abs(values[0]) + 1e-300), [len(rows)])
        # A mode shows only where it outgrows the known ones. It is taken to be twice as steep as they are.
        shows = reach > 1 + np.clip(levels, -0.3, 1)[:, None] / 2
        # One is likelier where the surrogate, or a run on that side, comes near to failing.
        near = np.where(reach > 0.6, levels[:, None], foreseen)[len(X) :].max(axis=0).clip(foreseen)
        weight = (1 + 4 * np.exp(np.minimum(near, 0) / 0.4)) / (len(directions) * len(suspects))
        weight *= len(ladder)  # each setting gets the same scrutiny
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
