"""Problems with many inputs, kinks or poles. Their truths come from quadrature or importance sampling."""

from dataclasses import replace
from itertools import combinations

import numpy as np
from numpy import maximum, pi, sqrt

from benchmarks.problems.definition import Problem, designed, named, normal, numbered, problem, random
from benchmarks.problems.mechanics import beam_strains, displacements, ten_bars, vector
from benchmarks.problems.peaks import MEMBERS

HARDER: dict[str, Problem] = {}


@problem(
    HARDER,
    {name: random("lognormal", 2.1e11, 2.1e10) for name in ("e1", "e2")}
    | {"a1": random("lognormal", 2e-3, 2e-4), "a2": random("lognormal", 1e-3, 1e-4)}
    | {f"p{i}": random("gumbel", 5e4, 7500) for i in range(1, 7)},
    truth=0.001514,
)
def truss23(e1, e2, a1, a2, p1, p2, p3, p4, p5, p6):  # Blatman and Sudret 2011
    outer, between, inner = p1 + p6, p2 + p5, p3 + p4
    chords, diagonals = 36 * outer + 100 * between + 140 * inner, 2 * outer + 6 * between + 10 * inner
    return named(chords / (e1 * a1) + sqrt(2) * diagonals / (e2 * a2) - 0.12)


def positive(mean, std):
    return normal(mean, std) | {"limits": [0.0, mean + 12 * std]}


def gaussian(first, second, rho):
    return {"between": [first, second], "copula": "gaussian", "tau": 2 / pi * float(np.arcsin(rho))}


# Mean and standard deviation of the second moment, then of the area: four columns and four girders.
SECTIONS = [
    (0.0081344, 0.0010834, 0.31256, 0.055815),
    (0.011509, 0.001298, 0.3721, 0.07442),
    (0.021375, 0.0025961, 0.50606, 0.093025),
    (0.025961, 0.0030288, 0.55815, 0.11163),
    (0.010812, 0.0025961, 0.25302, 0.093025),
    (0.014105, 0.0034615, 0.29117, 0.10232),
    (0.023279, 0.0056249, 0.37303, 0.12093),
    (0.025961, 0.0064902, 0.4186, 0.19537),
]
SHAPES = {f"i{k}": positive(*row[:2]) for k, row in enumerate(SECTIONS)}
SHAPES |= {f"a{k}": positive(*row[2:]) for k, row in enumerate(SECTIONS)}
JOINTS = 0.3048 * np.array([(x, y) for y in (0, 16, 28, 40, 52, 64) for x in (0, 25, 55, 80)])
# Each beam's ends and section. An inner beam has the next section after its outer neighbour's.
BEAMS = [
    (4 * s + j, 4 * s + j + 4, k + (j in (1, 2))) for s, k in enumerate([2, 1, 1, 0, 0]) for j in range(4)
]
BEAMS += [
    (4 * s + j, 4 * s + j + 1, k + (j == 1)) for s, k in enumerate([6, 5, 5, 4, 4], 1) for j in range(3)
]
FRAME = beam_strains(JOINTS, [beam[:2] for beam in BEAMS], slice(4, None))


@problem(
    HARDER,
    {"p1": random("lognormal", 133.454, 40.04), "p2": random("lognormal", 88.97, 35.59)}
    | {"p3": random("lognormal", 71.175, 28.47)}
    | {"girder": positive(2.1738e7, 1.9152e6), "column": positive(2.3796e7, 1.9152e6)}
    | SHAPES,
    correlations=[gaussian("girder", "column", 0.9)]
    + [gaussian(a, b, 0.95 if a[1:] == b[1:] else 0.13) for a, b in combinations(SHAPES, 2)],
    truth=0.0008917,
)
def frame21(p1, p2, p3, girder, column, **x):  # Blatman and Sudret 2010, with Euler-Bernoulli beams
    stiffness = vector((column if k < 4 else girder) * x[f"{kind}{k}"] for *_, k in BEAMS for kind in "aii")
    loads = vector([p3, p2, p1, p1, p1]) @ np.eye(60)[::12]
    return named(displacements(FRAME, stiffness, loads)[..., 57] - 0.05)


@problem(HARDER, numbered([normal()] * 100), truth=0.0003769)
def rp63(x1, **x):  # TNO's reliability problem repository
    """The mean point fails, and yet failure is rare."""
    return named(x1 + 4.5 - 0.1 * sum(value**2 for value in x.values()))


