"""How far a constraint is from its target at one design, whatever the kinds of uncertainty."""

from workbench.reliability.cloud import Cloud, nominal_cloud
from workbench.reliability.estimate import NEGLIGIBLE, Estimate
from workbench.reliability.margin import Margin
from workbench.reliability.methods import estimate_of, margin_of
from workbench.reliability.moments import scatter_cloud, statistics

__all__ = [
    "NEGLIGIBLE",
    "Cloud",
    "Estimate",
    "Margin",
    "estimate_of",
    "margin_of",
    "nominal_cloud",
    "scatter_cloud",
    "statistics",
]
