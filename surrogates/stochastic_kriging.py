"""The whole distribution of an output that differs from run to run."""

from dataclasses import asdict, fields
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, column_or_1d

from surrogates import data_checks, storage
from surrogates.errors import SurrogatesError
from surrogates.estimator import Estimator, Restore
from surrogates.processes.kernels import Array
from surrogates.stochastic import posterior
from surrogates.stochastic.basis import Basis
from surrogates.stochastic.output_scale import OutputScale
from surrogates.stochastic.posterior import Posterior

if TYPE_CHECKING:
    import pandas as pd

_SCORES = np.linspace(-4.5, 4.5, 37)  # integrate a mean; further out, a heavy tail is only a guess
_SHARES = np.exp(-(_SCORES**2) / 2) / np.exp(-(_SCORES**2) / 2).sum()


class StochasticKriging(Estimator):
    """A centre and a spread that are Gaussian processes, and a shape that may be skewed or heavy.

    The output is `centre(x) + spread(x) * shape(z)` for a standard normal score z, on the output's own scale
    or on that of its logarithm. Rows may repeat, but need not. `predict` gives the mean, and its standard
    deviation is the doubt about that mean. `quantile`, `cdf` and `sample` describe the scatter.
    Whole numbers, and values that pile up at one end, are recognised and given back as such.
    """

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Fit to the rows of X. y is one output."""
        self._unfit()
        inputs, outputs = data_checks.training_table(self, X, y)
        self.X_train_, self.y_train_ = inputs, column_or_1d(outputs, warn=True)
        self.posterior_ = posterior.fit(inputs, self.y_train_)
        self.output_names_ = data_checks.output_names(y, outputs)
        return self

    def quantile(
        self, X: ArrayLike, level: ArrayLike, return_std: bool = False
    ) -> Array | tuple[Array, Array]:
        """The value that this share of the runs stays below, and on request the doubt about it."""
        rows, levels = data_checks.query_table(self, X), np.asarray(level, dtype=float)
        if levels.shape not in ((), (len(rows),)) or not ((levels > 0) & (levels < 1)).all():
            raise SurrogatesError("level must lie between 0 and 1. Give one, or one for each row.")
        scores = np.broadcast_to(ndtri(levels), len(rows))
        values = self._rounded(self.posterior_.values(rows, scores))
        return (values, self.posterior_.doubt(rows, scores)[1]) if return_std else values

    def cdf(self, X: ArrayLike, y: ArrayLike) -> Array:
        """The probability that a run at each row gives at most y."""
        rows, scale = data_checks.query_table(self, X), self.posterior_.scale
        y = np.broadcast_to(np.asarray(y, dtype=float), len(rows))
        found = ndtr(self.posterior_.scores(rows, scale.scaled(np.floor(y) + 0.5 if scale.whole else y)))
        below = y < (-np.inf if scale.floor is None else scale.floor)
        return np.select([below, y >= (np.inf if scale.ceiling is None else scale.ceiling)], [0, 1], found)

    def sample(self, X: ArrayLike, rng: int | np.random.Generator | None = None) -> Array:
        """The output of one new run at each row."""
        rows = data_checks.query_table(self, X)
        return self._rounded(
            self.posterior_.values(rows, np.random.default_rng(rng).standard_normal(len(rows)))
        )

    def leave_one_out(self) -> "pd.DataFrame":
        """Each row's median as the others predict it, to first order. `std` includes the scatter."""
        import pandas as pd

        check_is_fitted(self)
        fitted, rows = self.posterior_, self.X_train_
        (centre, spread), values = fitted.centre_and_spread(rows), fitted.scale.observed(self.y_train_)[0]
        doubt = (fitted.doubt(rows, np.zeros(len(rows)))[1] / fitted.scale.restored(centre)[1]) ** 2
        variance = (spread * np.sqrt(_SHARES @ fitted.shape.residual(_SCORES) ** 2)) ** 2
        leverage = np.minimum(doubt / variance, posterior.MOST_LEVERAGE)
        predicted, slopes = fitted.scale.restored(values - (values - centre) / (1 - leverage))
        columns = {
            "predicted": fitted.scale.clipped(predicted),
            "std": slopes * np.sqrt(variance / (1 - leverage)),
        }
        return pd.DataFrame({"output": self.output_names_[0], "observed": self.y_train_} | columns)

    def diagnostics(self) -> "pd.DataFrame":
        """As for `Kriging`. Q² is about the share that the inputs explain, and `noise` the scatter."""
        import pandas as pd

        table = self.leave_one_out()
        errors, spread = (table.predicted - table.observed).abs(), table.observed.std(ddof=0)
        rmse = float(np.sqrt(np.mean(errors**2)))
        row = {
            "q2": 1 - (rmse / spread) ** 2 if spread else 1.0,
            "rmse": rmse,
            "coverage": float(np.mean(errors <= 1.96 * table["std"])),
            "noise": self.noise_,
            "model": f"stochastic{', in logarithms' * bool(self.posterior_.scale.side)}",
        }
        return pd.DataFrame([row], index=pd.Index(self.output_names_, name="output"))

    @property
    def noise_(self) -> float:
        """The scatter at a typical row, as half the distance between the quantiles of 16% and 84%."""
        low, high = (self.posterior_.values(self.X_train_, np.array(score)) for score in (-1.0, 1.0))
        return float(np.median(high - low) / 2)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = False
        return tags

    def _rounded(self, values: Array) -> Array:
        scale = self.posterior_.scale
        values = np.clip(values, scale.floor, scale.ceiling)
        return values.round() if scale.whole else values

    def _mean(self, rows: Array) -> Array:
        fitted, means = self.posterior_, []
        for block in posterior.blocks(rows):
            centre, spread = fitted.centre_and_spread(rows[block])
            values = fitted.scale.restored(centre + np.outer(fitted.shape.residual(_SCORES), spread))[0]
            means.append(_SHARES @ np.clip(values, fitted.scale.floor, fitted.scale.ceiling))
        return np.concatenate(means)

    def _moments(self, rows: Array) -> tuple[Array, Array]:
        stds = []
        for block in posterior.blocks(rows):
            some = rows[block]
            each = (self.posterior_.errors(some, np.full(len(some), score)) for score in _SCORES[::3])
            errors = sum(
                share * e * (self.posterior_.scale.clipped(values) == values)[:, None]
                for share, (values, e) in zip(_SHARES[::3] / _SHARES[::3].sum(), each, strict=True)
            )
            stds.append(np.linalg.norm(errors, axis=1))
        return self._mean(rows), np.concatenate(stds)

    def _content(self) -> storage.Saved:
        fitted = self.posterior_
        arrays = asdict(fitted.basis) | {
            "weights": fitted.weights,
            "root": fitted.root,
            "sizes": fitted.sizes,
        }
        return {
            "estimator": "StochasticKriging",
            "settings": asdict(fitted.scale),
            **super()._content(),
            "X": self.X_train_,
            "y": self.y_train_,
            "arrays": {name: storage.pack(array) for name, array in arrays.items()},
        }

    @classmethod
    def _restored(cls, content: storage.Saved, restore: Restore) -> Self:
        model, arrays = cls(), {name: storage.unpack(each) for name, each in content["arrays"].items()}
        model.X_train_, model.y_train_ = data_checks.training_table(model, content["X"], content["y"])
        basis = Basis(*(arrays.pop(each.name) for each in fields(Basis)))
        scale = OutputScale(**content["settings"])  # type: ignore[arg-type]
        model.posterior_ = Posterior(scale, basis, evidence=0.0, **arrays)
        return model
