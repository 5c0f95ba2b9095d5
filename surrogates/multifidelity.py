"""Kriging of a costly simulator, helped by the runs of a cheaper one that approximates it.

The coarse runs have a surrogate of their own. Its prediction is an external drift in the trend of the fine
one, as in hierarchical Kriging (Han and Görtz 2012), and its error is carried through, as in recursive
co-Kriging (Le Gratiet and Garnier 2014).
"""

import copy
from collections.abc import Sequence
from typing import Any, Protocol, Self, TypeGuard, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats
from scipy.spatial.distance import cdist
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from surrogates import data_checks, storage
from surrogates.errors import SurrogatesError
from surrogates.estimator import Restore
from surrogates.kriging import DynamicKriging, Kriging, _columns
from surrogates.processes.candidates import Memory, Search
from surrogates.processes.kernels import Array
from surrogates.processes.mixture import Mixture

_EVIDENT = 2.0  # the log odds by which the drift must win, or the coarse runs are left out
_TAILS = 4  # degrees of freedom of the errors, so that one wild row does not decide
_NEAR_ZERO = 2.0  # mean spacings of the rows
_SAME = 1e-7  # of each input's range: rows that are closer are one point


@runtime_checkable
class WithCovariance(Protocol):
    """A fitted regressor that offers `return_std`, and the covariance of its errors."""

    def covariance(self, A: Array, B: Array, /) -> Array: ...


Coarse = WithCovariance | tuple[ArrayLike, ArrayLike]


def _reaching_zero(X: ArrayLike, y: ArrayLike) -> list[int]:
    """The columns whose range seems to start at zero, where a logarithm would extrapolate wildly."""
    rows = data_checks.training_table(Kriging(), X, y)[0]
    return np.flatnonzero(rows.min(axis=0) < _NEAR_ZERO * np.ptp(rows, axis=0) / len(rows)).tolist()


def _surprise(mixture: Mixture) -> float:
    """Minus the mean log density of each row, as the others predict it."""
    first, (mean, std) = mixture.members[0], mixture.leave_one_out()
    y = first.recipe.output.restore(first.y)[0]
    return -float(stats.t.logpdf(y, _TAILS, mean, std).mean())


def _is_kriging(model: BaseEstimator) -> TypeGuard[Kriging | DynamicKriging]:
    return type(model) in (Kriging, DynamicKriging)


class _Regressor:
    """Any regressor of one output, in the place of a mixture."""

    def __init__(self, regressor: BaseEstimator) -> None:
        self.regressor, self.covariance = regressor, regressor.covariance

    def mean(self, X: Array) -> Array:
        return np.ravel(self.regressor.predict(X))

    def moments(self, X: Array) -> tuple[Array, ...]:
        return tuple(map(np.ravel, self.regressor.predict(X, return_std=True)))

    def gradient(self, X: Array) -> Array:
        return self.regressor.gradient(X)


def _anchored(coarse: Kriging | DynamicKriging, output: int, rows: Array) -> Mixture:
    """The coarse surrogate with no error left at these fine rows, since the correction absorbs it there."""
    known, mixture = coarse.X_train_, coarse._mixtures[output]
    units = np.ptp(np.vstack([known, rows]), axis=0) + 1e-300
    rows = rows[cdist(rows / units, known / units, "chebyshev").min(axis=1) > _SAME]
    values, recipes = mixture.mean(rows), [member.recipe for member in mixture.members]
    y = _columns(coarse.y_train_)[output]
    usable = [all(r.output.admits(np.array([y[0], value])) for r in recipes) for value in values]
    if not any(usable):
        return mixture
    return Mixture.of(recipes, mixture.weights, np.vstack([known, rows[usable]]), np.r_[y, values[usable]])


class Drift:
    """The coarse surrogate of one output, as a function of the fine model's inputs."""

    def __init__(self, coarse: BaseEstimator, output: int, columns: list[int], X: Array) -> None:
        self.columns = columns
        self.mixture = _anchored(coarse, output, X[:, columns]) if _is_kriging(coarse) else _Regressor(coarse)

    def appended(self, X: Array) -> Array:
        return np.column_stack([X, self.mixture.mean(X[:, self.columns])])


