"""What normal errors become once each is known to lie to one side of a value.

This is expectation propagation (Minka 2001; Rasmussen and Williams 2006, section 3.6).
"""

from typing import NamedTuple

import numpy as np
import scipy
from scipy.special import log_ndtr

from workbench.problem import Array

SWEEPS = 6  # it has settled to a percent by then
SETTLED = 3e-3  # standard deviations: a smaller change is not worth its time
LEAST_VARIANCE = 1e-4  # of that before: what a gross contradiction leaves, so that rounding does not rule


class Truncation(NamedTuple):
    """An error whose covariance with those is `c` has the mean `c @ weights`, and loses `|root @ c|²`."""

    weights: Array
    root: Array
    left_out: Array  # how surely the others foresee each side, in standard deviations


def truncated(margins: Array, covariance: Array) -> Truncation:
    """For errors with this covariance, given that each `margin + error` is positive."""
    precisions, pulls, mean, left_out = np.zeros((4, len(margins)))
    posterior = covariance.copy()
    for i in [*range(len(margins))] * SWEEPS:
        column = posterior[i].copy()
        if column[i] <= 0 or (precision := 1 / column[i] - precisions[i]) <= 0:
            continue
        std, centre = precision**-0.5, (mean[i] / column[i] - pulls[i]) / precision
        left_out[i] = z = (margins[i] + centre) / std
        hazard = np.exp(-z * z / 2 - log_ndtr(z)) / np.sqrt(2 * np.pi)
        variance = std**2 * min(max(1 - hazard * (hazard + z), LEAST_VARIANCE), 1)
        tighter = 1 / variance - 1 / column[i]
        pull = (centre + std * hazard) / variance - mean[i] / column[i]
        if abs(tighter) * column[i] + abs(pull - tighter * mean[i]) * column[i] ** 0.5 < SETTLED:
            continue
        precisions[i], pulls[i] = precisions[i] + tighter, pulls[i] + pull
        mean += column * (pull - tighter * mean[i]) / (1 + tighter * column[i])
        posterior -= np.outer(column, column * (tighter / (1 + tighter * column[i])))
    roots = np.sqrt(precisions.clip(0))
    sizes, axes = scipy.linalg.eigh(roots[:, None] * covariance * roots)
    root = axes.T * roots / np.sqrt(1 + sizes.clip(0))[:, None]
    return Truncation(pulls - root.T @ (root @ (covariance @ pulls)), root, left_out)
