"""The one module that speaks to SMT, the Surrogate Modeling Toolbox."""

from collections.abc import Mapping
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from surrogates.errors import SurrogatesError

_MODELS = ("KRG", "KPLS", "KPLSK", "RBF")


def optimised_hypercube(n: int, inputs: int, rng: np.random.Generator) -> NDArray[np.float64]:
    """A Latin hypercube in the unit cube, spread out by the enhanced stochastic evolutionary search."""
    from smt.sampling_methods import LHS

    return LHS(xlimits=np.tile([0.0, 1.0], (inputs, 1)), criterion="ese", seed=int(rng.integers(2**31)))(n)


class SMTRegressor(RegressorMixin, BaseEstimator):
    """One of SMT's models as a scikit-learn regressor of one output.

    Args:
        model: "KRG", "KPLS", "KPLSK" or "RBF". RBF has no standard deviation.
        options: SMT's own options for that model, such as {"corr": "matern52"}.
        random_state: the seed of SMT's restarts.
    """

    def __init__(
        self, model: str = "KRG", *, options: Mapping[str, object] | None = None, random_state: int | None = 0
    ) -> None:
        self.model = model
        self.options = options
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        from smt import surrogate_models

        if self.model not in _MODELS:
            raise SurrogatesError(f"model is {self.model!r}. Choose from: {', '.join(_MODELS)}.")
        inputs, output = validate_data(self, X, y, dtype=np.float64, y_numeric=True, ensure_min_samples=2)
        seed = {} if self.model == "RBF" else {"seed": self.random_state}
        # SMT's Kriging scales its inputs itself, but its RBF has one width for all of them.
        self.centre_, spread = inputs.mean(axis=0), inputs.std(axis=0)
        self.spread_ = np.where(spread > 0, spread, 1.0)
        try:
            options = {"print_global": False, **seed, **(self.options or {})}
            fitted = getattr(surrogate_models, self.model)(**options)
            fitted.set_training_values((inputs - self.centre_) / self.spread_, output.astype(float))
            fitted.train()
        except (AssertionError, AttributeError, KeyError, ValueError) as error:
            raise SurrogatesError(
                f"SMT's {self.model} failed: {error}. Check the options, or use surrogates.Kriging."
            ) from error
        self.model_ = fitted
        return self

    def predict(
        self, X: ArrayLike, return_std: bool = False
    ) -> NDArray[np.float64] | tuple[NDArray[np.float64], ...]:
        check_is_fitted(self, "model_")
        if return_std and not self.model_.supports["variances"]:
            raise SurrogatesError(f"SMT's {self.model} has no standard deviation. Use KRG or KPLS.")
        rows = (validate_data(self, X, dtype=np.float64, reset=False) - self.centre_) / self.spread_
        blocks = np.array_split(rows, 1 + len(rows) // 1000)  # SMT forms every pair's differences at once
        mean = np.concatenate([self.model_.predict_values(block).ravel() for block in blocks])
        if not return_std:
            return mean
        variance = np.concatenate([self.model_.predict_variances(block).ravel() for block in blocks])
        return mean, np.sqrt(np.maximum(variance, 0))
