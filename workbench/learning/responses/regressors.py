"""The regressor behind each output: one of ours by name, or any that offers `return_std`."""

import inspect
import warnings
from typing import Any

import numpy as np

from workbench.errors import InputError
from workbench.learning import settings
from workbench.problem import Array


def fitted(choice: Any, rows: Array, values: Array, kept: list[int] | None, last: Any = None) -> Any:
    """Fit what `[method] surrogate` chooses. Ours start from the `last` fit where that saves time."""
    from sklearn.base import clone

    from surrogates import DynamicKriging, Kriging

    if len(rows) == 1:  # the model takes only constants, and a fit needs two rows
        rows, values = rows.repeat(2, axis=0), values.repeat(2)
    if isinstance(choice, str):
        model = last or (Kriging if choice == "kriging" else DynamicKriging)()
        # Small fits start afresh, so that the answer does not depend on the way to it.
        return model.set_params(warm_start=rows.size > settings.LARGE_FIT, kept=kept).fit(rows, values)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a peer's complaints about its first few rows
        return clone(choice, safe=False).fit(rows, values)


def covariance(model: Any, fitted_rows: Array, first: Array, second: Array) -> Array:
    """Of a regressor's errors at two sets of rows."""
    if hasattr(model, "covariance"):
        return model.covariance(first, second)
    # With only `return_std`, errors are taken to be alike over the spacing of the runs.
    count, size = fitted_rows.shape
    units = np.ptp(fitted_rows, axis=0) * count ** (-1 / size) + settings.TINY
    squares = np.square((first[:, None] - second) / units).mean(axis=2)
    stds = [np.ravel(model.predict(rows, return_std=True)[1]) for rows in (first, second)]
    return np.outer(*stds) * np.exp(-squares / 2)


def require_return_std(regressor: Any) -> None:
    """Refuse, before any run, a regressor that cannot say how sure it is."""
    while hasattr(regressor, "steps"):  # a pipeline hands the argument to its last step
        regressor = regressor.steps[-1][1]
    parameters = inspect.signature(regressor.predict).parameters
    if "return_std" not in parameters and not any(p.kind is p.VAR_KEYWORD for p in parameters.values()):
        raise InputError(
            f"method.surrogate: {type(regressor).__name__}.predict has no return_std, so its error is "
            "unknown. Choose a regressor that offers it."
        )
