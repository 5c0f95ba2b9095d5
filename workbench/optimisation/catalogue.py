"""The combinations of labels and catalogue values that a search compares.

Where every axis is discrete and the objective holds a probability, branch and bound would prune next to
nothing: between the catalogue's values, many designs are centred equally well. So the combinations are ranked
on a small sample, and the best are sampled properly.
"""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from workbench.inputs import Grid
from workbench.inputs.variables.variable import MOST_LEVELS
from workbench.problem import Array, Outputs

MOST_DESIGNS = 2048  # that are ranked around one design, or in all
MOST_STEPS = 16  # to either side of it
# Combinations of labels that each get a descent: on formulas, and on surrogates or the simulator.
MOST_EXACT_LABELS, MOST_LABELS = 1 << 14, 128


def tries_every_label(grid: Grid, outputs: Outputs) -> bool:
    """Whether `relabelled` gives all the combinations."""
    counts = [len(axis.choices) for axis in grid.axes if axis.labelled and axis.choices is not None]
    most = MOST_EXACT_LABELS if outputs.exact and not outputs.costly else MOST_LABELS
    return math.prod(counts) <= max([most, *counts])


def relabelled(grid: Grid, design: Array, outputs: Outputs) -> Array:
    """The design with every other combination of labels, or where those are many with one changed."""
    axes = np.flatnonzero(grid.labelled).tolist()
    designs = []
    for changed in [axes] if tries_every_label(grid, outputs) else [[j] for j in axes]:
        combinations = list(itertools.product(*(grid.values(j, MOST_LEVELS) for j in changed)))
        designs.append(np.tile(design, (len(combinations), 1)))
        designs[-1][:, changed] = combinations
    found = np.vstack(designs)
    return found[(found != design).any(axis=1)]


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
    return around(grid, centres, steps)


def around(grid: Grid, centres: Sequence[Array], steps: int) -> Array:
    """The designs within so many steps of any of these, along each axis."""
    axes = range(len(grid.axes))
    boxes = (itertools.product(*(grid.beside(j, centre[j], steps) for j in axes)) for centre in centres)
    return np.unique([design for box in boxes for design in box], axis=0)
