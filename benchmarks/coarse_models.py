"""Coarse models of some benchmark problems: good ones, useless ones, and ones that lack a failure mode."""

from dataclasses import replace
from functools import partial

import drawn_problems
import more_simulators
import numpy as np
import simulators
from hard_problems import BEAMS, JOINTS
from problems import ALL, Problem, named, normal, numbered


def storey_stiffnesses(p1, p2, p3, girder, column, **x):
    """The frame's sway by Muto's hand method, which takes each storey alone and no beam to stretch."""
    bending = {
        (start, end): (column if k < 4 else girder) * x[f"i{k}"] / np.hypot(*(JOINTS[end] - JOINTS[start]))
        for start, end, k in BEAMS
    }
    girders = [bending.get((joint - 1, joint), 0) + bending.get((joint, joint + 1), 0) for joint in range(24)]
    sway = 0
    for storey, shear in enumerate([3 * p1 + p2 + p3, 3 * p1 + p2, 3 * p1, 2 * p1, p1]):
        stiffness = 0
        for foot in range(4 * storey, 4 * storey + 4):
            own, height = bending[foot, foot + 4], JOINTS[foot + 4, 1] - JOINTS[foot, 1]
            ratio = (girders[foot] + girders[foot + 4]) / own / (2 if storey else 1)
            stiffness = stiffness + (ratio + (0 if storey else 0.3)) / (2 + ratio) * 12 * own / height**2
        sway = sway + shear / stiffness
    return named(sway - 0.05)


def chords_alone(e1, a1, p1, p2, p3, p4, p5, p6):
    """The truss as a beam, with no shear in its diagonals. It takes only eight of the ten inputs."""
    return named((36 * (p1 + p6) + 100 * (p2 + p5) + 140 * (p3 + p4)) / (e1 * a1) - 0.12)


def fewer_cells(**x):
    """A third of the aquifer's cells are within 1% of its peak, so a bias of 10% is put on top."""
    return {"head": 0.9 * simulators.aquifer(cells=16, terms=12, **x)["head"].max(-1)}


def fewer_spans(load, **x):
    """The raft on a third of the nodes, which resolve only the soil's six longest waves. It is 10% off."""
    return more_simulators.raft(load, 5, **{f"z{i}": x[f"z{i}"] * (i < 6) for i in range(18)})


def unrelated(problem):
    """Smooth and of a like size, but of no use."""

    def model(**x):
        phase = sum(np.sin(i + 3 * np.arcsinh(x[name])) for i, name in enumerate(problem.variables))
        return {name: 0.5 * np.cos(phase + i) - 1 for i, name in enumerate(problem.model(**x))}

    return model


def lacking_a_mode(rng):
    """Two modes of like probability. The coarse model has only the first, and is 10% off in that."""
    count, beta, slope = rng.choice([2, 3, 4, 6]), rng.uniform(2.2, 3.4), np.exp(rng.uniform(-1, 1))
    first, second = drawn_problems.ripples(rng, count, beta), drawn_problems.mode(rng, count, beta)

    def fine(**x):
        u = np.array(list(x.values()))
        return named(np.maximum(first(u), slope * second(u)))

    def coarse(**x):
        u = np.array(list(x.values()))
        return named((first(u) + beta) * (0.9 + 0.02 * np.tanh(u[0])) - beta)

    return Problem(fine, numbered([normal()] * count)), coarse


def fixed(name, coarse):
    return lambda rng: (ALL[name], coarse)


# A shorter series for the aquifer's field, so that a study of it takes seconds.
ALL["aquifer12"] = replace(
    ALL["aquifer"],
    model=simulators.peaks(partial(simulators.aquifer, terms=12)),
    variables={
        name: keys
        for name, keys in ALL["aquifer"].variables.items()
        if name[1:] not in map(str, range(12, 30))
    },
    truth=None,
)
# Each takes a generator, and gives the problem and its coarse model.
GOOD = {
    "aquifer12": fixed("aquifer12", fewer_cells),
    "frame21": fixed("frame21", storey_stiffnesses),
    "raft": fixed("raft", fewer_spans),
    "truss23": fixed("truss23", chords_alone),
}
WEAK = {  # their difference from the fine model is nearly as hard to learn as that model
    "aquifer12_truncated": fixed(
        "aquifer12", simulators.peaks(partial(simulators.aquifer, cells=5, terms=4))
    ),
    "building": fixed("building", simulators.peaks(partial(simulators.building, modes=1))),
}
USELESS = {f"useless_{name}": fixed(name, unrelated(ALL[name])) for name in ("oscillator", "iowa")}
LACKING = {"lacking_a_mode": lacking_a_mode}
