"""The cheapest design whose margins all hold."""

from workbench.optimisation.grid import Grid
from workbench.optimisation.optimiser import Optimiser, Solution

__all__ = ["Grid", "Optimiser", "Solution"]
