"""A study's variables and their dependence, of every kind, and the plausible models of test data."""

from workbench.inputs.dependence.correlation import Correlation
from workbench.inputs.grid import Grid
from workbench.inputs.inputs import Inputs
from workbench.inputs.test_data.plausible import Plausible
from workbench.inputs.variables.axis import Axis
from workbench.inputs.variables.variable import Variable

__all__ = ["Axis", "Correlation", "Grid", "Inputs", "Plausible", "Variable"]
