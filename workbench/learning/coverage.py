"""Runs that are needed however sure the surrogates are: they cannot doubt a branch that they never saw."""

import numpy as np
from scipy.special import ndtri

from workbench.learning.doubt import Doubt
from workbench.learning.emulator import Emulator
from workbench.learning.opening import opening_size
from workbench.problem import Array, Responses
from workbench.reliability import Cloud
from workbench.reliability.mixture import sobol


def unconfirmed(emulator: Emulator, cloud: Cloud, failing: Array, made: Array) -> Array | None:
    """The likeliest way to fail, of the points `failing`, unless one of the rows `made` is near it."""
    rows, edge = emulator.features(cloud.X), emulator.features(failing)
    centre = np.average(rows, axis=0, weights=cloud.weights)
    units = np.sqrt(np.average((rows - centre) ** 2, axis=0, weights=cloud.weights))
    # Where a limit is flat across an interval its worst case wanders, so anywhere in there is near enough.
    shares = [1.0 if owner in emulator.problem.inputs.boxed else 0.01 for owner in emulator.features.owners]
    units = np.maximum(units, shares * np.ptp(emulator.rows, axis=0)) + 1e-9 * np.abs(centre) + 1e-300
    middle = edge.mean(axis=0)
    direction = (middle - centre) / units
    direction /= max(np.linalg.norm(direction), 1.0)

    def remoteness(some: Array) -> Array:
        offsets = (some - middle) / units
        return np.maximum(np.abs(offsets @ direction), np.sqrt(np.square(offsets).mean(axis=1)) / 1.5)

    options = remoteness(edge)
    return failing[options.argmin()] if remoteness(made).min() > max(1.0, 1.5 * options.min()) else None


def untested(responses: Responses, emulator: Emulator, doubt: Doubt, made: Array) -> Array | None:
    """The least safe point, while too few runs have tried to make an output fail that never seems to."""
    assert doubt.cloud is not None
    if len(made) >= opening_size(emulator.problem) + min(2 * made.shape[1], 12):
        return None
    mean, shifts = responses.doubt(doubt.cloud.state, doubt.failing)
    std = np.sqrt(sum(shift**2 for shift in shifts.values()))
    rows = emulator.features(doubt.failing)
    fresh = ~(rows[:, None] == made).all(axis=2).any(axis=1) & (emulator.crashes(rows) <= 0)
    # Only an output that the runs have all but fixed is spared.
    options = np.flatnonzero(fresh & (std > 0.01 * np.abs(mean)))
    return doubt.failing[options[np.argmax((mean + 3 * std)[options])]] if len(options) else None


def blind_spot(
    emulator: Emulator, design: Array, probability: float, failing: Array, made: Array
) -> Array | None:
    """A point as far out as a failure region that matters, if the runs leave such a direction open.

    `failing` are points on the known limit state. The side opposite to them is always looked at, since limits
    are often two-sided. Of the other directions, ever fewer can be covered as the inputs multiply.
    """
    inputs, features = emulator.problem.inputs, emulator.features
    plain = [i for i in features.plain if inputs.kinds[features.names[i]] in ("random", "data")]
    names, beta = [features.names[i] for i in plain], -ndtri(np.clip(probability, 1e-7, 0.1))
    if not names:
        return None
    marginals = [inputs.marginal(name, design) for name in names]

    def scores(rows: Array) -> Array:
        shares = [marginal.cdf(rows[:, i]) for marginal, i in zip(marginals, plain, strict=True)]
        return ndtri(np.clip(shares, 1e-12, 1 - 1e-12)).T

    known = scores(features(failing)).mean(axis=0) if len(failing) else np.zeros(len(names))
    directions = np.vstack([-known + 1e-9, ndtri(sobol(127, len(names), 0))])
    u = np.zeros((len(directions), len(inputs.random)))
    u[:, [inputs.random.index(name) for name in names]] = directions
    X = inputs.realise(design, (beta + 0.5) * u / np.linalg.norm(u, axis=1, keepdims=True))
    wanted, seen = scores(features(X)), scores(made)
    reached = (wanted @ seen.T).max(axis=1) / np.square(wanted).sum(axis=1)
    needed = np.full(len(X), 0.7 * min(2 / len(names), 1))
    needed[0] = 0.7 if np.linalg.norm(known) > 0.5 else 0.0
    gaps = (needed - reached) * (emulator.crashes(features(X)) <= 0)
    return X[gaps.argmax()] if gaps.max() > 0 else None
