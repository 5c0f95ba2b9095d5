"""The global search for the worst point of a box of interval and fuzzy variables."""

import itertools
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from workbench.problem import Array, Responses
from workbench.reliability.importance_density import sobol
from workbench.reliability.quantile import quantiles
from workbench.reliability.sampler import Sample
from workbench.reliability.scenario import Scenario


def survey_points(dimensions: int, count: int, seed: int) -> Array:
    """The centre, the corners (a sample of them where they are many), and points on faces and inside."""
    if 2**dimensions <= count:
        corners = np.array(list(itertools.product((0.0, 1.0), repeat=dimensions)))
    else:
        corners = np.round(sobol(count, dimensions, seed + 1))
    inside = np.clip(1.2 * sobol(count, dimensions, seed) - 0.1, 0, 1)
    return np.unique(np.vstack([np.full(dimensions, 0.5), corners, inside]), axis=0)


def worst_points(score: Callable[[Array], Array], points: Array, tolerance: float, most: int = 3) -> Array:
    """The highest local maxima of `score` in the unit box, worst first, climbing from the best of `points`.

    Corners alone would miss a worst case inside the box, and one climb would stop at a decoy. The climb is a
    compass search, which needs no gradient and scores all its trial points in one call.
    """
    scores = score(points)
    order = np.argsort(-scores)[:256]
    spacing = min(0.3, 1.5 * len(points) ** (-1 / points.shape[1]))
    gaps = np.abs(points[order, None] - points[order]).max(axis=2)
    peaks = order[~np.tril(gaps < spacing, -1).any(axis=1)][: most + 1]
    here, best = points[peaks], scores[peaks]
    steps = np.full(len(here), spacing / 2)
    compass = np.vstack([np.eye(here.shape[1]), -np.eye(here.shape[1])])
    for _ in range(200):
        climbing = np.flatnonzero(steps > tolerance)
        if not len(climbing):
            break
        trials = np.clip(here[climbing, None] + steps[climbing, None, None] * compass, 0, 1)
        tried = score(trials.reshape(-1, here.shape[1])).reshape(len(climbing), -1)
        if here.shape[1] > 2:  # all the moves that help, at once
            gains = tried > best[climbing, None]
            joint = np.clip(here[climbing] + steps[climbing, None] * (gains @ compass), 0, 1)
            trials, tried = np.hstack([trials, joint[:, None]]), np.c_[tried, score(joint)]
        for i, options, found in zip(climbing, trials, tried, strict=True):
            if found.max() > best[i]:
                here[i], best[i] = options[found.argmax()], found.max()
            else:
                steps[i] /= 4
    return distinct(here[np.argsort(-best)])[:most]


def distinct(points: Array) -> Array:
    """Drop each point that nearly repeats an earlier one."""
    gaps = np.abs(points[:, None] - points).max(axis=2)
    return points[~np.tril(gaps < 0.01, -1).any(axis=1)]


def worst_boxes(
    responses: Responses, scenario: Scenario, sample: Sample, level: float | None, known: Array, fine: bool
) -> Array:
    """Where the limit state's quantile at `level` peaks, as positions in the whole box, worst first.

    Without a `level` the sample is one point. `known` are earlier worst cases, which are tried again.
    """
    inputs = responses.inputs
    used = [i for i, name in enumerate(inputs.boxed) if name in scenario.state.variables]
    width = 0.0 if sample.exact else 0.4

    def whole(points: Array) -> Array:
        boxes = np.full((len(points), len(inputs.boxed)), 0.5)
        boxes[:, used] = points
        return boxes

    def score(points: Array) -> Array:
        scores = []
        for some in np.array_split(points, 1 + len(points) * len(sample.u) * len(inputs.names) // 2_000_000):
            everywhere = replace(scenario, box=np.repeat(whole(some), len(sample.u), axis=0))
            values = everywhere.values(responses, np.tile(sample.u, (len(some), 1))).reshape(
                -1, len(sample.u)
            )
            scores.append(values[:, 0] if level is None else quantiles(values, sample.weights, level, width))
        return np.concatenate(scores)

    count = min(len(used), 8) * (32 if level else 256) * (4 if fine else 1)
    if responses.outputs.costly:
        count = 4 * len(used)
    points = np.vstack([known[:, used], survey_points(len(used), count, 0)])
    rough = level is not None or responses.outputs.costly
    return whole(worst_points(score, points, (1e-3 if fine else 1e-2) if rough else (1e-6 if fine else 1e-3)))
