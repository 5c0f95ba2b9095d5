"""A study's formulas and failure conditions: parsed, never handed to `eval`, evaluated on arrays."""

from workbench.formulas.curves import Members
from workbench.formulas.expression import Condition, Expression, Requirement

__all__ = ["Condition", "Expression", "Members", "Requirement"]
