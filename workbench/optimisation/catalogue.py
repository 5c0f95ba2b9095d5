"""Designs to compare where every axis is discrete and the objective holds a probability.

Branch and bound would prune next to nothing there: between the catalogue's values, many designs are centred
equally well. So the combinations are ranked on a small sample, and the best are sampled properly.
"""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from workbench.inputs import Grid
from workbench.problem import Array

MOST_DESIGNS = 2048  # that are ranked around one design, or in all
MOST_STEPS = 16  # to either side of it


def is_enumerable(grid: Grid) -> bool:
    return math.prod(len(grid.values(j, MOST_DESIGNS)) for j in range(len(grid.axes))) <= MOST_DESIGNS


def is_catalogue(grid: Grid) -> bool:
    """Whether all combinations can be ranked, or at least all within a step of one design."""
    return bool(grid.discrete.all()) and (is_enumerable(grid) or 3 ** len(grid.axes) <= MOST_DESIGNS)


def combinations(grid: Grid, centres: Sequence[Array]) -> Array:
    """All allowed designs, or where those are too many, the ones around these centres."""
    axes = range(len(grid.axes))
    if is_enumerable(grid):
        return np.array(list(itertools.product(*(grid.values(j, MOST_DESIGNS) for j in axes))))
    steps = int(np.clip(((MOST_DESIGNS / len(centres)) ** (1 / len(axes)) - 1) // 2, 1, MOST_STEPS))
    boxes = (itertools.product(*(grid.beside(j, centre[j], steps) for j in axes)) for centre in centres)
    return np.unique([design for box in boxes for design in box], axis=0)
