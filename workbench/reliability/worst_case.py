"""The global search for the worst point of a box of interval and fuzzy variables."""

import itertools
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from workbench.problem import Array, Responses
from workbench.reliability.importance_density import sobol
from workbench.reliability.quantile import quantiles, thin, window
from workbench.reliability.sampler import Sample
from workbench.reliability.scenario import Scenario

Score = Callable[[Array], Array]  # of points of the unit box

# The evaluations that a rough search, and a fine one, may spend on corners. A million take about a second.
FORMULA_EFFORT, SURROGATE_EFFORT = (1 << 15, 1 << 20), (1 << 13, 1 << 17)
BLOCK = 2_000_000  # numbers at a time
# A rough search on surrogates, which are slow and have little fine detail: the points of its survey for each
# variable, and its last step.
SPARSE_SURVEY, SPARSE_TOLERANCE = 8, 0.04
SAME_POINT = 0.01  # of the box: worst cases that are nearer are one
KEPT_CORNERS = 16  # the best, which join the survey
DECIDING_POINTS = 2  # of a sample, on which corners are compared where the whole of it is too dear
MOST_WALKERS, FINE_STEPS = 128, 4  # of the tabu search; its steps are for each variable
LONGEST_BAR = 10  # steps for which it may not undo one
NOT_EXHAUSTIVE = (
    "its intervals have too many corners to try them all, so the worst case was searched for, and a worse "
    "one may exist. Fix those intervals that matter little."
)


def survey_points(dimensions: int, count: int, seed: int) -> Array:
    """The centre, the corners (a sample of them where they are many), and points on faces and inside."""
    if 2**dimensions <= count:
        corners = np.array(list(itertools.product((0.0, 1.0), repeat=dimensions)))
    else:
        corners = np.round(sobol(count, dimensions, seed + 1))
    inside = np.clip(1.2 * sobol(count, dimensions, seed) - 0.1, 0, 1)
    return np.unique(np.vstack([np.full(dimensions, 0.5), corners, inside]), axis=0)


def worst_points(score: Score, points: Array, tolerance: float, most: int = 3, jumps: bool = False) -> Array:
    """The highest local maxima of `score` in the unit box, worst first, climbing from the best of `points`.

    Corners alone would miss a worst case inside the box, and one climb would stop at a decoy. The climb is a
    compass search, which needs no gradient and scores all its trial points in one call. With `jumps` it also
    tries each variable at its two ends.
    """
    scores = score(points)
    order = np.argsort(-scores)[:256]
    spacing = min(0.3, 1.5 * len(points) ** (-1 / points.shape[1]))
    gaps = np.abs(points[order, None] - points[order]).max(axis=2)
    peaks = order[~np.tril(gaps < spacing, -1).any(axis=1)][: most + 1]
    here, best = points[peaks], scores[peaks]
    steps, shrunk = np.full(len(here), spacing / 2), np.zeros(len(here), bool)
    compass = np.vstack([np.eye(here.shape[1]), -np.eye(here.shape[1])])
    for _ in range(200):
        climbing = np.flatnonzero(steps > tolerance)
        if not len(climbing):
            break
        moves = steps[climbing, None, None] * compass
        moves = np.hstack([moves, np.broadcast_to(compass, moves.shape)]) if jumps else moves
        trials = np.clip(here[climbing, None] + moves, 0, 1)
        new, tried = (trials != here[climbing, None]).any(axis=2), np.full(trials.shape[:2], -np.inf)
        tried[new] = score(trials[new])  # a step out of the box goes nowhere
        if here.shape[1] > 2:  # all the moves that help, at once
            gains = tried[:, : len(compass)] > best[climbing, None]
            joint = np.clip(here[climbing] + steps[climbing, None] * (gains @ compass), 0, 1)
            trials, tried = np.hstack([trials, joint[:, None]]), np.c_[tried, score(joint)]
        for i, options, found in zip(climbing, trials, tried, strict=True):
            if found.max() > best[i]:
                here[i], best[i] = options[found.argmax()], found.max()
                steps[i] *= 1 if shrunk[i] else 2  # a start may lie far down a long slope
            else:
                steps[i], shrunk[i] = steps[i] / 4, True
    # Two climbs to one peak end some steps apart, and must not crowd out another peak.
    return distinct(here[np.argsort(-best)], max(SAME_POINT, 3 * tolerance))[:most]


def distinct(points: Array, near: float = SAME_POINT) -> Array:
    """Drop each point that nearly repeats an earlier one."""
    gaps = np.abs(points[:, None] - points).max(axis=2)
    return points[~np.tril(gaps < near, -1).any(axis=1)]


