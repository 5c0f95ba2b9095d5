"""Coarse models of some benchmark problems: good ones, useless ones, and ones that lack a failure mode."""

from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks.problems import ALL, drawn
from benchmarks.problems.definition import Problem, named, normal, numbered
from benchmarks.problems.hard import BEAMS, JOINTS
from benchmarks.problems.mechanics import vector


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


def unrelated(problem):
    """Smooth and of a like size, but of no use."""

    def model(**x):
        phase = sum(np.sin(i + 3 * np.arcsinh(x[name])) for i, name in enumerate(problem.variables))
        return {name: 0.5 * np.cos(phase + i) - 1 for i, name in enumerate(problem.model(**x))}

    return model


def lacking_a_mode(rng):
    """Two modes of like probability. The coarse model has only the first, and is 10% off in that."""
    count, beta, slope = rng.choice([2, 3, 4, 6]), rng.uniform(2.2, 3.4), np.exp(rng.uniform(-1, 1))
    first, second = drawn.ripples(rng, count, beta), drawn.mode(rng, count, beta)

    def fine(**x):
        u = np.array(list(x.values()))
        return named(np.maximum(first(u), slope * second(u)))

    def coarse(**x):
        u = np.array(list(x.values()))
        return named((first(u) + beta) * (0.9 + 0.02 * np.tanh(u[0])) - beta)

    return Problem(fine, numbered([normal()] * count)), coarse


def scores(problem, x):
    """Each input's distance from its middle, in standard deviations or in thirds of its design range."""
    return [
        3 * (x[name] - np.mean(keys["design"])) / np.ptp(keys["design"])
        if "design" in keys
        else (x[name] - keys["mean"]) / keys["std"]
        for name, keys in problem.variables.items()
    ]


def biased(problem, rng):
    """The simulator itself, times a factor that is 5 to 15% off and drifts with three of its inputs."""
    side, leaders = rng.choice([-1, 1]), np.zeros((3, len(problem.variables)))
    leaders[range(3), rng.choice(len(problem.variables), 3, replace=False)] = rng.uniform(0.2, 0.6, 3)
    slopes = rng.choice([-1, 1], 3) * 0.05 / 3

    def model(**x):
        factor = 1 + side * 0.1 + slopes @ np.tanh(leaders @ scores(problem, x))
        return {name: factor * value for name, value in problem.model(**x).items()}

    return model


def lacking_a_burst(rng):
    """The pipe network, with a steep second mode that only runs far out can feel. The coarse one lacks it."""
    plain, spread = ALL["pipe_network"], np.sqrt(np.log1p(np.repeat([0.2, 0.25], [7, 5]) ** 2))
    medians = np.array([keys["mean"] for keys in plain.variables.values()]) * np.exp(-(spread**2) / 2)
    direction = rng.normal(size=12) * (rng.permutation(12) < rng.integers(1, 4))
    direction, beta, slope = direction / np.linalg.norm(direction), rng.uniform(3.2, 3.6), rng.uniform(3, 6)

    def fine(**x):
        u = np.log(vector(x.values()) / medians) / spread
        return {"drop": np.maximum(plain.model(**x)["drop"], 8.7 + slope * (u @ direction - beta))}

    return replace(plain, model=fine, truth=None), biased(plain, rng)


def with_bias(name):
    return lambda rng: (ALL[name], biased(ALL[name], rng))


def with_keys(name, **keys):
    return fixed(name, partial(ALL[name].model, **keys))


def fixed(name, coarse):
    return lambda rng: (ALL[name], coarse)


# Each takes a generator, and gives the problem and its coarse model.
BIASED = {
    f"biased_{name}": with_bias(name)
    for name in ("aquifer", "braking", "cable", "dam", "girder", "pipe_network", "raft", "slope")
}
BY_HAND = {
    "frame21": fixed("frame21", storey_stiffnesses),
    "slope": with_keys("slope", bishop=False),
    "truss23": fixed("truss23", chords_alone),
}
ROUGH = {  # they are off by 5 to 7% either way, in a pattern that is as hard to learn as the output
    "braking": with_keys("braking", steps=1),
    "dam": with_keys("dam", size=3),
    "girder": with_keys("girder", spans=8),
    "pipe_network": with_keys("pipe_network", sweeps=1),
    "raft": with_keys("raft", spans=10),
}
USELESS = {f"useless_{name}": fixed(name, unrelated(ALL[name])) for name in ("oscillator", "iowa", "slope")}
LACKING = {"lacking_a_mode": lacking_a_mode, "lacking_a_burst": lacking_a_burst}
