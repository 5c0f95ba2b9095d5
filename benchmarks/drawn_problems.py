"""Families of problems. Each seed draws a function of its own, so that no setting can be tuned to one."""

import numpy as np
from problems import Problem, designed, named, normal, numbered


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


FAMILIES = (ripples, branches, ridges, products)
DRAWN = {family.__name__: assessment(family) for family in FAMILIES}
DRAWN_DESIGNS = {f"{family.__name__}_design": design(family) for family in FAMILIES}
DRAWN_KINDS = {draw.__name__: draw for draw in (interval_branches, label_branches)}
