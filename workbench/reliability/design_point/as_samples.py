"""Design points as samples, which move with the design while the optimiser looks for a better one."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import ndtri

from workbench.problem import Array, Quantity
from workbench.reliability.design_point.planes import Planes
from workbench.reliability.design_point.surface import Surface
from workbench.reliability.weighted_sample import WeightedSample


def deciding(planes: Planes) -> tuple[Array, Quantity, Array]:
    """The planes that have a say, a state that gives each one's own component, and their scores."""
    rows = np.flatnonzero(planes.shares > 1e-4)
    states = [surface.scenario.state for surface in planes.surfaces[: planes.components]]
    state = replace(
        states[0],
        components=tuple(each.components[0] for each in states),
        inclusive=tuple(each.inclusive[0] for each in states),
        scales=tuple(each.scales[0] for each in states),
        combine=partial(_own, rows % planes.components) if planes.combine else None,
    )
    return rows, state, np.vstack([planes.surfaces[i].scores(planes.points[i].u[None]) for i in rows])


def as_sample(planes: Planes) -> WeightedSample:
    """The design points that matter, weighted so that the performance has the right derivatives."""
    rows, state, scores = deciding(planes)
    shares, total = planes.shares[rows] / planes.shares[rows].sum(), planes.rates.sum()
    values = np.array([planes.points[i].value for i in rows])
    scatter = float(planes.probability / total) if total > 1e-100 else 0.0
    offset = planes.threshold - float(shares @ values)
    if state.combine and scatter and all(map(planes.suffices, rows)):
        state = replace(state, combine=partial(_soft_maximum, state.combine, values, shares, scatter))
        offset = planes.threshold
    sample = _sample(planes.surfaces[0], state, scores, shares)
    return replace(sample, offset=offset, performance=planes.threshold, scatter=scatter)


def guards(planes: Planes, level: float, directions: Sequence[Array]) -> list[WeightedSample]:
    """Points that must be safe whatever else is, so that no step runs into a failure that has no say yet.

    They lie towards each component of a series system, or else along the `directions` of other design points.
    """
    aims = [(0, direction) for direction in directions]
    if planes.combine:
        aims = [(i, point.normal) for i, point in enumerate(planes.points) if planes.suffices(i)]
    samples = []
    for i, direction in aims:
        surface, allowed = planes.surfaces[i], level / planes.weights[i // planes.components]
        if allowed < 0.5:
            u = direction[None] * min(-ndtri(allowed) - planes.corrections[i].shift, surface.reach)
            value = float(surface(u)[0])
            sample = _sample(surface, surface.scenario.state, surface.scores(u), np.ones(1))
            samples.append(replace(sample, performance=value))
    return samples


def _sample(surface: Surface, state: Quantity, scores: Array, weights: Array) -> WeightedSample:
    scenario, inputs = surface.scenario, surface.responses.inputs
    X = scenario.realise(inputs, scores)
    return WeightedSample(state, scenario.design, X, scenario.slopes(inputs, scores, X), weights)


def _own(components: Array, parts: Sequence[Array]) -> Array:
    """Each point's own component. The last axis runs through the points, once or several times."""
    parts = np.broadcast_arrays(*parts, components[:1])[:-1]
    picks = np.resize(components, max(parts[0].shape[-1], len(components)))
    return np.select([picks == j for j in range(len(parts))], parts)


def _soft_maximum(
    own: Callable, before: Array, shares: Array, scatter: float, parts: Sequence[Array]
) -> Array:
    """The rise of a series system's quantile, for each of its points: the components' probabilities add."""
    values = own(parts)
    rises = (values.reshape(-1, len(shares)) - before) / scatter
    with np.errstate(invalid="ignore"):  # an undefined value stays so
        rise = scatter * np.logaddexp.reduce(rises + np.log(shares), axis=1)
    return rise.repeat(len(shares)).reshape(values.shape)
