"""Kriging of a costly curve or field, helped by the runs of a cheaper model of the same members."""

import copy
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from surrogates import data_checks, storage
from surrogates.curve_kriging import CurveKriging
from surrogates.errors import SurrogatesError
from surrogates.estimator import Estimator, Restore
from surrogates.processes.kernels import Array

_EVIDENT = 0.8  # of the leave-one-out error without the coarse runs; a smaller gain may be chance

Coarse = CurveKriging | tuple[ArrayLike, ArrayLike]


class MultiFidelityCurveKriging(Estimator):
    """The coarse members times `scale_`, plus a `CurveKriging` of what the fine runs differ from that by.

    Where the coarse runs do not help, `scale_` is 0 and it is the `CurveKriging` of the fine runs.
    """

    def fit(self, X: ArrayLike, y: ArrayLike, coarse: Coarse) -> Self:
        """Fit to the fine runs X and y. `coarse` is a pair (X, y), or a `CurveKriging` fitted to it."""
        self._unfit()
        inputs, outputs = data_checks.training_table(self, X, y)
        fitted = CurveKriging().fit(*coarse) if isinstance(coarse, tuple | list) else coarse
        self.coarse_ = self._checked(fitted, outputs)
        drift = self.coarse_.predict(inputs).reshape(outputs.shape)
        centred = drift - drift.mean(axis=0)
        scale = float(np.vdot(centred, outputs) / (np.vdot(centred, centred) or 1.0))
        alone, corrected = (CurveKriging().fit(inputs, outputs - each * drift) for each in (0, scale))
        ratio = _error(corrected) / (_error(alone) or np.nan)
        self.scale_, self.error_ratio_, self._correction = (
            (scale, ratio, corrected) if ratio < _EVIDENT else (0.0, 1.0, alone)
        )
        self.output_names_ = data_checks.output_names(y, outputs)
        return self

    @property
    def X_train_(self) -> Array:
        """The inputs of the fine runs."""
        return self._correction.X_train_

    def _mean(self, rows: Array) -> Array:
        own = self._correction.predict(rows)
        return own + self.scale_ * self.coarse_.predict(rows).reshape(own.shape) if self.scale_ else own

    def _moments(self, rows: Array) -> tuple[Array, Array]:
        mean, std = self._correction.predict(rows, return_std=True)
        if not self.scale_:
            return mean, std
        coarse, error = self.scale_ * np.reshape(self.coarse_.predict(rows, True), (2, *mean.shape))
        return mean + coarse, np.hypot(std, error)

    def _content(self) -> storage.Saved:
        return {
            "estimator": "MultiFidelityCurveKriging",
            **super()._content(),
            "scale": self.scale_,
            "ratio": self.error_ratio_,
            "coarse": self.coarse_._content(),
            "correction": self._correction._content(),
        }

    @classmethod
    def _restored(cls, content: storage.Saved, restore: Restore) -> Self:
        model = cls()
        model.scale_, model.error_ratio_ = float(content["scale"]), float(content["ratio"])
        model.coarse_, model._correction = restore(content["coarse"]), restore(content["correction"])
        model.n_features_in_ = model.coarse_.n_features_in_
        return model

    def _checked(self, coarse: CurveKriging, outputs: Array) -> CurveKriging:
        if not isinstance(coarse, CurveKriging) or not coarse.__sklearn_is_fitted__():
            raise SurrogatesError(
                f"coarse is {coarse!r:.60}. Give the coarse runs as a pair (X, y), or a CurveKriging that is "
                "fitted to them."
            )
        own, theirs = self._input_names(), coarse._input_names()
        if coarse.n_features_in_ != self.n_features_in_ or (own and theirs and own != theirs):
            raise SurrogatesError("Give the coarse and the fine runs the same inputs, in the same order.")
        if (count := len(coarse.output_names_)) != outputs[0].size:
            raise SurrogatesError(
                f"The coarse runs have {count} members, and the fine ones {outputs[0].size}. Interpolate "
                "the coarse ones onto the fine axis first."
            )
        return copy.copy(coarse)  # the caller may fit theirs again


def _error(model: CurveKriging) -> float:
    return float(np.linalg.norm(model.leave_one_out()[0].ravel() - model.y_train_.ravel()))