class Corrected(Mixture):
    """A mixture whose last input is the drift."""

    def __init__(self, fine: Mixture, drift: Drift) -> None:
        super().__init__(fine.members, fine.weights)
        self.fine, self.drift = fine, drift

    def __str__(self) -> str:
        return f"the coarse model, corrected by {self.fine}"

    def mean(self, X: Array) -> Array:
        return self.fine.mean(self.drift.appended(X))

    def moments(self, X: Array) -> tuple[Array, Array]:
        coarse, error = self.drift.mixture.moments(X[:, self.drift.columns])
        rows = np.column_stack([X, coarse])
        mean, std = self.fine.moments(rows)
        return mean, np.hypot(std, self.fine.gradient(rows)[:, -1] * error)

    def gradient(self, X: Array) -> Array:
        gradient, columns = self.fine.gradient(self.drift.appended(X)), self.drift.columns
        gradient[:, columns] += gradient[:, -1:] * self.drift.mixture.gradient(X[:, columns])
        return gradient[:, :-1]

    def covariance(self, A: Array, B: Array) -> Array:
        first, second = self.drift.appended(A), self.drift.appended(B)
        scales = np.outer(self.fine.gradient(first)[:, -1], self.fine.gradient(second)[:, -1])
        return self.fine.covariance(first, second) + scales * self.coarse_covariance(A, B)

    def scale(self, X: Array) -> Array:
        """The derivative of the fine output by the coarse one."""
        return self.fine.gradient(self.drift.appended(X))[:, -1]

    def coarse_covariance(self, A: Array, B: Array) -> Array:
        return self.drift.mixture.covariance(A[:, self.drift.columns], B[:, self.drift.columns])


