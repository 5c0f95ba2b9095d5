"""Kriging of a curve or a field: one output with many members."""

import copy
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from surrogates import data_checks, storage
from surrogates.errors import SurrogatesError
from surrogates.estimator import Estimator, Restore
from surrogates.processes.curve_selection import MOST_JUDGES, Choice, choose
from surrogates.processes.kernels import Array
from surrogates.processes.mixture import representatives
from surrogates.processes.shared import SharedProcess
from surrogates.processes.warping import pool

if TYPE_CHECKING:
    import pandas as pd

MAX_MEMBERS = 1_000_000
_BLOCK = 1 << 15  # points times members that stay in the processor's cache


class CurveKriging(Estimator):
    """Kriging of many members at once: stresses by element, a frequency response, a time history.

    The members share a few Gaussian processes, so time and memory grow only in proportion to their number.
    Each member has its own trend, variance and scale, and its own weights among the processes. Nothing is
    cut off, as it would be with principal components.

    Args:
        signed: the numbers of the columns that may come to change their sign. No logarithm is taken of them.
    """

    def __init__(self, *, signed: Sequence[int] | None = None) -> None:
        self.signed = signed

    def fit(self, X: ArrayLike, y: ArrayLike, importance: ArrayLike | None = None) -> Self:
        """Fit to the rows of X. y has a column for each member.

        The members of most `importance` choose the processes. By default those are the ones that vary most.
        """
        self._unfit()
        _require_members(getattr(y, "shape", ()))  # before the time goes into copying them
        inputs, outputs = data_checks.training_table(self, X, y, fewest=1)
        _require_members(outputs.shape)
        rows, members = self._distinct(inputs, outputs)
        weights = np.ptp(members, axis=1) if importance is None else np.asarray(importance, dtype=float)
        if weights.shape != (len(members),) or not (np.isfinite(weights) & (weights >= 0)).all():
            raise SurrogatesError(f"importance must hold {len(members)} finite numbers, none negative.")
        self._adopt(
            inputs, outputs, choose(rows, members, weights, list(() if self.signed is None else self.signed))
        )
        self.output_names_ = data_checks.output_names(y, outputs)
        return self

    def _mean(self, rows: Array) -> Array:
        return self._predicted(rows, False)[0]

    def _moments(self, rows: Array) -> tuple[Array, Array]:
        mean, std = self._predicted(rows, True)
        return mean, std

    def _predicted(self, rows: Array, return_std: bool) -> list[Array]:
        count, found = len(self.output_names_), []
        size = min(max(_BLOCK // count, 64), 512)
        for start in range(0, max(len(rows), 1), size):
            block = rows[start : start + size]
            points = {scaling: scaling(block) for scaling in {c.recipe.inputs for c in self._choices}}
            parts = (process.scaled(points[process.recipe.inputs], return_std) for process in self._processes)
            found.append(self._pooled(parts, len(block), return_std))
        joined = found[0] if len(found) == 1 else np.concatenate(found, axis=2)
        return [each[0] if self.y_train_.ndim == 1 else each.T for each in joined]

    def correlation(self, A: ArrayLike, B: ArrayLike) -> Array:
        """Of a member's errors between the rows of A and of B. It is the mean over members and processes."""
        first = data_checks.query_table(self, A)
        second = first if np.array_equal(A, B) else data_checks.query_table(self, B)
        total = np.zeros((len(first), len(second)))
        for choice, process in zip(self._choices, self._processes, strict=True) if total.size else ():
            covariance = process.covariance(first, second)
            stds = (
                [np.sqrt(covariance.diagonal())] * 2
                if second is first
                else [process.unit.moments(process.recipe.inputs(rows))[1] for rows in (first, second)]
            )
            total += covariance * np.outer(
                choice.weights.sum() / len(self.output_names_) / stds[0], 1 / stds[1]
            )
        return total

    def condition(self, X: ArrayLike, y: ArrayLike) -> Self:
        """A new model that has these rows too, with the hyperparameters and weights kept."""
        check_is_fitted(self)
        inputs, outputs = data_checks.training_table(self, X, y, reset=False)
        if outputs.size != len(inputs) * len(self.output_names_):
            raise SurrogatesError(f"y must have a column for each of the {len(self.output_names_)} members.")
        outputs = np.concatenate([self.y_train_, outputs.reshape(-1, *self.y_train_.shape[1:])])
        model = copy.copy(self)
        model._adopt(np.vstack([self.X_train_, inputs]), outputs, self._choices)
        return model

    def leave_one_out(self) -> tuple[Array, Array]:
        """Each row as the others predict it: the mean and the standard deviation, rows by members."""
        check_is_fitted(self)
        found = self._pooled(
            (each.scaled_left_out() for each in self._processes), self._repeats.max() + 1, True
        )
        return found[0].T[self._repeats], found[1].T[self._repeats]

    def diagnostics(self) -> "pd.DataFrame":
        """Leave-one-out Q², error and coverage of the 95% bands, over all members together.

        Columns with names such as `stress[0]` and `sag[0]` give a row for each curve.
        """
        import pandas as pd

        observed, (mean, std) = self.y_train_.reshape(len(self.y_train_), -1), self.leave_one_out()
        errors, names = np.abs(mean - observed), self.output_names_
        covered, rows = errors <= 1.96 * std + 1e-12 * np.abs(observed), {}
        curves = [name.partition("[")[0] for name in names] if "[" in "".join(names) else ["y"] * len(names)
        for name, own in pd.Series(curves).groupby(curves, sort=False).indices.items():
            rmse, variance = np.sqrt(np.mean(errors[:, own] ** 2)), observed[:, own].var(axis=0).mean()
            shares = ((c.weights[np.isin(c.members, own)].sum() / len(own), c.recipe) for c in self._choices)
            model = "; ".join(f"{share:.0%} {recipe}" for share, recipe in shares if share)
            q2 = 1 - rmse**2 / variance if variance else 1.0
            rows[name] = q2, rmse, covered[:, own].mean(), self.noise_[own].mean(), model
        columns = ["q2", "rmse", "coverage", "noise", "model"]
        return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="output"), columns)

    def _content(self) -> storage.Saved:
        choices: list[storage.SavedChoice] = [
            {
                "recipe": asdict(choice.recipe),
                "freedom": choice.freedom,
                "members": storage.pack(choice.members),
                "signs": storage.pack(choice.signs),
                "weights": storage.pack(choice.weights),
            }
            for choice in self._choices
        ]
        return {
            "estimator": "CurveKriging",
            **super()._content(),
            "X": self.X_train_,
            "y": storage.pack(self.y_train_),
            "processes": choices,
        }

    @classmethod
    def _restored(cls, content: storage.Saved, restore: Restore) -> Self:
        model = cls()
        X, y = data_checks.training_table(model, content["X"], storage.unpack(content["y"]), fewest=1)
        choices = [
            Choice(
                storage.recipe_of(each["recipe"]),
                float(each["freedom"]),
                storage.unpack(each["members"]).astype(int),
                storage.unpack(each["signs"]),
                storage.unpack(each["weights"]),
            )
            for each in content["processes"]
        ]
        model._adopt(X, y, choices)
        return model

    def _distinct(self, X: Array, y: Array) -> tuple[Array, Array]:
        """The rows without repeats, which would count as perfect predictions, and their members by rows."""
        data_checks.require_size(X)
        Y = y.reshape(len(y), -1)
        firsts = representatives(X, Y[:, :: 1 + Y.shape[1] // MOST_JUDGES])
        rows, self._repeats = np.unique(firsts, return_inverse=True)
        return X[rows], np.ascontiguousarray(Y[rows].T)

    def _adopt(self, X: Array, y: Array, choices: list[Choice]) -> None:
        rows, Y = self._distinct(X, y)
        self.X_train_, self.y_train_, self._choices = X, y, choices
        self._processes = [SharedProcess(c.recipe, rows, Y[c.members], c.signs, c.freedom) for c in choices]
        self.noise_ = np.zeros(len(Y))
        for choice, process in zip(choices, self._processes, strict=True):
            if choice.recipe.form.noisy:
                self.noise_[choice.members] += choice.weights * process.noise()

    def _pooled(self, parts: Iterable[tuple[Array, Array]], points: int, return_std: bool) -> Array:
        """The processes' weighted mean, and the standard deviation, in which disagreement counts too."""
        found = np.zeros((1 + return_std, len(self.output_names_), points))
        totals = np.zeros(len(self.output_names_))
        for choice, process, part in zip(self._choices, self._processes, parts, strict=True):
            pool(*part, process.warp.table, choice.members, choice.weights, totals, found)
        np.sqrt(found[1:], out=found[1:])
        return found


def _require_members(shape: tuple[int, ...]) -> None:
    if len(shape) == 2 and shape[1] > MAX_MEMBERS:
        raise SurrogatesError(
            f"y has {shape[1]:,} members, and the limit is {MAX_MEMBERS:,}. Fit a part of them."
        )
