"""A study's formulas and failure conditions: parsed, never handed to `eval`, evaluated on arrays."""

from typing import TYPE_CHECKING

from workbench.formulas.curves import Members, Value
from workbench.lazy import on_first_use

if TYPE_CHECKING:
    from workbench.formulas.expression import Condition, Expression, Requirement

__all__ = ["Condition", "Expression", "Members", "Requirement", "Value"]
__getattr__ = on_first_use(__name__, {"expression": ["Condition", "Expression", "Requirement", "Value"]})
