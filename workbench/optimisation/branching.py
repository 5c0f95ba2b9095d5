"""Steps and catalogue sizes, by branch and bound. Rounding a relaxed optimum can miss, or even fail."""

import heapq
import itertools
import math

import numpy as np

from workbench.inputs import Grid
from workbench.optimisation.subproblem import RULED_OUT, Subproblem, Trial
from workbench.problem import Array


def branch(problem: Subproblem, grid: Grid, start: Array, nodes: int) -> tuple[Trial, bool]:
    """The best allowed design with the labels of `start`, and whether the search was complete."""
    stepped = np.flatnonzero(grid.stepped).tolist()
    lower, upper = np.where(grid.labelled, start, grid.lower), np.where(grid.labelled, start, grid.upper)

    def pinned(design: Array) -> Trial:
        return problem.solve(
            design, np.where(grid.stepped, design, lower), np.where(grid.stepped, design, upper)
        )

    # Few combinations are all tried, which needs no convexity.
    most = 16 if problem.responses.outputs.costly or not grid.discrete.all() else 2048
    values = [grid.values(j, most) for j in stepped]
    if math.prod(map(len, values)) <= most:
        designs = np.tile(start, (math.prod(map(len, values)), 1))
        designs[:, stepped] = list(itertools.product(*values))
        trials = problem.trials(designs) if grid.discrete.all() else map(pinned, designs)
        return min(trials, key=lambda trial: trial.rank), True

    best, order = pinned(grid.snap(start)), itertools.count()
    waiting = [((0.0, -np.inf), next(order), start, lower, upper)]
    node = None
    for _ in range(nodes):
        if node is None:
            if not waiting or waiting[0][0] >= best.rank:
                return best, True
            node = heapq.heappop(waiting)[2:]
        (begin, low, high), node = node, None
        relaxed = problem.solve(begin, low, high)
        if (relaxed.violation, relaxed.cost + 1e-9 * abs(relaxed.cost)) >= best.rank:
            continue
        ends = np.array([grid.around(j, relaxed.design[j]) for j in stepped])
        gaps = np.abs(ends - relaxed.design[stepped, None])
        apart = np.where(ends[:, 0] < ends[:, 1], gaps.min(axis=1) / grid.span[stepped], 0.0)
        k = int(apart.argmax())
        if not apart.any():
            found = pinned(grid.snap(relaxed.design))
            best, open_axes = min(best, found, key=lambda trial: trial.rank), (low < high)[stepped]
            if found.violation < RULED_OUT or not open_axes.any():
                continue
            # It lies on the edge of a strict rule, such as a < b, and its neighbours may still serve.
            k = int((open_axes * (1 + problem.allowed.tied[stepped])).argmax())
            beside = grid.beside(stepped[k], found.design[stepped[k]], 1)
            ends[k] = beside[-2:] if beside[-1] <= high[stepped[k]] else beside[:2]
        below, above = (relaxed.design, low, high.copy()), (relaxed.design, low.copy(), high)
        below[2][stepped[k]], above[1][stepped[k]] = ends[k]
        # Dive towards the nearer value, so that there soon is a design to prune by.
        node, later = (below, above) if gaps[k, 0] < gaps[k, 1] else (above, below)
        heapq.heappush(waiting, (relaxed.rank, next(order), *later))
    return best, False
