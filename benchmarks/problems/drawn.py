"""Families of problems. Each seed draws a function of its own, so that no setting can be tuned to one."""

from functools import partial

import numpy as np
from scipy.special import ndtr

from benchmarks.problems.definition import Problem, designed, named, normal, numbered


def direction(rng, count):
    """A failure mode is led by one input, by two, or by all."""
    weights = rng.normal(size=count) * np.where(rng.permutation(count) < rng.choice([1, 2, count]), 1, 0.1)
    return weights / np.linalg.norm(weights)


def mode(rng, count, beta):
    """A gently curved limit state at a distance of about `beta`."""
    along, across, bend = direction(rng, count), direction(rng, count), rng.uniform(-0.08, 0.08)
    return lambda u: along @ u + bend * (across @ u) ** 2 - beta


def ripples(rng, count, beta):
    base, along = mode(rng, count, beta), direction(rng, count)
    height, rate, phase = rng.uniform([0.1, 1, 0], [0.8, 3, 2 * np.pi])
    return lambda u: base(u) + height * np.sin(rate * (along @ u) + phase)


def branches(rng, count, beta):
    modes = [mode(rng, count, beta + rng.uniform(0, 0.6)) for _ in range(rng.integers(2, 4))]
    slopes = np.exp(rng.uniform(-1, 1, len(modes)))
    return lambda u: np.max([slope * each(u) for slope, each in zip(slopes, modes, strict=True)], axis=0)


def ridges(rng, count, beta):
    """A resonance, on top of a smooth trend."""
    base, along = mode(rng, count, beta + 0.3), direction(rng, count)
    height, place, width = rng.uniform([1, 1.5, 0.4], [3, 3, 1])
    return lambda u: base(u) + height / (1 + ((along @ u - place) / width) ** 2)


def products(rng, count, beta):
    """Smooth, but far from a polynomial."""
    first, second, third = (direction(rng, count) for _ in range(3))
    rate, share = rng.uniform([0.1, 0.1], [0.5, 0.6])
    return lambda u: np.expm1(rate * (first @ u - beta)) / rate + share * (third @ u) * np.tanh(second @ u)


def assessment(family):
    def draw(rng):
        count = rng.choice([2, 2, 3, 4, 6])
        limit = family(rng, count, rng.uniform(2, 3.8))
        return Problem(lambda **x: named(limit(np.array(list(x.values())))), numbered([normal()] * count))

    return draw


def design(family):
    """Two sizes give the capacity that the family's function uses up."""

    def draw(rng):
        count, beta = rng.choice([2, 3, 4]), rng.uniform(2, 3.2)
        limit, price, power = family(rng, count, beta), rng.uniform(0.5, 2), rng.uniform(0.5, 1.5)

        def model(a, b, **x):
            return named(limit(np.array(list(x.values()))) - 2 * np.log(a * b**power / 4))

        sizes = {"a": designed(0.5, 8, 4, 0.03), "b": designed(0.5, 8, 4)}
        target = float(np.exp(-(beta**2) / 2) / (2.5 * beta))
        return Problem(model, sizes | numbered([normal()] * count), f"a + {price} * b", target)

    return draw


def interval_branches(rng):
    """Each branch has its worst case at an end of an interval, and is far safer at the other."""
    count, beta, ranges = rng.choice([2, 2, 3, 4]), rng.uniform(2, 3.4), rng.integers(1, 3)
    modes = [mode(rng, count, beta + rng.uniform(-0.3, 0.3)) for _ in range(2)]
    slopes, shifts, ends = np.exp(rng.uniform(-1, 1, 2)), rng.uniform(0, 2, 2), rng.integers(2, size=2)

    def model(**x):
        u, t = np.split(np.array(list(x.values())), [count])
        parts = zip(slopes, modes, shifts, ends, t[[0, -1]], strict=True)
        return named(np.max([k * (g(u) - shift * abs(at - end)) for k, g, shift, end, at in parts], axis=0))

    return Problem(model, numbered([normal()] * count + [{"interval": [0, 1]}] * ranges))


def label_branches(rng):
    """One supplier's parts can fail in a way of their own."""
    count, beta, share = rng.choice([2, 2, 3, 4]), rng.uniform(2.4, 3.6), rng.uniform(0.05, 0.3)
    usual, own, slope = mode(rng, count, beta), mode(rng, count, beta - 0.6), np.exp(rng.uniform(-1, 1))

    def model(supplier, **x):
        u = np.array(list(x.values()))
        return named(np.maximum(usual(u) + 0.1 * (supplier == "b"), slope * own(u) - 9 * (supplier != "c")))

    suppliers = {"values": ["a", "b", "c"], "probabilities": [0.6 - share, 0.4, share]}
    return Problem(model, {"supplier": suppliers} | numbered([normal()] * count))


