"""The cheapest design whose margins all hold."""

from workbench.optimisation.optimiser import Optimiser, Solution

__all__ = ["Optimiser", "Solution"]
