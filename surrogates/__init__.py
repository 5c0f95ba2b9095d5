"""Designs of experiments and Kriging surrogates that follow scikit-learn's conventions."""

import importlib
from typing import TYPE_CHECKING, Any

from surrogates.errors import SurrogatesError

if TYPE_CHECKING:
    from surrogates.classifier import KrigingClassifier
    from surrogates.curve_kriging import CurveKriging
    from surrogates.designs import design
    from surrogates.exporting import export
    from surrogates.gradient_kriging import GradientKriging
    from surrogates.kriging import DynamicKriging, Kriging
    from surrogates.loading import load
    from surrogates.multifidelity import MultiFidelityKriging
    from surrogates.multifidelity_curves import MultiFidelityCurveKriging
    from surrogates.smt_adapter import SMTRegressor
    from surrogates.stochastic_kriging import StochasticKriging

__all__ = [
    "CurveKriging",
    "DynamicKriging",
    "GradientKriging",
    "Kriging",
    "KrigingClassifier",
    "MultiFidelityCurveKriging",
    "MultiFidelityKriging",
    "SMTRegressor",
    "StochasticKriging",
    "SurrogatesError",
    "design",
    "export",
    "load",
]

# numba and scikit-learn take a second to import, so each name is fetched on first use.
_HOMES = {
    "CurveKriging": "curve_kriging",
    "DynamicKriging": "kriging",
    "GradientKriging": "gradient_kriging",
    "Kriging": "kriging",
    "KrigingClassifier": "classifier",
    "MultiFidelityCurveKriging": "multifidelity_curves",
    "MultiFidelityKriging": "multifidelity",
    "SMTRegressor": "smt_adapter",
    "StochasticKriging": "stochastic_kriging",
    "design": "designs",
    "export": "exporting",
    "load": "loading",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'surrogates' has no attribute {name!r}")
    return getattr(importlib.import_module(f"surrogates.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
