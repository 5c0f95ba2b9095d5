"""Chooses the scaling, the kind of process and its settings for one output."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import TypeVar

import numpy as np

from surrogates.gradients import componentwise, joint
from surrogates.gradients.average import Average, Process
from surrogates.gradients.componentwise import Componentwise
from surrogates.gradients.joint import Joint
from surrogates.gradients.observations import Observations
from surrogates.processes.kernels import Array

Settings = TypeVar("Settings", componentwise.Settings, joint.Settings)
Fitted = TypeVar("Fitted", Componentwise, Joint)

SCALINGS = 2  # the best by a first fit, which are tuned
SPARE_ROWS = 2  # beyond the degree: one is left out, and one shows the error
ROWS_A_DIRECTION = 3  # with fewer, a row's own gradient would decide how far it lies from the others
JOINT_ROWS = 0.5  # the share of the gradients that a joint process must be able to take
FREE_LENGTHS = 8  # inputs, up to which the likelihood may correct the length scale of each
LENGTH_FACTORS = (1 / 16, 1 / 6, 0.4, 1.0, 2.5, 6.0)
MOST_MEMBERS = 3
LEAST_WEIGHT = 0.1  # of the best member's
TEMPERING = 0.5  # of the log likelihood, since leave-one-out errors are not independent
ORIGIN_COST = 3.0  # in log likelihood, for a logarithm whose origin was fitted


def best_average(scalings: Sequence[Observations]) -> Average:
    """Of the processes that best predict each row from the others."""
    found: list[Process] = []
    if usable := [data for data in scalings if data.completed]:
        start = componentwise.Settings(degree=int(np.clip(usable[0].whole.sum() - SPARE_ROWS, 1, 2)))
        firsts = sorted((Componentwise(data, start) for data in usable), key=_componentwise_loss)
        found += [_tuned_componentwise(first) for first in firsts[:SCALINGS]]
        scalings = [first.data for first in firsts[:SCALINGS]] + [scalings[0]]
    for data in dict.fromkeys(scalings):
        directions = joint.directions_of(data)
        size = int(data.given.sum()) if directions is None else len(directions)
        if not usable or len(data.values) + JOINT_ROWS * data.whole.sum() * size <= joint.MOST_OBSERVATIONS:
            found.append(_tuned_joint(data, directions))
    losses = np.array([_value_loss(process) for process in found]) * len(scalings[0].values)
    weights = np.exp(TEMPERING * (losses.min() - losses))
    kept = [i for i in np.argsort(-weights)[:MOST_MEMBERS] if weights[i] >= LEAST_WEIGHT]
    return Average([found[i] for i in kept], weights[kept] / weights[kept].sum())


def _value_loss(process: Process) -> float:
    """For each row."""
    data = process.data
    return data.value_loss(*process.left_out) + ORIGIN_COST * bool(data.output.origin) / len(data.values)


def _componentwise_loss(process: Componentwise) -> float:
    return _value_loss(process) + process.slope_loss


def _tuned_componentwise(first: Componentwise) -> Componentwise:
    count, size = int(first.data.whole.sum()), first.data.points.shape[1]
    options = {
        "degree": [degree for degree in (1, 2, 3, 4) if degree <= max(count - SPARE_ROWS, 1)],
        "rank": [rank for rank in (0, 1, 3, 8) if rank * ROWS_A_DIRECTION <= count and rank <= size],
        "distance": (0.01, 0.1, 0.5, 2.0),
        "profile": ("gaussian", "matern32", "exponential"),
        "nugget": (1e-7, 1e-3, 0.05),
    }
    return _descend(
        first, first.settings, lambda s: Componentwise(first.data, s), _componentwise_loss, options
    )


def _tuned_joint(data: Observations, directions: Array | None) -> Joint:
    size = data.points.shape[1] if directions is None else len(directions)
    options: dict[str, Sequence[object]] = {
        "distance": (0.003, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0, 30.0),
        "profile": ("gaussian", "matern52"),
        "rank": (0, min(size, int(data.whole.sum()) // ROWS_A_DIRECTION)),
        "slope_noise": (0.0, 1e-6, 1e-4, 1e-2, 1.0),
        "value_noise": (0.0, 1e-8, 1e-6, 1e-4, 1e-2),
        "lacking": (1.0,) if data.given.all() else (0.01, 0.1, 1.0, 10.0),
    }
    free = directions is None and 1 < size <= FREE_LENGTHS and size + SPARE_ROWS <= len(data.values)
    start = joint.Settings(distance=0.3, slope_noise=1e-6, value_noise=1e-8, factors=(1.0,) * size * free)
    options |= {"factors": LENGTH_FACTORS} if free else {}
    return _descend(
        Joint(data, start, directions), start, lambda s: Joint(data, s, directions), lambda p: p.loss, options
    )


def _descend(
    best: Fitted,
    settings: Settings,
    fit: Callable[[Settings], Fitted],
    loss: Callable[[Fitted], float],
    options: Mapping[str, Sequence[object]],
) -> Fitted:
    """Step one setting at a time to the next of its options, for as long as any step helps."""
    least, tried, before = loss(best), {settings}, None
    while before != settings:
        before = settings
        for name, values in options.items():
            own = before._asdict()[name]
            for place in range(len(own)) if isinstance(own, tuple) else [None]:
                for other in (each for each in _beside(settings, name, place, values) if each not in tried):
                    tried.add(other)
                    with suppress(np.linalg.LinAlgError):
                        if (found := loss(process := fit(other))) < least:
                            best, least, settings = process, found, other
    return best


def _beside(settings: Settings, name: str, place: int | None, values: Sequence[object]) -> Iterator[Settings]:
    """With the neighbouring options of one setting, or of one `place` in it."""
    fields = settings._asdict()
    own = fields[name]
    at = values.index(own if place is None else own[place])
    for value in values[max(at - 1, 0) : at + 2]:
        fields[name] = (
            value if place is None else tuple(value if i == place else x for i, x in enumerate(own))
        )
        yield type(settings)(**fields)
