"""Uniform points in a part of the unit cube, however small it is (subset simulation, by Au and Beck)."""

from collections.abc import Callable

import numpy as np

from workbench.inputs.distributions.families import Array

KEPT = 0.25  # the share of the points that each level keeps
MOST_LEVELS = 150  # which reach a part of 1e-90 of the cube
MOVES = 12  # of each point on each level, so that the copies of a kept point move apart
STALLED = 1e-3  # points whose heights differ by less than this share have gathered at a minimum
SHORTEST_MOVE = 0.03  # as a share of the gap between two other points


def points_below(height: Callable[[Array], Array], goal: float, count: int, dimensions: int) -> Array:
    """Points at which `height` is at most `goal`, or else the lowest that were reached."""
    rng = np.random.default_rng(0)
    points = rng.random((count, dimensions))
    heights = height(points)
    for _ in range(MOST_LEVELS):
        if heights.max() <= goal or np.ptp(heights) <= STALLED * heights.min():
            break
        below_top = heights[heights < heights.max()].max()  # many may share the top, as labels do
        level = max(min(np.quantile(heights, KEPT, method="lower"), below_top), goal)
        rows = np.resize(np.flatnonzero(heights <= level), count)
        points, heights = points[rows], heights[rows]
        for _ in range(MOVES):
            trials = points + _steps(points, rng)
            inside = np.flatnonzero(((trials >= 0) & (trials < 1)).all(axis=1))
            tried = height(trials[inside])
            taken = inside[tried <= level]
            points[taken], heights[taken] = trials[taken], tried[tried <= level]
    return points


def _steps(points: Array, rng: np.random.Generator) -> Array:
    """Half follow the gap between two other points, and so the part's own shape. Half follow one axis."""
    count, dimensions = points.shape
    gaps = points[rng.permutation(count)] - points[rng.permutation(count)]
    along_axis = np.eye(dimensions)[rng.integers(dimensions, size=count)] * rng.uniform(-1, 1, (count, 1))
    return np.where(rng.random((count, 1)) < 0.5, gaps, along_axis) * SHORTEST_MOVE ** rng.random((count, 1))
