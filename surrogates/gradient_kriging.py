"""Kriging that learns from the gradient at each row, as well as from its value."""

import copy
from collections.abc import Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from surrogates import data_checks, storage
from surrogates.errors import SurrogatesError
from surrogates.estimator import Estimator, Restore
from surrogates.gradients import componentwise, joint
from surrogates.gradients.average import Average, Recipe
from surrogates.gradients.observations import scalings
from surrogates.gradients.selection import best_average
from surrogates.processes.kernels import Array
from surrogates.processes.mixture import representatives
from surrogates.processes.scaling import OutputScaling

if TYPE_CHECKING:
    import pandas as pd


class GradientKriging(Estimator):
    """Gradient-enhanced Kriging of one output. Its time grows linearly with the number of inputs.

    A small table, or one whose gradients lie in a few directions, gets one process for values and
    derivatives. Otherwise the gradient's components are kriged with shared weights. It tries logarithms of
    the inputs and of the output, and averages what best predicts each row from the others.

    Args:
        signed: the numbers of the columns that may reach zero, though no row does. They get no logarithm.
    """

    def __init__(self, *, signed: Sequence[int] | None = None) -> None:
        self.signed = signed

    def fit(self, X: ArrayLike, y: ArrayLike, gradients: ArrayLike | None = None) -> Self:
        """Fit to the rows of X. `gradients` is shaped like X, with NaN for a derivative that is not known."""
        self._unfit()
        inputs, outputs = data_checks.training_table(self, X, y)
        data_checks.require_size(inputs)
        table = inputs, _one_column(outputs), _gradients(gradients, inputs)
        self._adopt(*table, self._selected(*table))
        self.output_names_ = data_checks.output_names(y, outputs)
        return self

    def gradient(self, X: ArrayLike) -> Array:
        """The gradient of the mean: (points, inputs)."""
        rows = data_checks.query_table(self, X)
        return self._average.gradient(rows)

    def covariance(self, A: ArrayLike, B: ArrayLike) -> Array:
        """The posterior covariance of the noise-free output between the rows of A and of B."""
        first, second = data_checks.query_table(self, A), data_checks.query_table(self, B)
        return self._average.covariance(first, second)

    def condition(self, X: ArrayLike, y: ArrayLike, gradients: ArrayLike | None = None) -> Self:
        """A new model that has these rows too, with the scaling and the settings kept."""
        check_is_fitted(self)
        inputs, outputs = data_checks.training_table(self, X, y, reset=False)
        table = (
            np.vstack([self.X_train_, inputs]),
            np.r_[self.y_train_, _one_column(outputs)],
            np.vstack([self.gradients_train_, _gradients(gradients, inputs)]),
        )
        data_checks.require_size(table[0])
        model, last = copy.copy(self), self._average
        kept = Average.of(last.recipes, last.weights, *_distinct(*table))
        model._adopt(*table, kept or self._selected(*table))
        return model

    def leave_one_out(self) -> "pd.DataFrame":
        """Each row as the others predict it, without its own gradient. `std` includes the noise."""
        import pandas as pd

        check_is_fitted(self)
        rows = np.unique(representatives(self.X_train_, self.y_train_), return_inverse=True)[1]
        mean, std = self._average.leave_one_out()
        found = {"observed": self.y_train_, "predicted": mean[rows], "std": std[rows]}
        return pd.DataFrame({"output": self.output_names_[0]} | found)

    def diagnostics(self) -> "pd.DataFrame":
        """Leave-one-out Q², error and coverage of the 95% bands; the noise and the model."""
        import pandas as pd

        table = self.leave_one_out()
        errors = (table.predicted - table.observed).abs()
        rmse = float(np.sqrt(np.mean(errors**2)))
        found = {
            "q2": 1 - (rmse / table.observed.std(ddof=0)) ** 2
            if self._average.recipes[0].output.spread
            else 1.0,
            "rmse": rmse,
            "coverage": float(np.mean(errors <= 1.96 * table["std"])),
            "noise": self.noise_,
            "model": f"with gradients: {self._average}",
        }
        return pd.DataFrame(found, index=pd.Index(self.output_names_, name="output"))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = False
        return tags

    def _mean(self, rows: Array) -> Array:
        return self._average.mean(rows)

    def _moments(self, rows: Array) -> tuple[Array, Array]:
        return self._average.moments(rows)

    def _selected(self, X: Array, y: Array, G: Array) -> Average:
        return best_average(scalings(*_distinct(X, y, G), [] if self.signed is None else self.signed))

    def _adopt(self, X: Array, y: Array, G: Array, average: Average) -> None:
        self.X_train_, self.y_train_, self.gradients_train_ = X, y, G
        self._average, self.noise_ = average, average.noise

    def _content(self) -> storage.Saved:
        members = [
            {
                "inputs": asdict(inputs),
                "output": asdict(output),
                "joint": isinstance(settings, joint.Settings),
                "settings": settings._asdict(),
            }
            for inputs, output, settings in self._average.recipes
        ]
        return {
            "estimator": "GradientKriging",
            "settings": {"signed": None if self.signed is None else [int(each) for each in self.signed]},
            **super()._content(),
            "X": self.X_train_,
            "y": self.y_train_,
            "gradients": storage.pack(self.gradients_train_),
            "outputs": [{"weights": self._average.weights, "members": members}],
        }

    @classmethod
    def _restored(cls, content: storage.Saved, restore: Restore) -> Self:
        model, (saved,) = cls().set_params(**content["settings"]), content["outputs"]
        X, y = data_checks.training_table(model, content["X"], content["y"])
        data_checks.require_size(X)
        table = X, y, _gradients(storage.unpack(content["gradients"]), X)
        recipes = [
            Recipe(
                storage.scaling_of(member["inputs"]),
                OutputScaling(**member["output"]),
                _settings(member["joint"], member["settings"]),
            )
            for member in saved["members"]
        ]
        weights = np.array(saved["weights"], dtype=float).reshape(len(recipes))
        if not (average := Average.of(recipes, weights, *_distinct(*table))):
            raise ValueError("the rows do not suit the processes")
        model._adopt(*table, average)
        return model


def _settings(is_joint: bool, saved: storage.SavedRecipe) -> joint.Settings | componentwise.Settings:
    if is_joint:
        return joint.Settings(**saved)._replace(factors=tuple(saved["factors"]))
    return componentwise.Settings(**saved)


def _distinct(X: Array, y: Array, G: Array) -> tuple[Array, Array, Array]:
    rows = np.unique(representatives(X, y))
    return X[rows], y[rows], G[rows]


def _one_column(y: Array) -> Array:
    if y.size > len(y):
        raise SurrogatesError("y has several columns. Fit a GradientKriging to each output.")
    return y.ravel()


def _gradients(given: ArrayLike | None, X: Array) -> Array:
    G = np.full(X.shape, np.nan) if given is None else np.array(given, dtype=float)
    if G.shape != X.shape:
        raise SurrogatesError(
            f"gradients has the shape {G.shape}, and X has {X.shape}. Give a derivative for each row and "
            "input, with NaN for one that is not known."
        )
    return np.where(np.isfinite(G), G, np.nan)