@problem(HARDER, numbered([normal()] * 100), truth=6.334e-5)
def two_sided_100(**x):  # Cheng, Papaioannou and Straub
    return named(abs(sum(x.values())) / 10 - 4)


def karhunen_loeve(times, length, terms):
    values, shapes = np.linalg.eigh(np.exp(-(((times[:, None] - times) / length) ** 2) / 2))
    return (shapes * np.sign(shapes[0]) * sqrt(abs(values))).T[::-1][:terms]


MONTHS = np.arange(121.0)
LOAD_SHAPES = karhunen_loeve(MONTHS, 3, 20)


def overload(fy, b, h, **z):
    """The bending moment less the plastic moment of a rusting beam, in each month of ten years."""
    fy, b, h = (np.asarray(value)[..., None] for value in (fy, b, h))
    load, rust = 8 + 2.4 * vector(z[f"z{i}"] for i in range(1, 21)) @ LOAD_SHAPES, 2 * 8.3333e-6 * MONTHS
    return named(1.25 * load + 245.3125 * b * h - fy * (b - rust) * (h - rust) ** 2 / 4)


@problem(
    HARDER,
    {"fy": random("lognormal", 2.4e5, 2.4e4), "b": random("lognormal", 0.2, 0.006)}
    | {"h": random("lognormal", 0.05, 0.0015)}
    | {f"z{i}": normal() for i in range(1, 21)},
    truth=0.001309,  # within 0.2%: sampled around each month, with the yield strength integrated exactly
)
def corroded_beam(**x):  # after UQLab's example of a random field, with a lighter load
    return named(overload(**x)["g1"].max(-1))


@problem(HARDER, numbered([random("weibull", 1, 0.25)] * 10), truth=4.652e-5)
def daniels10(**x):  # Daniels 1945
    """A bundle of brittle fibres, which share the load of those that break."""
    return named(4 - (np.sort(vector(x.values())) * np.arange(10, 0, -1)).max(-1))


@problem(
    HARDER,
    {
        name: designed(*axis) | {"distribution": "lognormal"}
        for name, axis in {"b": (200, 400, 300, 3), "d": (10, 30, 20, 2), "h": (100, 500, 300, 5)}.items()
    }
    | {"fs": random("lognormal", 400, 35), "p1": normal(5e5, 5e4)}
    | {"p2": random("gumbel", 6e5, 9e4), "p3": random("gumbel", 6e5, 9e4)}
    | {"bow": normal(30, 10), "e": random("weibull", 2.1e5, 4200)},
    objective="b * d + 5 * h",
    target=0.000868,
    truth=6113.87,
)
def steel_column(b, d, h, fs, p1, p2, p3, bow, e):  # after Kuschel and Rackwitz 1997
    """The pole at Euler's load lies inside the design box."""
    load = p1 + p2 + p3
    of_euler = load * 2 * 7500**2 / (pi**2 * e * b * d * h**2)
    stress = load / (b * d) * (0.5 + abs(bow) / h / maximum(1 - of_euler, 0.01))
    return named(stress / fs - 1 + 10 * maximum(of_euler - 1, 0))


@problem(
    HARDER,
    {f"a{i}": {"distribution": "normal", "design": [0.1, 45], "start": 20, "cov": 0.05} for i in range(1, 11)}
    | {"tip": random("gumbel", 1e5, 1e4), "middle": random("gumbel", 1e5, 1e4)}
    | {"e": random("lognormal", 1e7, 5e5), "strength": random("lognormal", 25e3, 1250)},
    objective="36 * (a1 + a2 + a3 + a4 + a5 + a6) + 36 * sqrt(2) * (a7 + a8 + a9 + a10)",
    target=0.00135,
    truth=7493.02,
)
def ten_bar_design(tip, middle, e, strength, **x):
    stress, sag = ten_bars(360, vector(x[f"a{i}"] for i in range(1, 11)), e, tip, middle)
    return named(*(abs(stress[..., i]) / strength - 1 for i in range(10)), sag[..., 1] / 2 - 1)


MEMBERS["corroded_beam_members"] = replace(
    HARDER["corroded_beam"], model=overload, fails_when={"g1": "max(g1) > 0"}, same_as=HARDER["corroded_beam"]
)
