"""A quantile function that has no closed form, as a table that is filled from the distribution function."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
import scipy

from workbench.inputs.distributions.families import LOG_ROOT_2PI, Array

if TYPE_CHECKING:
    from scipy.interpolate import PPoly

Curve = Callable[[Array], Array]

# The table is refined until its scores are off by less than the first, or far out by less than the second,
# since a distribution function that scipy integrates is noisy there.
ERROR, FAR_ERROR, FAR = 3e-6, 3e-4, 5.2
MOST_NODES, MOST_ROUNDS = 2000, 40
PROBES = np.array([[0.3], [0.7]])  # of the way between two nodes


def quantile_table(score: Curve, logpdf: Curve, x: Array) -> Curve:
    """The inverse of `score`, from some values `x` that reach far into both tails."""
    x = np.unique(x[np.isfinite(x)])
    z, new = score(x), np.ones(len(x), dtype=bool)
    for _ in range(MOST_ROUNDS):
        x, z, new = (each[np.isfinite(z)] for each in (x, z, new))
        curve = _through(z, x, logpdf(x))
        left = np.flatnonzero((new[:-1] | new[1:]) & (np.diff(z) > ERROR))
        wanted = z[left] + PROBES * np.diff(z)[left]
        reached = score(probes := curve(wanted))
        errors = np.abs(reached - wanted)
        off = (errors > np.where(np.abs(wanted) < FAR, ERROR, FAR_ERROR)).any(axis=0)
        if not off.any() or len(x) > MOST_NODES:
            break
        known = len(x)
        x, order = np.unique(np.r_[x, probes[:, off].ravel()], return_index=True)
        z, new = np.r_[z, reached[:, off].ravel()][order], order >= known
    return curve


def _through(z: Array, x: Array, log_densities: Array) -> Curve:
    """With the slopes that the densities give, kept so low that it rises (Fritsch and Carlson)."""
    # Across a gap in the support the score stands still, and the quantile all but jumps.
    z = np.maximum.accumulate(z) + 1e-12 * np.arange(len(z))
    secants = np.pad(np.diff(x) / np.diff(z), 1, mode="edge")
    with np.errstate(over="ignore"):
        slopes = np.exp(-z * z / 2 - LOG_ROOT_2PI - log_densities)
    slopes = np.fmin(slopes, 3 * np.minimum(secants[1:], secants[:-1]))
    return extended(scipy.interpolate.CubicHermiteSpline(z, x, slopes))


def extended(spline: "PPoly") -> Curve:
    """It goes straight on past its ends."""
    nodes = spline.x
    slopes = (np.diff(spline(nodes)) / np.diff(nodes))[[0, -1]]

    def evaluate(z: Array) -> Array:
        inside = np.clip(z, nodes[0], nodes[-1])
        return spline(inside) + (z - inside) * np.where(z < inside, *slopes)

    return evaluate
