"""How a probability changes as the surrogates' errors turn the signs of weighted points.

A point's score is its predicted limit state over its standard deviation. The errors follow Student's t, since
their size is itself only estimated.
"""

import numpy as np
from scipy.special import ndtr, stdtr

from workbench.problem import Array

_NODES, _SHARES = np.polynomial.legendre.leggauss(4)  # integrate two signs' covariance to about 1%
ERROR_DRAWS = 600  # joint draws of the errors, 15 beyond each bound
FEWEST_UNSURE_POINTS = 40  # fewer are all that the sample has, so they stand for no others
LEAST_SHARED = 0.04  # of those points' own variance: what they share is measured only so closely


def expected(scores: Array, freedom: int) -> Array:
    """The mean change of each point's failure, from 0 or 1."""
    return np.where(scores > 0, -1, 1) * stdtr(freedom, -np.abs(scores))


def drawn(scores: Array, correlation: Array, masses: Array, freedom: int) -> Array:
    """Joint draws of the change, less its mean. The points stand for many more, each with its own error."""
    variances, shapes = np.linalg.eigh(correlation)
    rng, pairs = np.random.default_rng(0), ERROR_DRAWS // 2
    errors = rng.standard_normal((pairs, len(scores))) * np.sqrt(np.maximum(variances, 0)) @ shapes.T
    errors *= np.sqrt(freedom / rng.chisquare(freedom, (pairs, 1)))
    changes = ((scores + np.vstack([errors, -errors]) > 0).astype(float) - (scores > 0)) @ masses
    return (changes - masses @ expected(scores, freedom)) * np.sqrt(
        _shared_variance(scores, correlation, masses, freedom)
    )


def _shared_variance(scores: Array, correlation: Array, masses: Array, freedom: int) -> float:
    """The share of the draws' variance that would be left with ever more points: all but each one's own."""
    if len(scores) < FEWEST_UNSURE_POINTS:
        return 1.0
    own = masses**2 @ (ndtr(scores) * ndtr(-scores))
    i, j = np.triu_indices(len(scores), 1)
    # Plackett's identity, with the correlation as the sine of an angle.
    ends = np.arcsin(np.clip(correlation[i, j], -1, 1))
    sines = np.sin(np.outer((_NODES + 1) / 2, ends))
    squares = scores[i] ** 2 + scores[j] ** 2 - 2 * scores[i] * scores[j] * sines
    between = (masses[i] * masses[j] * ends) @ (_SHARES @ np.exp(-squares / (2 - 2 * sines**2))) / (2 * np.pi)
    of_size = (masses @ (scores * np.exp(-(scores**2) / 2))) ** 2 / (4 * np.pi * freedom)
    shared = max(between + of_size, LEAST_SHARED * own)
    return float(shared / (shared + own)) if shared else 1.0
