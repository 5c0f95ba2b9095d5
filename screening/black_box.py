"""Runs a user's function, or a fitted surrogate, at a table of points."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any, Protocol, runtime_checkable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from screening.errors import ScreeningError


@runtime_checkable
class Surrogate(Protocol):
    """A fitted regressor in the manner of scikit-learn."""

    def predict(self, X: pd.DataFrame | np.ndarray, /) -> ArrayLike: ...


Model = Surrogate | Callable[..., object]


def evaluate(model: Model, points: pd.DataFrame, vectorized: bool) -> tuple[pd.DataFrame, list[str]]:
    """The outputs at each point, with NaN where a run failed, and the causes of the failures."""
    if isinstance(model, Surrogate):
        return _predict(model, points), []
    points = points[arguments(model, list(points))]
    if vectorized:
        found = _named(model(**{name: column.to_numpy(copy=True) for name, column in points.items()}))
        return pd.DataFrame(found, index=points.index, dtype=float), []

    rows = [tuple(row) for row in points.to_numpy().tolist()]
    results: dict[tuple[float, ...], dict[str, float]] = {}
    errors = []
    for row in dict.fromkeys(rows):  # a point that repeats is paid for once
        try:
            found = _named(model(**dict(zip(points, row, strict=True))))
        except Exception as error:
            errors.append(error)
            found = {}
        results[row] = {name: float(value) for name, value in found.items() if _is_number(value)}
    causes = list(dict.fromkeys(f"{type(error).__name__}: {error}" for error in errors))
    if not any(results.values()):
        cause = causes[0] if causes else 'It should return numbers, such as {"stress": 212.0}.'
        raise ScreeningError(f"No run of the model gave an output. {cause}") from next(iter(errors), None)
    return pd.DataFrame([results[row] for row in rows], index=points.index), causes


def arguments(function: Callable[..., object], names: list[str]) -> list[str]:
    """Those of `names` that the function takes."""
    if not callable(function):
        raise ScreeningError(f"The model should be a function or a fitted surrogate, not {function!r:.60}.")
    parameters = inspect.signature(function).parameters
    for name, parameter in parameters.items():
        starred = parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
        if name not in names and parameter.default is parameter.empty and not starred:
            raise ScreeningError(
                f"The function takes '{name}', which has no distribution. "
                f"It is called with keyword arguments from: {', '.join(names[:20])}."
            )
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values()):
        return names
    return [name for name in names if name in parameters]


def _named(result: object) -> dict[str, Any]:
    return dict(result) if isinstance(result, Mapping | pd.Series | pd.DataFrame) else {"y": result}


def _is_number(value: object) -> bool:
    scalar = np.isscalar(value) or getattr(value, "shape", None) == ()
    return scalar and np.asarray(value).dtype.kind in "fiub"


def _predict(surrogate: Surrogate, points: pd.DataFrame) -> pd.DataFrame:
    inputs = list(getattr(surrogate, "feature_names_in_", ()))
    if unknown := set(inputs) - set(points):
        raise ScreeningError(f"The surrogate takes '{min(unknown)}', which has no distribution. Add one.")
    values = np.asarray(surrogate.predict(points[inputs] if inputs else points.to_numpy())).reshape(
        len(points), -1
    )
    names = getattr(surrogate, "output_names_", None)
    if names is None:
        names = ["y"] if values.shape[1] == 1 else [f"y{j}" for j in range(values.shape[1])]
    return pd.DataFrame(values, index=points.index, columns=list(names))
