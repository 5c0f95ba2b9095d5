"""A variable that follows one of several distributions, each with its own probability."""

from collections.abc import Sequence

import numpy as np
from scipy.special import logsumexp, ndtr

from workbench.inputs.distributions.families import Array, Family, score_of
from workbench.inputs.distributions.marginal import Marginal
from workbench.inputs.distributions.quantile_table import quantile_table

SCORES = np.linspace(-8, 8, 17)  # of each component, at which the table starts


def mixture_of(components: Sequence[Marginal], shares: Sequence[float]) -> Marginal:
    parts = [each for each, share in zip(components, shares, strict=True) if share]
    weights = np.array([share for share in shares if share]) / sum(shares)
    lowers, uppers = np.array([each.support() for each in parts]).T
    ends = lowers.min(), uppers.max()

    def score(x: Array) -> Array:
        z = np.stack([each.score(x) for each in parts], axis=-1)
        return score_of(ndtr(z) @ weights, ndtr(-z) @ weights)

    def logpdf(x: Array) -> Array:
        return logsumexp(np.stack([each.logpdf(x) for each in parts], axis=-1), axis=-1, b=weights)

    table = quantile_table(score, logpdf, np.concatenate([each.value(SCORES) for each in parts]))
    means, stds = np.array([(each.mean(), each.std()) for each in parts]).T
    with np.errstate(invalid="ignore"):  # a tail may be too heavy to have them
        moments = weights @ means, np.sqrt(weights @ (stds**2 + (means - weights @ means) ** 2))
    smooth = not np.isfinite([lowers, uppers]).any()
    family = Family(lambda: (), lambda z: table(z).clip(*ends), score, logpdf, smooth=smooth)
    return Marginal(family, (), ends, None, moments)
