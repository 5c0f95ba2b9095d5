"""Gaussian-process classification of two classes."""

import copy
from dataclasses import asdict
from os import PathLike
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils import Tags
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from surrogates import data_checks, storage
from surrogates.classification.latent_process import LatentProcess, Recipe
from surrogates.errors import SurrogatesError
from surrogates.estimator import Restore
from surrogates.processes.kernels import Array


class KrigingClassifier(ClassifierMixin, BaseEstimator):
    """Two classes, which lie where a smooth function that is never seen is below zero and above it.

    That function is a Gaussian process, and its posterior is found by expectation propagation. Rows on either
    side of a sharp boundary pin it down as a bisection does.

    Args:
        noise: False where the inputs decide the class, True where the same inputs may give either class, and
            "auto" lets the data decide.
    """

    def __init__(self, *, noise: bool | str = "auto") -> None:
        self.noise = noise

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Fit to the rows of X. Where y is true or false, or 1 or 0, all rows may be of one class."""
        self.__dict__.pop("output_names_", None)
        if not isinstance(self.noise, bool) and self.noise != "auto":
            raise SurrogatesError(f"noise is {self.noise!r}. Choose from: 'auto', True, False.")
        rows, labels = validate_data(self, X, y, dtype=np.float64, copy=True)
        check_classification_targets(labels)
        data_checks.require_size(rows)
        classes = np.unique(labels)
        if classes.dtype.kind in "biuf" and np.isin(classes, (0, 1)).all():
            classes = np.array([0, 1], dtype=classes.dtype)
        if len(classes) != 2:
            raise SurrogatesError(
                f"Only binary classification is supported, and y has {len(classes)} "
                f"class{'es' * (len(classes) > 1)}. Give rows of two classes."
            )
        self._adopt(LatentProcess.fitted(rows, labels == classes[1], self.noise), classes)
        self.output_names_ = data_checks.output_names(y, labels)
        return self

    def predict(self, X: ArrayLike) -> np.ndarray:
        """The likelier class."""
        rows = data_checks.query_table(self, X)
        return self.classes_[(self._process.predict(rows) > 0).astype(int)]

    def predict_proba(self, X: ArrayLike) -> Array:
        """The chance of each of `classes_`, allowing for the noise and the doubt about the boundary."""
        rows = data_checks.query_table(self, X)
        return ndtr(np.outer(self._process.scores(rows), [-1, 1]))

    def latent(self, X: ArrayLike) -> tuple[Array, Array]:
        """The mean and standard deviation of the function that is above zero for the second class."""
        rows = data_checks.query_table(self, X)
        return self._process.predict(rows, True)

    def condition(self, X: ArrayLike, y: ArrayLike) -> Self:
        """A new model that has these rows too, with the hyperparameters kept."""
        check_is_fitted(self)
        rows, labels = validate_data(self, X, y, dtype=np.float64, reset=False)
        if not np.isin(labels, self.classes_).all():
            raise SurrogatesError(f"y holds a class other than {self.classes_.tolist()}. Fit a new model.")
        data_checks.require_size(np.vstack([self.X_train_, rows]))
        model = copy.copy(self)
        model._adopt(self._process.condition(rows, labels == self.classes_[1]), self.classes_)
        return model

    def save(self, path: str | PathLike[str]) -> None:
        """Write the model to a file that `load` reads."""
        check_is_fitted(self)
        names = list(vars(self).get("feature_names_in_", ())) or None
        content: storage.Saved = {"estimator": "KrigingClassifier", "settings": self.get_params()}
        content |= {"input_names": names, "output_names": self.output_names_, "X": self.X_train_}
        content |= {"y": self._process.yes, "classes": self.classes_, "recipe": asdict(self._process.recipe)}
        storage.write(Path(path), content | {"sites": self._process.sites})

    def __sklearn_is_fitted__(self) -> bool:
        return "output_names_" in vars(self)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags

    @classmethod
    def _of(cls, process: LatentProcess) -> Self:
        """The model of a process that is fitted already, with the classes false and true."""
        model = cls(noise=process.recipe.scatters or "auto")
        model._adopt(process, np.array([False, True]))
        model.output_names_ = ["y"]
        return model

    @classmethod
    def _restored(cls, content: storage.Saved, restore: Restore) -> Self:
        saved, rows = content["recipe"], np.array(content["X"], dtype=float)
        data_checks.require_size(rows)
        # The compiled kernels do not check their indices.
        sizes = {"centre": rows.shape[1], "scales": rows.shape[1], "logarithms": rows.shape[1] + 3}
        saved = saved | {key: np.array(saved[key], float).reshape(n) for key, n in sizes.items()}
        yes, sites = np.array(content["y"], dtype=bool), np.array(content["sites"], dtype=float)
        model = cls().set_params(**content["settings"])
        process = LatentProcess(
            Recipe(**saved), rows, yes.reshape(len(rows)), sites.reshape(2, len(rows)), sweeps=0
        )
        model._adopt(process, np.array(content["classes"]).reshape(2))
        return model

    def _adopt(self, process: LatentProcess, classes: np.ndarray) -> None:
        self._process, self.classes_, self.noise_ = process, classes, process.noise_
        self.X_train_, self.n_features_in_ = process.rows, process.rows.shape[1]
