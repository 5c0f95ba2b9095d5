"""Checks the tables that an estimator is given."""

from collections.abc import Hashable, Sequence
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted, validate_data

from surrogates.errors import SurrogatesError
from surrogates.processes.kernels import Array

MAX_ROWS = 5000
MAX_INPUTS = 1000
_OPTIONS = {"dtype": np.float64, "ensure_all_finite": False}


@runtime_checkable
class Frame(Protocol):
    """A table with named columns, as pandas and polars have them."""

    columns: Sequence[Hashable]


def training_table(
    model: BaseEstimator, X: ArrayLike, y: ArrayLike | None, *, reset: bool = True, fewest: int = 2
) -> tuple[Array, Array]:
    """Copies of X and y as floats. With `reset`, the model notes the inputs' number and names."""
    options = _OPTIONS | {"copy": True, "order": "C", "ensure_min_samples": fewest if reset else 1}
    both = options, options | {"ensure_2d": False}
    inputs, outputs = validate_data(model, X, y, reset=reset, validate_separately=both)
    if len(inputs) != len(outputs):
        raise SurrogatesError(f"X has {len(inputs)} rows and y has {len(outputs)}. Give one y for each row.")
    _require_finite("X", inputs, X)
    _require_finite("y", outputs, y)
    return inputs, outputs


def query_table(model: BaseEstimator, X: ArrayLike) -> Array:
    """The rows to predict, as floats. Plain arrays skip scikit-learn's slow checks."""
    fitted = model.__sklearn_is_fitted__()
    if fitted and type(X) is np.ndarray and X.dtype == np.float64 and X.shape[1:] == (model.n_features_in_,):
        rows = X
    else:
        check_is_fitted(model)
        rows = validate_data(model, X, reset=False, **_OPTIONS)
    _require_finite("X", rows, X)
    return rows


def output_names(y: ArrayLike, outputs: Array) -> list[str]:
    if isinstance(y, Frame):
        return [str(name) for name in y.columns]
    if outputs.ndim == 1:
        name = getattr(y, "name", None)
        return ["y" if name is None else str(name)]
    return [f"y{column}" for column in range(outputs.shape[1])]


def _require_finite(name: str, values: Array, given: ArrayLike | None) -> None:
    if np.isfinite(values).all():
        return
    bad = ~np.isfinite(values).reshape(len(values), -1)
    rows, columns = np.flatnonzero(bad.any(axis=1)), np.flatnonzero(bad.any(axis=0))
    import pandas as pd

    if isinstance(given, pd.DataFrame | pd.Series):
        rows = given.index[rows]
    if isinstance(given, Frame):
        columns = np.asarray(given.columns)[columns]
    where = _listed("row", rows) + (f" ({_listed('column', columns)})" if values.ndim == 2 else "")
    raise SurrogatesError(f"{name} has NaN or infinity in {where}. Fill in or remove those rows.")


def _listed(noun: str, labels: Sequence[object] | np.ndarray) -> str:
    more = f" and {len(labels) - 10} more" if len(labels) > 10 else ""
    return f"{noun}{'s' * (len(labels) > 1)} {', '.join(map(str, labels[:10]))}{more}"


def require_size(X: Array) -> None:
    if len(X) > MAX_ROWS:
        raise SurrogatesError(
            f"The table has {len(X)} rows, and the limit is {MAX_ROWS}: Kriging's time grows with the cube "
            f"of the rows. Fit a sample of at most {MAX_ROWS} rows, or one model for each region."
        )
    if X.shape[1] > MAX_INPUTS:
        raise SurrogatesError(
            f"The table has {X.shape[1]} inputs, and the limit is {MAX_INPUTS}. Screen the inputs first."
        )
