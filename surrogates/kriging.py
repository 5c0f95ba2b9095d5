"""The Kriging estimators."""

import copy
from collections.abc import Sequence
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from surrogates import data_checks, storage
from surrogates.errors import SurrogatesError
from surrogates.estimator import Estimator, Restore
from surrogates.processes import process_selection
from surrogates.processes.candidates import Memory, Search
from surrogates.processes.kernels import PROFILES, Array
from surrogates.processes.mixture import Mixture, representatives
from surrogates.processes.trends import TRENDS

if TYPE_CHECKING:
    import pandas as pd


class _Surrogate(Estimator):
    """Models each output on its own."""

    noise: bool | str
    kept: Sequence[int | str] | None
    warm_start: bool
    _memories: Sequence[Memory] = ()

    def _select(self, search: Search) -> Mixture:
        raise NotImplementedError

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Fit to the rows of X. y has one column or several."""
        self._unfit()
        inputs, outputs = data_checks.training_table(self, X, y)
        data_checks.require_size(inputs)
        if not isinstance(self.noise, bool):
            _require_choice("noise", self.noise, ("auto", True, False))
        kept, columns = self._kept_columns(), _columns(outputs)
        if not self.warm_start or len(self._memories) != len(columns):
            self._memories = [Memory() for _ in columns]
        pairs = zip(columns, self._memories, strict=True)
        self._adopt(inputs, outputs, [self._select(Search(inputs, c, kept, m)) for c, m in pairs])
        self.output_names_ = data_checks.output_names(y, outputs)
        return self

    def gradient(self, X: ArrayLike) -> Array:
        """The gradient of the mean: (points, inputs), or (points, outputs, inputs) for several outputs."""
        rows = data_checks.query_table(self, X)
        gradients = [mixture.gradient(rows) for mixture in self._mixtures]
        return gradients[0] if len(gradients) == 1 else np.stack(gradients, axis=1)

    def covariance(self, A: ArrayLike, B: ArrayLike) -> Array:
        """The posterior covariance of the noise-free output between the rows of A and of B."""
        first, second = data_checks.query_table(self, A), data_checks.query_table(self, B)
        if len(self._mixtures) > 1:
            raise SurrogatesError("covariance needs a model of one output. Fit a model to each output.")
        return self._mixtures[0].covariance(first, second)

    def condition(self, X: ArrayLike, y: ArrayLike) -> Self:
        """A new model that has these rows too, with the hyperparameters and weights kept."""
        check_is_fitted(self)
        inputs, outputs = data_checks.training_table(self, X, y, reset=False)
        if outputs.size != len(inputs) * len(self._mixtures):
            raise SurrogatesError(f"y must have a column for each of {', '.join(self.output_names_)}.")
        inputs = np.vstack([self.X_train_, inputs])
        outputs = np.concatenate([self.y_train_, outputs.reshape(-1, *self.y_train_.shape[1:])])
        data_checks.require_size(inputs)
        mixtures = self._conditioned(inputs, outputs)
        model = copy.copy(self)
        model._memories = [copy.copy(memory) for memory in self._memories]
        for memory in model._memories:
            memory.parameters = dict(memory.parameters)
        model._adopt(inputs, outputs, mixtures)
        return model

    def leave_one_out(self) -> "pd.DataFrame":
        """Each row as the others predict it, with the hyperparameters kept. `std` includes the noise."""
        import pandas as pd

        return pd.concat([self._left_out(output) for output in self._outputs()])

    def diagnostics(self) -> "pd.DataFrame":
        """For each output: leave-one-out Q², error and coverage of the 95% bands; its noise and model."""
        import pandas as pd

        rows = []
        for output in self._outputs():
            table, mixture = self._left_out(output), self._mixtures[output]
            errors, spread = (table.predicted - table.observed).abs(), table.observed.std(ddof=0)
            rmse = float(np.sqrt(np.mean(errors**2)))
            q2 = 1 - (rmse / spread) ** 2 if mixture.members[0].recipe.output.spread else 1.0
            rows.append(
                (q2, rmse, float(np.mean(errors <= 1.96 * table["std"])), mixture.noise, str(mixture))
            )
        index = pd.Index(self.output_names_, name="output")
        return pd.DataFrame(rows, index=index, columns=["q2", "rmse", "coverage", "noise", "model"])

    def _mean(self, rows: Array) -> Array:
        return self._like_y([mixture.mean(rows) for mixture in self._mixtures])

    def _moments(self, rows: Array) -> tuple[Array, Array]:
        means, stds = zip(*(mixture.moments(rows) for mixture in self._mixtures), strict=True)
        return self._like_y(means), self._like_y(stds)

    def _content(self) -> storage.Saved:
        settings = self.get_params()
        if signed := self._numbered("signed", settings.pop("signed", None)):  # else earlier versions open it
            settings["signed"] = signed
        return {
            "estimator": "DynamicKriging" if isinstance(self, DynamicKriging) else "Kriging",
            "settings": settings | {"kept": self._kept_columns()},
            **super()._content(),
            "X": self.X_train_,
            "y": self.y_train_,
            "outputs": [storage.encode(mixture) for mixture in self._mixtures],
        }

    @classmethod
    def _restored(cls, content: storage.Saved, restore: Restore) -> Self:
        model = cls().set_params(**content["settings"])
        X, y = data_checks.training_table(model, content["X"], content["y"])
        data_checks.require_size(X)
        model._adopt(X, y, model._decoded(content, X, y, restore))
        return model

    def _decoded(self, content: storage.Saved, X: Array, y: Array, restore: Restore) -> list[Mixture]:
        pairs = zip(content["outputs"], _columns(y), strict=True)
        return [storage.decode(output, X, column) for output, column in pairs]

    def _conditioned(self, X: Array, y: Array) -> list[Mixture]:
        return [self._extended(output, X, column) for output, column in enumerate(_columns(y))]

    def _extended(self, output: int, X: Array, y: Array) -> Mixture:
        return self._mixtures[output].on(X, y) or self._select(Search(X, y, self._kept_columns(), Memory()))

    def _adopt(self, X: Array, y: Array, mixtures: list[Mixture]) -> None:
        self.X_train_, self.y_train_, self._mixtures = X, y, mixtures
        noise = [mixture.noise for mixture in mixtures]
        self.noise_ = noise[0] if len(noise) == 1 else np.array(noise)

    def _like_y(self, columns: Sequence[Array]) -> Array:
        return columns[0] if self.y_train_.ndim == 1 else np.column_stack(columns)

    def _outputs(self) -> range:
        check_is_fitted(self)
        return range(len(self._mixtures))

    def _left_out(self, output: int) -> "pd.DataFrame":
        import pandas as pd

        observed = _columns(self.y_train_)[output]
        rows = np.unique(representatives(self.X_train_, observed), return_inverse=True)[1]
        mean, std = self._mixtures[output].leave_one_out()
        name = self.output_names_[output]
        return pd.DataFrame({"output": name, "observed": observed, "predicted": mean[rows], "std": std[rows]})

    def _kept_columns(self) -> list[int] | None:
        return self._numbered("kept", self.kept)

    def _numbered(self, setting: str, given: Sequence[int | str] | None) -> list[int] | None:
        if given is None:
            return None
        names = self._input_names()
        columns = [names.index(column) if column in names else column for column in given]
        for column in columns:
            if isinstance(column, bool | np.bool_) or column not in range(self.n_features_in_):
                last = self.n_features_in_ - 1
                raise SurrogatesError(
                    f"{setting} holds {column!r}. Give column names, or numbers from 0 to {last}."
                )
        return [int(column) for column in columns]


class Kriging(_Surrogate):
    """A Gaussian process with a length scale for each input.

    With a constant trend and enough rows, each input is also bent by a fitted, shifted logarithm.

    Args:
        kernel: "gaussian", "matern52" or "matern32". With `noise="auto"`, exact data that this kernel
            could only explain as noise may get a rougher one.
        trend: "constant", "linear" or "quadratic".
        noise: True estimates a noise and smooths it, False interpolates, and "auto" lets the data decide.
        kept: the columns that the kernel sees. The others enter as shrunk linear and square terms.
        warm_start: whether a refit starts from the last hyperparameters.
    """

    def __init__(
        self,
        kernel: str = "gaussian",
        *,
        trend: str = "constant",
        noise: bool | str = "auto",
        kept: Sequence[int | str] | None = None,
        warm_start: bool = False,
    ) -> None:
        self.kernel = kernel
        self.trend = trend
        self.noise = noise
        self.kept = kept
        self.warm_start = warm_start

    def _select(self, search: Search) -> Mixture:
        _require_choice("kernel", self.kernel, PROFILES)
        _require_choice("trend", self.trend, TRENDS)
        return process_selection.fit_single(search, self.kernel, self.trend, self.noise)


class DynamicKriging(_Surrogate):
    """Kriging that averages over kernels, trends and logarithms, as far as the data support each.

    The arguments are those of `Kriging`, and `signed`: the columns that may reach zero, though no row does.
    Their logarithms are not tried.
    """

    def __init__(
        self,
        *,
        noise: bool | str = "auto",
        kept: Sequence[int | str] | None = None,
        warm_start: bool = False,
        signed: Sequence[int | str] | None = None,
    ) -> None:
        self.noise = noise
        self.kept = kept
        self.warm_start = warm_start
        self.signed = signed

    def _select(self, search: Search) -> Mixture:
        return process_selection.fit_average(search, self.noise, self._numbered("signed", self.signed) or ())


def _columns(y: Array) -> Array:
    return np.ascontiguousarray(y.reshape(len(y), -1).T)


def _require_choice(name: str, value: str, choices: tuple[str | bool, ...]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise SurrogatesError(f"{name} is {value!r}. Choose from: {', '.join(map(repr, choices))}.")
