"""The published algorithms, as their papers give them, for comparison with the default method.

Each takes a `Study` and works on its formulas or on the model itself.
"""

from workbench.classical.analysis import drm, ffra, form, mca, pfra, sorm
from workbench.classical.bench import load
from workbench.classical.design_loops import pma, ria, sora
from workbench.classical.intervals import sampled_gradient, vertex_search
from workbench.classical.return_types import Analysis, Gradient, Optimum, Reduced, WorstCase
from workbench.classical.variants import frozen, rfsora

__all__ = [
    "Analysis",
    "Gradient",
    "Optimum",
    "Reduced",
    "WorstCase",
    "drm",
    "ffra",
    "form",
    "frozen",
    "load",
    "mca",
    "pfra",
    "pma",
    "rfsora",
    "ria",
    "sampled_gradient",
    "sora",
    "sorm",
    "vertex_search",
]