def thresholds(rng):
    """An output that hardly moves until a gap closes, and so seems never to fail."""
    count = rng.choice([2, 3, 4, 6])
    along, across, gap = direction(rng, count), direction(rng, count), rng.uniform(2.8, 3.8)

    def model(**x):
        u = np.array(list(x.values()))
        return named(
            0.2 * (along @ u)
            + 0.05 * np.sin(across @ u)
            - 3
            + 12 * np.logaddexp(0, 8 * (along @ u - gap)) / 8
        )

    return Problem(model, numbered([normal()] * count))


def crash_regions(rng):
    """The simulator crashes beyond a plane, where the part may or may not fail in a way of its own."""
    count, beta = rng.choice([2, 3]), rng.uniform(2, 3)
    usual, along, edge = mode(rng, count, beta), direction(rng, count), beta + rng.uniform(-0.3, 1.5)
    fails = rng.random() < 0.5

    def model(crashed, **x):
        u = np.array(list(x.values()))
        return named(np.where(along @ u > edge, crashed(usual(u)), usual(u)))

    variables = numbered([normal()] * count)
    true = Problem(partial(model, lambda g: np.abs(g) if fails else g), variables)
    return Problem(partial(model, lambda g: np.nan), variables, same_as=true)


def islands_design(rng):
    """Two islands of feasible designs. The cheaper is the smaller."""
    near, far = rng.uniform([1, 1], [4, 2]), rng.uniform([2.5, 4], [5, 5])
    widths = rng.uniform([0.5, 2], [0.9, 3.5])

    def model(x1, x2):
        hills = (
            np.exp(-((x1 - a) ** 2 + (x2 - b) ** 2) / r)
            for (a, b), r in zip((near, far), widths, strict=True)
        )
        return named(0.45 - sum(hills))

    return Problem(model, numbered([designed(0, 6, 5, 0.15)] * 2), "x1 + 1.2 * x2 + 2", 0.01)


def catalogue_design(rng):
    """Sizes from a catalogue, one of which meets or misses the target by 1 to 4%."""
    along, across, rate = direction(rng, 3), direction(rng, 3), rng.uniform(0.2, 0.6)
    size, miss = rng.choice([2.25, 2.5, 2.75, 3.0]), rng.choice([-1, 1]) * rng.uniform(0.01, 0.04)

    def model(size, **x):
        u = np.array(list(x.values()))
        return named(np.expm1(rate * (along @ u - size)) * (2 + np.sin(across @ u)))

    variables = {"size": {"design": [1, 5], "step": 0.25}} | numbered([normal()] * 3)
    return Problem(model, variables, "size", ndtr(-size) / (1 + miss), truth=size + 0.25 * (miss > 0))


def two_sided(rng):
    """A limit on either side, of which the one that is further from the nominal point is the steeper."""
    count, beta = rng.choice([3, 4, 6]), rng.uniform(2.5, 3.5)
    along, slope = direction(rng, count), rng.uniform(3, 8)

    def model(**x):
        shift = along @ np.array(list(x.values()))
        return named(np.maximum(shift - beta, slope * (-shift - beta - 0.2)))

    return Problem(model, numbered([normal()] * count), truth=ndtr(-beta) + ndtr(-beta - 0.2))


def basins_design(rng):
    """The simulator gives the objective, which has several basins."""
    rate, phase, tilt = rng.uniform([1.5, 0, -0.15], [2.5, 2 * np.pi, 0.15])

    def model(x1, x2):
        return {
            "f": 3 + np.sin(rate * x1 + phase) + tilt * x1 + 0.3 * x2 + 0.1 * x2 * np.cos(x1),
            "g": 1 - x2,
        }

    return Problem(model, numbered([designed(0, 8, 4, 0.05)] * 2), "f", 0.01, fails_when={"g": "g > 0"})


def tight_design(rng):
    """Tolerances so tight that no hidden mode is sought, and a ripple that the first runs can miss."""
    height, rate, phase = rng.uniform([0.02, 2, 0], [0.1, 4, 2 * np.pi])

    def model(x1, x2):
        return named(4 / (x1 * x2) - 1 + height * np.sin(rate * (x1 - x2) + phase))

    return Problem(model, numbered([designed(1, 5, 3, 0.03)] * 2), "x1 + 1.3 * x2", 0.005)


FAMILIES = (ripples, branches, ridges, products)
DRAWN = {family.__name__: assessment(family) for family in FAMILIES}
DRAWN_DESIGNS = {f"{family.__name__}_design": design(family) for family in FAMILIES}
DRAWN_KINDS = {draw.__name__: draw for draw in (interval_branches, label_branches)}
TRAPS = (thresholds, crash_regions, islands_design, catalogue_design, two_sided, basins_design, tight_design)
DRAWN_TRAPS = {draw.__name__: draw for draw in TRAPS}
EVERY = DRAWN | DRAWN_DESIGNS | DRAWN_KINDS | DRAWN_TRAPS
