"""The regressor behind an output: one of ours by name, or a user's, which is adapted here."""

import inspect
import warnings
from typing import TYPE_CHECKING, Literal, Protocol, Self, overload

import numpy as np
import pandas as pd

from workbench.errors import InputError
from workbench.learning import settings
from workbench.problem import Array

if TYPE_CHECKING:
    from sklearn.base import BaseEstimator


class Regressor(Protocol):
    """A fitted function of feature rows, with its error, as `surrogates.Kriging` is."""

    @property
    def noise_(self) -> float | Array: ...

    @overload
    def predict(self, rows: Array, /, return_std: Literal[False] = False) -> Array: ...
    @overload
    def predict(self, rows: Array, /, return_std: Literal[True]) -> tuple[Array, Array]: ...

    def gradient(self, rows: Array, /) -> Array | None: ...

    def covariance(self, first: Array, second: Array, /) -> Array: ...

    def condition(self, rows: Array, values: Array, /) -> Self | None:
        """With these runs too, and the hyperparameters kept. None if that takes a new fit."""

    def diagnostics(self) -> pd.DataFrame | None: ...

    def leave_one_out(self) -> pd.DataFrame | None: ...


def fitted(
    choice: "str | BaseEstimator",
    rows: Array,
    values: Array,
    kept: list[int] | None,
    last: Regressor | None = None,
) -> Regressor:
    """Fit what `[method] surrogate` chooses. Ours start from the `last` fit where that saves time."""
    from sklearn.base import clone

    from surrogates import DynamicKriging, Kriging

    if len(rows) == 1:  # the model takes only constants, and a fit needs two rows
        rows, values = rows.repeat(2, axis=0), values.repeat(2)
    if isinstance(choice, str):
        kind = Kriging if choice == "kriging" else DynamicKriging
        model: BaseEstimator = last if type(last) is kind else kind()
        # Small fits start afresh, so that the answer does not depend on the way to it.
        return model.set_params(warm_start=rows.size > settings.LARGE_FIT, kept=kept).fit(rows, values)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a peer's complaints about its first few rows
        return Adapted(clone(choice, safe=False).fit(rows, values), rows)


def log_errors(regressor: Regressor, values: Array) -> Array:
    """Of each run as the others predict it. Its standard deviation counts too, lest luck decide."""
    table = regressor.leave_one_out()
    assert table is not None
    errors = np.hypot(table.predicted - table.observed, table["std"]).to_numpy()
    return np.log(np.hypot(errors, least_error(values)))


def least_error(values: Array) -> float:
    return float(settings.SOLVER_DIGITS * np.ptp(values) + settings.TINY)


class Adapted:
    """A user's fitted `estimator`, which need offer no more than `predict` with `return_std`."""

    def __init__(self, estimator: "BaseEstimator", rows: Array) -> None:
        self.estimator, self._rows, self._offers = estimator, rows, set(dir(estimator))
        self.noise_ = float(getattr(estimator, "noise_", 0.0))

    @overload
    def predict(self, rows: Array, return_std: Literal[False] = False) -> Array: ...
    @overload
    def predict(self, rows: Array, return_std: Literal[True]) -> tuple[Array, Array]: ...
    def predict(self, rows: Array, return_std: bool = False) -> Array | tuple[Array, Array]:
        if not return_std:
            return np.ravel(self.estimator.predict(rows))
        mean, std = self.estimator.predict(rows, return_std=True)
        return np.ravel(mean), np.ravel(std)

    def gradient(self, rows: Array) -> Array | None:
        return self.estimator.gradient(rows) if "gradient" in self._offers else None

    def covariance(self, first: Array, second: Array) -> Array:
        if "covariance" in self._offers:
            return self.estimator.covariance(first, second)
        # With only `return_std`, errors are taken to be alike over the spacing of the runs.
        count, size = self._rows.shape
        units = np.ptp(self._rows, axis=0) * count ** (-1 / size) + settings.TINY
        squares = np.square((first[:, None] - second) / units).mean(axis=2)
        return np.outer(self.predict(first, True)[1], self.predict(second, True)[1]) * np.exp(-squares / 2)

    def condition(self, rows: Array, values: Array) -> Self | None:
        if "condition" not in self._offers:
            return None
        return type(self)(self.estimator.condition(rows, values), np.vstack([self._rows, rows]))

    def diagnostics(self) -> pd.DataFrame | None:
        return self.estimator.diagnostics() if "diagnostics" in self._offers else None

    def leave_one_out(self) -> None:
        return None


def require_return_std(regressor: "BaseEstimator") -> None:
    """Refuse, before any run, a regressor that cannot say how sure it is."""
    from sklearn.pipeline import Pipeline

    while isinstance(regressor, Pipeline):  # it hands the argument to its last step
        regressor = regressor[-1]
    parameters = inspect.signature(regressor.predict).parameters
    if "return_std" not in parameters and not any(p.kind is p.VAR_KEYWORD for p in parameters.values()):
        raise InputError(
            f"method.surrogate: {type(regressor).__name__}.predict has no return_std, so its error is "
            "unknown. Choose a regressor that offers it."
        )
