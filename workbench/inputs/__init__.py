"""A study's variables and their dependence, of every kind, and the plausible models of test data."""

from workbench.inputs.axis import Axis
from workbench.inputs.correlation import Correlation
from workbench.inputs.inputs import Inputs
from workbench.inputs.plausible import Plausible
from workbench.inputs.variable import Variable

__all__ = ["Axis", "Correlation", "Inputs", "Plausible", "Variable"]
