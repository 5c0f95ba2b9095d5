"""Variables that have one fixed value that nobody knows, and their posterior as a weighted sample."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from workbench.inputs.distributions.families import Array, Floats
from workbench.inputs.distributions.forms import marginal_of
from workbench.inputs.distributions.marginal import Marginal
from workbench.inputs.variables.columns import Column
from workbench.inputs.variables.kinds import Unknown

REPLICATES = 8  # independent samples, whose spread gives the sampling error


class Calibrated(Column):
    """Like test data it differs among the plausible models, but within one model it does not scatter."""

    kind = "data"

    def __init__(self, keys: Unknown) -> None:
        super().__init__(None)
        self.support = lower, upper = keys.calibrate
        self.centre = lower / 2 + upper / 2

    def given(self, centre: float, others: Mapping[str, Floats]) -> Marginal:
        """The prior, over which screening varies it."""
        return marginal_of("uniform", dict(zip(("lower", "upper"), self.support, strict=True)))


@dataclass(frozen=True, eq=False)
class Particles:
    """The joint posterior of the calibrated variables. Each array has a row for each replicate."""

    names: tuple[str, ...]
    values: Array  # (replicates, particles, variables)
    log_ratios: Array  # of the prior's density to that from which the particles were drawn
    log_likelihoods: Array
    factor: float = 1.0  # as if from this many times the specimens

    @property
    def weights(self) -> Array:
        """They sum to one."""
        logs = self.log_ratios + self.factor * self.log_likelihoods
        weights = np.exp(logs - logs.max())
        return weights / weights.sum()

    def pooled(self) -> tuple[Array, Array]:
        return self.values.reshape(-1, len(self.names)), self.weights.ravel()

    def moments(self) -> tuple[Array, Array]:
        """The means and the covariance."""
        values, weights = self.pooled()
        mean = weights @ values
        return mean, (weights * (values - mean).T) @ (values - mean)

    def quantiles(self, shares: Sequence[float] | Array) -> Array:
        """(shares, variables)"""
        values, weights = self.pooled()
        return np.array([_quantiles(column, weights, shares) for column in values.T]).T

    def draw(self, uniform: Array) -> Array:
        """Equally likely values (models, variables). Model `i` comes from the replicate `i % 8`."""
        drawn, covariance = np.empty((len(uniform), len(self.names))), self.moments()[1]
        stds = np.sqrt(covariance.diagonal()) + 1e-300
        # In order along the first principal axis, so that evenly spread numbers pick evenly spread particles.
        axis = np.linalg.eigh(covariance / stds / stds[:, None])[1][:, -1] / stds
        for i, (values, weights) in enumerate(zip(self.values, self.weights + 1e-300, strict=True)):
            shares = uniform[i::REPLICATES]
            if len(self.names) == 1:
                drawn[i::REPLICATES, 0] = _quantiles(values[:, 0], weights, shares)
                continue
            order = np.argsort(values @ axis)
            total = np.cumsum(weights[order])
            drawn[i::REPLICATES] = values[order[np.searchsorted(total[:-1], shares * total[-1])]]
        return drawn


def _quantiles(values: Array, weights: Array, shares: Sequence[float] | Array) -> Array:
    order = np.argsort(values)
    order = order[weights[order] > 1e-14 * weights.max()]
    return np.interp(shares, (np.cumsum(weights[order]) - weights[order] / 2) / weights.sum(), values[order])


class CalibratedDraws:
    """The calibrated variables' values in each plausible model."""

    def __init__(self, particles: Particles, uniform: Array) -> None:
        self.names, self._values = particles.names, particles.draw(uniform)

    def value(self, name: str, centre: float, z: Array | None, models: Array) -> Array:
        return self._values[models, self.names.index(name)]
