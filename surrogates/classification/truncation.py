"""What normal errors become once each is known to lie to one side of a value.

This is expectation propagation (Minka 2001; Rasmussen and Williams 2006, section 3.6). Each truncation is
replaced by a *site*: an observation of the error, with the precision that gives the same two moments.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack
from scipy.special import log_ndtr

from surrogates.processes.kernels import Array, compiled

MOST_SWEEPS = 20
SETTLED = 0.02  # standard deviations: a sweep that moves no error by more leaves about a tenth of that
LEAST_VARIANCE = 1e-4  # of that before: what a gross contradiction leaves, so that rounding does not rule
IDLE = 1e-5  # a site that would take less of its error's variance is dropped, which keeps the rest small


class Truncation(NamedTuple):
    """An error with the covariance `c` to the `active` has the mean `c @ weights` and loses `|root @ c|²`."""

    active: np.ndarray
    weights: Array
    root: Array
    left_out: Array  # how surely the others foresee each side, in standard deviations
    left_out_std: Array
    sites: Array  # their precisions and values, in two rows
    evidence: float  # the logarithm of the chance that all lie on their sides


def truncated(
    margins: Array, covariance: Array, start: Array | None = None, sweeps: int = MOST_SWEEPS
) -> Truncation:
    """For errors with this covariance, given that each `margin + error` is positive.

    `start` holds the sites of a like problem, which may lack the last errors.
    """
    sites = np.zeros((2, len(margins)))
    if start is not None:
        sites[:, : start.shape[1]] = start
    change = np.inf
    for sweep in range(sweeps + 1):
        active = np.flatnonzero(sites[0])
        root, half_determinant = _root(covariance[np.ix_(active, active)], sites[0, active])
        white = root @ sites[1, active]
        known = blas.dtrmm(1.0, root, covariance[active], lower=True) if len(active) else covariance[:0]
        mean = white @ known
        if change < SETTLED or sweep == sweeps:
            break
        change = _sweep(covariance - known.T @ known, mean, margins, sites[0], sites[1])
    (precisions, values), weights = sites, np.zeros(len(margins))
    weights[active] = white @ root
    kept = np.ones(len(margins))  # of each error's variance, by its own site
    kept[active] = np.square(root).sum(axis=0) / precisions[active]
    variances = np.maximum(covariance.diagonal() - np.square(known).sum(axis=0), 1e-300) / kept
    centres = mean - variances * weights
    scores = (margins + centres) / np.sqrt(variances)
    own = log_ndtr(scores) + (kept * precisions * (centres - values) ** 2 - np.log(kept)) / 2
    evidence = float(own.sum() - half_determinant - white @ white / 2)
    return Truncation(active, weights[active], root, scores, np.sqrt(variances), sites, evidence)


def _root(covariance: Array, precisions: Array) -> tuple[Array, float]:
    """A triangular root of the inverse of the sites' covariance, and the log-determinant of its factor."""
    if not len(precisions):
        return covariance, 0.0
    roots = np.sqrt(precisions)
    scaled = roots[:, None] * covariance * roots
    scaled[np.diag_indices(len(roots))] += 1
    factor, failed = lapack.dpotrf(scaled, lower=True, clean=True)
    if failed:  # a covariance that is itself a difference can be indefinite by rounding
        sizes, axes = np.linalg.eigh(scaled)
        factor = np.linalg.cholesky(axes * sizes.clip(max(1, 1e-14 * sizes[-1])) @ axes.T)
    return lapack.dtrtri(factor, lower=True)[0] * roots, float(np.log(factor.diagonal()).sum())


@compiled
def _sweep(posterior: Array, mean: Array, margins: Array, precisions: Array, values: Array) -> float:
    """Update each site in turn, and return the largest change. It overwrites `posterior` and `mean`.

    Only the errors that are still to come need to follow, so this costs as much as a Cholesky factor.
    """
    count, largest = len(mean), 0.0
    steps = np.zeros(count)
    for i in range(count):
        column = posterior[i, i:]
        for k in range(i):
            factor, earlier = steps[k] * posterior[k, i], posterior[k, i:]
            if factor != 0:
                for j in range(count - i):
                    column[j] -= factor * earlier[j]
        now = column[0]
        if now <= 0 or now * precisions[i] >= 1:
            continue
        variance = now / (1 - now * precisions[i])
        std, centre = math.sqrt(variance), mean[i] + variance * precisions[i] * (mean[i] - values[i])
        z = (margins[i] + centre) / std
        if z > -20:
            hazard = math.exp(-z * z / 2) * math.sqrt(2 / math.pi) / math.erfc(-z / math.sqrt(2))
        else:
            hazard = -z - 1 / z + 2 / z**3
        taken = min(hazard * (hazard + z), 1 - LEAST_VARIANCE)
        precision, value = 0.0, 0.0
        if taken > IDLE:
            precision, value = taken / (1 - taken) / variance, centre + std * hazard / taken
        tighter = precision - precisions[i]
        pull = precision * (value - mean[i]) - precisions[i] * (values[i] - mean[i])
        precisions[i], values[i], steps[i] = precision, value, tighter / (1 + tighter * now)
        pull /= 1 + tighter * now
        for j in range(count - i):
            mean[i + j] += column[j] * pull
        largest = max(largest, abs(steps[i]) * now / 2 + abs(pull) * math.sqrt(now))
    return largest