class BoxSearch:
    """Its points have a column for each variable of the box that the scenario's limit state sees."""

    def __init__(self, responses: Responses, scenario: Scenario, fine: bool) -> None:
        self.responses, self.scenario, self.fine = responses, scenario, fine
        self.used = [i for i, name in enumerate(responses.inputs.boxed) if name in scenario.state.variables]
        self.exhaustive = True  # until a search leaves out a corner
        cheap = responses.outputs.exact or not scenario.state.outputs
        effort = (FORMULA_EFFORT if cheap else SURROGATE_EFFORT)[fine]
        self.sparse, self._dense = not (cheap or fine), cheap and fine
        self._effort = 0 if responses.outputs.costly else effort

    def whole(self, points: Array) -> Array:
        """As positions in the box of all the study's variables."""
        boxes = np.full((len(points), len(self.responses.inputs.boxed)), 0.5)
        boxes[:, self.used] = points
        return boxes

    def values(self, points: Array, u: Array) -> Array:
        """The limit state (points, rows of `u`)."""
        calls = 1 + len(points) * len(u) * len(self.responses.inputs.names) // BLOCK
        found = []
        for some in np.array_split(points, min(calls, len(points))):
            everywhere = replace(self.scenario, box=np.repeat(self.whole(some), len(u), axis=0))
            found.append(everywhere.values(self.responses, np.tile(u, (len(some), 1))).reshape(-1, len(u)))
        return np.vstack(found)

    def worst(self, sample: Sample, level: float | None, known: Array) -> Array:
        """Where the limit state's quantile at `level` peaks, as positions in the whole box, worst first.

        Without a `level` the sample is one point. `known` are earlier worst cases, which are tried again.
        """
        size, width, costly = len(self.used), 0.0 if sample.exact else 0.4, self.responses.outputs.costly

        def score(points: Array) -> Array:
            values = self.values(points, sample.u)
            return values[:, 0] if level is None else quantiles(values, sample.weights, level, width)

        sparse = self.sparse and not sample.exact
        density = SPARSE_SURVEY if sparse else (32 if level else 256)
        density *= 4 if self._dense or (self.fine and not level) else 1
        count = 4 * size if costly else min(size, 8) * density
        survey = survey_points(size, count, 0)
        again = (survey[:, None] == known[:, self.used]).all(axis=2).any(axis=1)
        points = np.vstack([known[:, self.used], survey[~again]])
        if many := 2**size > count:
            if level is None or self._affords(len(sample.u)):
                corners = self.corners(score, len(sample.u), points[0])
            else:  # the few points that decide the quantile stand in for the sample
                rows, shares = window(self.values(points[:1], sample.u)[0], sample.weights, level, width)
                picked, shares = thin(shares, DECIDING_POINTS)
                u, self.exhaustive = sample.u[rows[picked]], False
                corners = self.corners(lambda points: self.values(points, u) @ shares, len(u), points[0])
            points = np.vstack([points, corners])
        coarse, fine = (1e-2, 1e-3) if level is not None or costly else (1e-3, 1e-6)
        coarse = SPARSE_TOLERANCE if sparse else coarse
        return self.whole(worst_points(score, points, fine if self.fine else coarse, jumps=many))

    def corners(self, score: Score, cost: int, start: Array) -> Array:
        """The highest corners, where a score takes `cost` evaluations: of all of them, if that is cheap."""
        size = len(self.used)
        if self._affords(cost):
            blocks = np.array_split(np.arange(2**size), 1 + 2**size * size // BLOCK)
            scores = np.concatenate([score(_corners(numbers, size)) for numbers in blocks])
            return _corners(np.argsort(-scores)[:KEPT_CORNERS], size)
        self.exhaustive, steps = False, (FINE_STEPS if self.fine else 1) * size
        moves = self._effort // (cost * size)
        walkers = min(max(moves // steps, 1), MOST_WALKERS)
        return _tabu_search(score, start, walkers, min(steps, moves))[:KEPT_CORNERS]

    def _affords(self, cost: int) -> bool:
        return bool(cost * 2 ** len(self.used) <= self._effort)


def _corners(numbers: Array, size: int) -> Array:
    return (numbers[:, None] >> np.arange(size) & 1).astype(float)


def _tabu_search(score: Score, start: Array, walkers: int, steps: int) -> Array:
    """The best corner that each walker meets, highest first. All but one start at random.

    A walker takes the best step along an edge, even downhill, and may not undo it for some steps (Glover).
    """
    rng, size, each = np.random.default_rng(0), len(start), np.arange(walkers)
    here = np.vstack([start.round(), rng.integers(2, size=(walkers - 1, size))])
    best, heights, barred_until = here.copy(), score(here), np.zeros(here.shape)
    for step in range(steps):
        tried = score(np.abs(here[:, None] - np.eye(size)).reshape(-1, size)).reshape(walkers, size)
        allowed = (barred_until <= step) | (tried > heights[:, None])
        edges = np.where(allowed, tried, -np.inf).argmax(axis=1)
        here[each, edges] = 1 - here[each, edges]
        barred_until[each, edges] = step + 2 + rng.integers(min(size // 2, LONGEST_BAR) + 1, size=walkers)
        higher = tried[each, edges] > heights
        best[higher], heights[higher] = here[higher], tried[each, edges][higher]
    return best[np.argsort(-heights)]