class MultiFidelityKriging(DynamicKriging):
    """`DynamicKriging` of fine runs that follows coarse runs, as far as the fine ones bear them out.

    The arguments are those of `Kriging`. For an output that the coarse runs do not help, and without any,
    it is `DynamicKriging` of the fine runs.
    """

    coarse_: Any  # any regressor with `covariance`, or None
    _coarse_columns: list[int]
    _drift_memories: Sequence[Memory] = ()

    def fit(
        self, X: ArrayLike, y: ArrayLike, coarse: Coarse | None = None, columns: Sequence[int] | None = None
    ) -> Self:
        """Fit to the fine runs X and y.

        Args:
            coarse: the coarse runs as a pair (X, y), or a surrogate that is fitted to them.
            columns: the columns of X that the coarse model takes, if not all. Tables' names tell that too.
        """
        if isinstance(coarse, tuple | list) and len(coarse) == 2:
            kept = self.kept if columns is None and np.shape(coarse[0])[1:] == np.shape(X)[1:] else None
            coarse = DynamicKriging(noise=self.noise, kept=kept, signed=_reaching_zero(*coarse)).fit(*coarse)
        super().fit(X, y)
        if not self.warm_start or len(self._drift_memories) != len(self._mixtures):
            self._drift_memories = [Memory() for _ in self._mixtures]
        self.coarse_, self._ratios = None, [1.0] * len(self._mixtures)
        if coarse is not None:
            names = self.__dict__.pop("output_names_")  # a failed fit leaves the model unfitted
            self._follow(coarse, columns, names)
            self.output_names_ = names
        return self

    @property
    def error_ratio_(self) -> float | Array:
        """The error with the coarse model over that without, as the fine rows are foreseen. 1 if unused."""
        return self._ratios[0] if len(self._ratios) == 1 else np.array(self._ratios)

    def condition(
        self, X: ArrayLike | None = None, y: ArrayLike | None = None, coarse: Coarse | None = None
    ) -> Self:
        """A new model with more rows, and the hyperparameters kept.

        Args:
            coarse: more coarse runs as a pair (X, y), or a surrogate to take the place of `coarse_`.
        """
        check_is_fitted(self)
        if self.coarse_ is None and coarse is not None:
            raise SurrogatesError("This model was fitted without coarse runs. Give them to fit.")
        if isinstance(coarse, tuple | list):
            coarse = self.coarse_.condition(*coarse)
        model = copy.copy(self)
        model._drift_memories = copy.deepcopy(self._drift_memories)
        model.coarse_ = self.coarse_ if coarse is None else self._checked(coarse, self.output_names_)
        if X is None and y is None:
            model._adopt(self.X_train_, self.y_train_, model._conditioned(self.X_train_, self.y_train_))
            return model
        if X is None or y is None:
            raise SurrogatesError("Give both X and y of the fine rows, or neither.")
        return DynamicKriging.condition(model, X, y)

    def joint_covariance(self, A: ArrayLike, B: ArrayLike) -> Array:
        """Like `covariance`, with the fine output at each point first and then the coarse output at each."""
        first, second = data_checks.query_table(self, A), data_checks.query_table(self, B)
        fine, mixture = self.covariance(first, second), self._mixtures[0]
        if not isinstance(mixture, Corrected):
            return np.pad(fine, [(0, len(first)), (0, len(second))])
        coarse = mixture.coarse_covariance(first, second)
        return np.block(
            [[fine, mixture.scale(first)[:, None] * coarse], [coarse * mixture.scale(second), coarse]]
        )

    def variance_removed(self, candidates: ArrayLike, targets: ArrayLike) -> tuple[Array, Array]:
        """How far a fine run, and a coarse run, at each candidate would cut the mean variance at the targets.

        Divide each by the cost of its run to choose the next one.
        """
        rows = data_checks.query_table(self, candidates)
        noises = np.array([self.noise_, 0.0 if self.coarse_ is None else self.coarse_.noise_])
        removed = []
        for block in np.array_split(rows, 1 + len(rows) // 500):  # bounds the memory
            squares = np.square(np.vsplit(self.joint_covariance(targets, block), 2)[0]).mean(axis=0)
            own = self.joint_covariance(block, block).diagonal().reshape(2, -1) + noises[:, None] ** 2
            removed.append(squares.reshape(2, -1) / np.where(own > 0, own, np.inf))
        fine, coarse = np.hstack(removed)
        return fine, coarse

    def _select(self, search: Search) -> Mixture:
        mixture = super()._select(search)
        mixture.evidence = search.best_evidence
        return mixture

    def _follow(self, coarse: BaseEstimator, columns: Sequence[int] | None, outputs: list[str]) -> None:
        self.coarse_ = self._checked(coarse, outputs)
        self._coarse_columns = self._matched(coarse, columns)
        X, mixtures = self.X_train_, list(self._mixtures)
        for output, y in enumerate(_columns(self.y_train_)):
            drift = Drift(self.coarse_, output, self._coarse_columns, X)
            corrected = self._corrected(drift, X, y, self._drift_memories[output])
            gain = corrected.fine.evidence - mixtures[output].evidence
            if not gain > _EVIDENT:
                continue
            # The evidence remembers the help with the first rows, which many fine rows may no longer need.
            gain = min(gain / (len(y) - 1), _surprise(mixtures[output]) - _surprise(corrected.fine))
            if gain > 0:
                mixtures[output], self._ratios[output] = corrected, float(np.exp(-gain))
        self._adopt(X, self.y_train_, mixtures)

    def _corrected(self, drift: Drift, X: Array, y: Array, memory: Memory) -> Corrected:
        search = Search(drift.appended(X), y, self._kept_columns(), memory, drift=True)
        return Corrected(self._select(search), drift)

    def _extended(self, output: int, X: Array, y: Array) -> Mixture:
        old = self._mixtures[output]
        if not isinstance(old, Corrected):
            return super()._extended(output, X, y)
        drift = Drift(self.coarse_, output, self._coarse_columns, X)
        fine = old.fine.on(drift.appended(X), y)
        return Corrected(fine, drift) if fine else self._corrected(drift, X, y, Memory())

    def _checked(self, coarse: BaseEstimator, outputs: list[str]) -> BaseEstimator:
        if (
            not isinstance(coarse, Kriging | DynamicKriging)
            and isinstance(coarse, WithCovariance)
            and len(outputs) == 1
        ):
            return copy.copy(coarse)
        if not _is_kriging(coarse) or not coarse.__sklearn_is_fitted__():
            raise SurrogatesError(
                f"coarse is {coarse!r:.60}. Give the coarse runs as a pair (X, y), or a Kriging or "
                "DynamicKriging that is fitted to them."
            )
        names = coarse.output_names_
        if len(names) != len(outputs) or (names != outputs and set(names) == set(outputs)):
            raise SurrogatesError(
                f"The coarse runs give {', '.join(names)}, and the fine ones {', '.join(outputs)}. "
                "Give both the same outputs, in the same order."
            )
        return copy.copy(coarse)  # the caller may fit theirs again

    def _matched(self, coarse: BaseEstimator, columns: Sequence[int] | None) -> list[int]:
        """Where each of the coarse model's inputs is among the fine one's."""
        own, theirs = self._input_names(), list(getattr(coarse, "feature_names_in_", ()))
        if columns is None and own and theirs:
            if missing := [name for name in theirs if name not in own]:
                raise SurrogatesError(f"Only the coarse runs have the column {missing[0]!r}. Remove it.")
            return [own.index(name) for name in theirs]
        places = list(range(self.n_features_in_) if columns is None else columns)
        count = getattr(coarse, "n_features_in_", len(places))
        if len(places) != count or not set(places) <= set(range(self.n_features_in_)):
            raise SurrogatesError(
                f"The coarse runs have {count} inputs, and the fine ones "
                f"{self.n_features_in_}. Give `columns`: the number of each coarse input among the fine ones."
            )
        return [int(place) for place in places]

    def _content(self) -> storage.Saved:
        content = super()._content() | {"estimator": "MultiFidelityKriging", "ratios": self._ratios}
        if self.coarse_ is not None and not _is_kriging(self.coarse_):
            raise SurrogatesError("Only a coarse surrogate that is a Kriging or DynamicKriging can be saved.")
        if self.coarse_ is not None:
            content |= {"coarse": self.coarse_._content(), "columns": self._coarse_columns}
        return content

    def _decoded(self, content: storage.Saved, X: Array, y: Array, restore: Restore) -> list[Mixture]:
        self.coarse_ = restore(content["coarse"]) if "coarse" in content else None
        self._coarse_columns, self._ratios = content.get("columns", []), content["ratios"]
        mixtures: list[Mixture] = []
        for output, (stored, column) in enumerate(zip(content["outputs"], _columns(y), strict=True)):
            if self._ratios[output] < 1:
                drift = Drift(self.coarse_, output, self._coarse_columns, X)
                mixtures.append(Corrected(storage.decode(stored, drift.appended(X), column), drift))
            else:
                mixtures.append(storage.decode(stored, X, column))
        return mixtures
