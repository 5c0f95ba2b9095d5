"""FORM, SORM and the dimension reduction method: probabilities from the likeliest point of failure."""

from workbench.reliability.design_point.form_margin import DesignPointMargin
from workbench.reliability.design_point.report import approximate, checked

__all__ = ["DesignPointMargin", "approximate", "checked"]
