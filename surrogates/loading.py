"""Reads a saved model of any kind."""

from os import PathLike
from pathlib import Path

import numpy as np

from surrogates import storage
from surrogates.classifier import KrigingClassifier
from surrogates.curve_kriging import CurveKriging
from surrogates.gradient_kriging import GradientKriging
from surrogates.kriging import DynamicKriging, Kriging
from surrogates.multifidelity import MultiFidelityKriging
from surrogates.multifidelity_curves import MultiFidelityCurveKriging
from surrogates.stochastic_kriging import StochasticKriging

Loaded = (
    Kriging
    | StochasticKriging
    | DynamicKriging
    | CurveKriging
    | MultiFidelityCurveKriging
    | KrigingClassifier
    | GradientKriging
)
_KINDS: dict[str, type[Loaded]] = {
    kind.__name__: kind
    for kind in (
        Kriging,
        DynamicKriging,
        MultiFidelityKriging,
        CurveKriging,
        MultiFidelityCurveKriging,
        StochasticKriging,
        KrigingClassifier,
        GradientKriging,
    )
}


def load(path: str | PathLike[str]) -> Loaded:
    """Read a model that `save` wrote."""
    content = storage.read(Path(path))
    try:
        return _restore(content)
    except (ValueError, LookupError, TypeError, AttributeError) as error:
        raise storage.damaged(Path(path)) from error


def _restore(content: storage.Saved) -> Loaded:
    model = _KINDS[content["estimator"]]._restored(content, _restore)
    model.output_names_ = content["output_names"]
    if content["input_names"] is not None:
        model.feature_names_in_ = np.array(content["input_names"], dtype=object)
    return model
