"""Kriging's own variance is no safe guide, so it is scaled by how well it foresaw the latest runs."""

from collections.abc import Sequence

import numpy as np

from workbench.learning import settings
from workbench.learning.bounds.error_bounds import Uncertainty
from workbench.learning.responses.model_surrogate import Surrogate
from workbench.problem import Array

HELD_OUT_RUNS = (2, 4)  # at least, and as many as have been chosen up to this
HELD_OUT_SHARE = 0.12  # of all runs, where that is more
VARIANCE_VOTES = 0.1  # for each chosen run: the likelihood has seen them all, so it counts beside those
FIRST_SCALE = 1.6  # the least scale after the initial design, whose few runs can hide a kink
LEAST_SCALE = 1.0  # and the least ever: runs that were foreseen well say little about a kink between them
RUNS_TO_TRUST = 30  # chosen runs that lower the least scale by one
MOST_SCALE = 100.0


def error_scale(surrogate: Surrogate, name: str, uncertainties: Sequence[Uncertainty] = ()) -> float:
    """The held-out fine runs were all made on the coarse model too, so its surrogate is tested apart.

    Each of the two scales then counts by its share of the variance behind the `uncertainties`.
    """
    if surrogate.responses[name].latent:  # a side does not show the size of an error
        return surrogate.responses[name].scale
    if surrogate.stochastic:
        return 1.0  # a run misses by its scatter, which says nothing of the fit's own error
    own = _own_scale(surrogate, name)
    if not surrogate.coarse or surrogate.responses[name].error_ratio == 1:
        return own
    coarse = _own_scale(surrogate.coarse, name)
    sums = [(each.X, each.weights[name]) for each in uncertainties if name in each.weights and len(each.X)]
    shares = [_coarse_share(surrogate, name, *each) for each in sums] or [0.0, 1.0]
    return max(float(np.sqrt((1 - share) * own**2 + share * coarse**2)) for share in shares)


def _coarse_share(surrogate: Surrogate, name: str, X: Array, weights: Array) -> float:
    """Of the variance of weighted sums of the errors at X, the share that the coarse surrogate has."""
    rows, count = surrogate.features(X), len(X)
    joint = surrogate.responses[name].joint_covariance(rows, rows)
    whole, coarse = joint[:count, :count], joint[count:, count:]
    carried = weights * joint.diagonal(count) / (coarse.diagonal() + settings.TINY)
    share = np.vdot(carried @ coarse, carried) / (np.vdot(weights @ whole, weights) + settings.TINY)
    return float(np.clip(share, 0, 1))


def _own_scale(surrogate: Surrogate, name: str) -> float:
    """The root mean square of the standardised errors of a fit that lacks the latest runs, one by one."""
    response = surrogate.responses[name]
    rows, values, count = surrogate.rows, response.values, len(surrogate.rows)
    chosen = count - surrogate.initial_size
    held = max(int(np.clip(chosen, *HELD_OUT_RUNS)), int(HELD_OUT_SHARE * count))
    held = min(held, count - 2)  # a fit needs two rows
    if held <= 0:
        return response.scale
    regressor = response.of_first(count - held)
    errors = [1.0] * max(1, int(VARIANCE_VOTES * chosen))
    for i in count - held + np.flatnonzero(response.regimes[-held:] >= 0):
        mean, std = regressor.predict(rows[i : i + 1], return_std=True)
        spread = np.hypot(std[0], regressor.noise_)
        errors.append((values[i] - mean[0]) / (spread + settings.SOLVER_DIGITS * surrogate.variation(name)))
        regressor = regressor.condition(rows[i : i + 1], values[i : i + 1]) or regressor
    return float(np.clip(np.sqrt(np.mean(np.square(errors))), _least_scale(chosen), MOST_SCALE))


def _least_scale(chosen: int) -> float:
    """Trust is earned by runs that were made where it matters."""
    return max(FIRST_SCALE - max(chosen, 0) / RUNS_TO_TRUST, LEAST_SCALE)
