"""Has a run borne out the likeliest way to fail that the surrogates foresee?"""

import numpy as np

from workbench.learning import settings
from workbench.learning.bounds.error_bounds import Uncertainty
from workbench.learning.checks.check import WAITING, Check, Request, listed
from workbench.learning.responses.model_surrogate import Surrogate
from workbench.learning.snapshot import Snapshot
from workbench.problem import Array
from workbench.reliability import WeightedSample

LEAST_SCATTER = 0.01  # of the runs' range: the unit of distance for an input that hardly scatters
SWEPT_DISTANCE = 0.25  # and for one that is swept, since neighbouring points fail alike
ACROSS_DISTANCE = 1.5  # standard deviations: a confirming run may be this far off along the failure boundary
NEAREST_FAILURE = 1.5  # or this many times as far as the nearest point that fails
CONFIRMING_OUTPUT = 1.5  # standard deviations of the output: how near to failing the run must come,
CONFIRMING_RANGE = 0.03  # or this share of its range in the runs


def confirmation(snapshot: Snapshot) -> Check | None:
    if not snapshot.deciding:
        return None
    if snapshot.too_early():
        return WAITING
    runs, names = [], []
    for surrogate in (
        each for each in snapshot.surrogates if not each.stochastic
    ):  # one run bears nothing out
        tried = snapshot.tried(surrogate)
        for failure in snapshot.decided_by(surrogate):
            if (x := _unconfirmed(surrogate, failure, tried)) is not None:
                runs.append(Request.at(surrogate, x))
                names.append(failure.name)
                tried = np.vstack([tried, surrogate.features.seen(x[None])])
    if runs:
        return Check(False, f"No run confirms the likeliest failure of {listed(names)}.", runs=runs)
    return Check(True, "A run lies near the likeliest failure of each constraint that decides the answer.")


def _unconfirmed(surrogate: Surrogate, failure: Uncertainty, tried: Array) -> Array | None:
    """The failing point that is nearest to the middle of them all, unless a run is as good."""
    assert failure.sample is not None
    rows, weights = surrogate.features(failure.sample.X), failure.sample.weights
    failing = surrogate.features.seen(failure.failing)
    centre, middle = np.average(rows, axis=0, weights=weights), failing.mean(axis=0)
    units = _units(surrogate, np.sqrt(np.average((rows - centre) ** 2, axis=0, weights=weights)), centre)
    direction = (middle - centre) / units
    direction /= (length := max(np.linalg.norm(direction), 1.0))
    # In very many inputs, the middle of so few points lies beyond the other failures, by its own noise.
    noise = (
        (failing / units).var(axis=0).sum()
        / len(failing)
        / length
        * (len(units) > 2 * settings.FAILING_POINTS)
    )

    def distances(some: Array, inwards: float = 0.0) -> Array:
        offsets = (some - middle) / units
        across = np.sqrt(np.square(offsets).mean(axis=1)) / ACROSS_DISTANCE
        return np.maximum(np.abs(offsets @ direction + inwards), across)

    options = distances(failing)
    near = tried[distances(tried, noise) <= max(1.0, NEAREST_FAILURE * options.min())]
    confirming = _near_failing(surrogate, failure.sample, failing, near)
    return None if len(confirming) else failure.failing[options.argmin()]


def _units(surrogate: Surrogate, stds: Array, centre: Array) -> Array:
    """Of distance. Where a limit is flat across an interval its worst case wanders, so all of it is near."""
    boxed = np.isin(surrogate.features.owners, list(surrogate.problem.inputs.boxed))
    swept = np.isin(surrogate.features.owners, surrogate.problem.swept_variables)
    least = np.select([boxed, swept], [1.0, SWEPT_DISTANCE], LEAST_SCATTER) * np.ptp(surrogate.rows, axis=0)
    return np.maximum(stds, least) + settings.ROUNDOFF * np.abs(centre) + settings.TINY


def _near_failing(surrogate: Surrogate, sample: WeightedSample, failing: Array, rows: Array) -> Array:
    """The rows whose outputs are like a failing point's. A safe run bears nothing out, however near it is."""
    for name in sample.state.outputs:
        if (response := surrogate.responses.get(name)) and not response.latent and len(rows):
            values = response.predict(sample.X)
            std = np.sqrt(sample.weights @ (values - sample.weights @ values) ** 2)
            unit = max(
                CONFIRMING_OUTPUT * std,
                CONFIRMING_RANGE * np.ptp(response.values),
                settings.ROUNDOFF * np.abs(values).max(),
            )
            ours, theirs = (response.regressor.predict(each) for each in (rows, failing))
            rows = rows[np.abs(ours[:, None] - theirs).min(axis=1) <= unit]
    return rows
