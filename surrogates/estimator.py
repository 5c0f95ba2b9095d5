"""What every Kriging estimator does alike: its names, whether it is fitted, and its saved file."""

from collections.abc import Callable
from os import PathLike
from pathlib import Path
from typing import Any, Literal, Self, overload

from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin
from sklearn.utils.validation import check_is_fitted

from surrogates import data_checks, storage
from surrogates.processes.kernels import Array


class Estimator(MultiOutputMixin, RegressorMixin, BaseEstimator):
    """A fit sets `output_names_` last, so that a failed one leaves the model unfitted."""

    output_names_: list[str]

    @overload
    def predict(self, X: ArrayLike, return_std: Literal[False] = False) -> Array: ...
    @overload
    def predict(self, X: ArrayLike, return_std: Literal[True]) -> tuple[Array, Array]: ...
    @overload
    def predict(self, X: ArrayLike, return_std: bool) -> Any: ...
    def predict(self, X: ArrayLike, return_std: bool = False) -> Array | tuple[Array, Array]:
        """The mean, shaped like y, and on request the standard deviation of the noise-free output."""
        rows = data_checks.query_table(self, X)
        return self._moments(rows) if return_std else self._mean(rows)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the model to a file that `load` reads."""
        check_is_fitted(self)
        storage.write(Path(path), self._content())

    def __sklearn_is_fitted__(self) -> bool:
        return "output_names_" in vars(self)

    def _unfit(self) -> None:
        self.__dict__.pop("output_names_", None)

    def _input_names(self) -> list[str]:
        """The names of the columns of X, if it had any."""
        return list(vars(self).get("feature_names_in_", ()))

    def _mean(self, rows: Array) -> Array:
        raise NotImplementedError

    def _moments(self, rows: Array) -> tuple[Array, Array]:
        raise NotImplementedError

    def _content(self) -> storage.Saved:
        """What is saved. Each estimator adds its name, and what `_restored` needs."""
        return {"input_names": self._input_names() or None, "output_names": self.output_names_}

    @classmethod
    def _restored(cls, content: storage.Saved, restore: "Restore") -> Self:
        """The model that gave this content, but for its names. `restore` gives the models inside it."""
        raise NotImplementedError


Restore = Callable[[storage.Saved], Estimator]
