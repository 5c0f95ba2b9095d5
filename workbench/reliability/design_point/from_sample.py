"""The design point of a limit that was sampled: the likeliest of each group of failing points, refined."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import scipy

from workbench.keys import Design
from workbench.problem import Array, Quantity, Responses
from workbench.problem.quantity import UNDEFINED
from workbench.reliability.design_point.surface import Surface
from workbench.reliability.margin import CEILING, Margin

MOST_INPUTS = 200  # beyond which SLSQP would take longer than the sampling did, and plain steps are taken
MOST_GROUPS = 4
MOST_STEPS = 30
ON_SURFACE = 0.01  # in standard deviations


def design_point(margin: Margin, responses: Responses, design: Array, level: float) -> Design:
    """In the worst case of any intervals, at the best fit of any test data. Empty if none is found."""
    sampler = margin.samplers[0]
    if len(sampler.columns) > MOST_INPUTS and not margin.inputs.fields:
        return {}
    scenario = margin.scenarios(responses, design, min(level, CEILING), fine=False)[0]
    sample, values = sampler.adapt(partial(scenario.values, responses))
    side = 1.0 if level <= 0.5 or sampler.exact else -1.0  # where most fail, the safe ones are searched
    beyond = (values > 0) == (side > 0)
    u, strata = sample.u[beyond][:, sampler.columns], sample.strata[beyond]
    rarities = -np.log(sampler.strata_weights)
    order = np.argsort(np.square(u).sum(axis=1) / 2 + rarities[strata])
    groups = np.square(u[order, None] - sampler.mixture.centres).sum(axis=2).argmin(axis=1)
    firsts = np.sort(np.unique(groups * len(rarities) + strata[order], return_index=True)[1])
    found = []
    for row in order[firsts[:MOST_GROUPS]]:
        surface = Surface(responses, scenario, sampler.strata[strata[row]], sampler.columns)
        if (point := u[row] if sampler.exact else _refined(surface, u[row], side)) is not None:
            found.append((point @ point / 2 + rarities[strata[row]], surface.values_at(point)))
    return min(found, key=lambda pair: pair[0])[1] if found else {}


def _refined(surface: Surface, start: Array, side: float) -> Array | None:
    """The point nearest to the origin at which the comparisons that decide `start` still hold."""
    responses, scenario = surface.responses, surface.scenario
    state, X = scenario.state, scenario.realise(responses.inputs, surface.scores(start[None]))
    values = responses.smooth(state, X)  # each comparison is judged with its offset, as the sample was
    failing = [responses.evaluate(state.part(i), values, (1,))[0] > 0 for i in range(len(state.components))]
    signs = np.where(failing, 1.0, -1.0)
    parts = [
        Surface(responses, replace(scenario, state=state.part(i)), surface.stratum, surface.columns)
        for i in _deciding(state, signs, side)
    ]
    slopes = np.array([part.tangent(start).slope for part in parts])
    if not len(parts) or not ((slopes > 0) & (slopes < UNDEFINED / 8)).all():
        return None  # failure begins at a jump

    def distances(u: Array) -> Array:
        return side * np.array([part(u[None])[0] for part in parts]) / slopes

    def rates(u: Array) -> Array:
        return side * np.array([part.tangent(u).gradient for part in parts]) / slopes[:, None]

    if len(start) > MOST_INPUTS:
        return _by_tangents(start, distances, rates)
    found = scipy.optimize.minimize(
        lambda u: (u @ u / 2, u),
        start,
        jac=True,
        method="SLSQP",
        bounds=[(-surface.reach, surface.reach)] * len(start),
        constraints={"type": "ineq", "fun": distances, "jac": rates},
        options={"maxiter": MOST_STEPS, "ftol": 1e-7 if responses.outputs.exact else 1e-5},
    )
    arrived = distances(found.x).min() > -ON_SURFACE and found.x @ found.x <= start @ start + ON_SURFACE
    return found.x if arrived else None


def _by_tangents(
    start: Array, distances: Callable[[Array], Array], rates: Callable[[Array], Array]
) -> Array | None:
    """Ever shorter steps to the nearest point of the tangent planes (Rackwitz and Fiessler)."""
    u = start
    for count in range(MOST_STEPS):
        slopes = rates(u)
        step = np.linalg.lstsq(slopes, slopes @ u - distances(u))[0] - u
        if np.linalg.norm(step) < 5 * ON_SURFACE:
            return u + step
        u = u + step / (1 + count / 4)
    return None


def _deciding(state: Quantity, signs: Array, side: float) -> list[int]:
    """The fewest components that must keep these signs, for the system to stay on this side."""
    signs = signs.copy()
    for i in np.flatnonzero(signs == side):
        signs[i] = -side
        if not state.combine or state.combine(list(signs)) != side:
            signs[i] = side
    return np.flatnonzero(signs == side).tolist()
