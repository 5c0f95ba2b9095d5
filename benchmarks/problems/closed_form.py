"""Closed forms that differ in kind: hidden branches, noise, kinks, jumps and many inputs."""

import numpy as np
from numpy import exp, log, maximum, pi, sin, sqrt

from benchmarks.problems.definition import (
    PLANE,
    Problem,
    designed,
    named,
    normal,
    numbered,
    problem,
    random,
)
from benchmarks.problems.literature import PUBLIC

OWN: dict[str, Problem] = {}  # written to differ in kind
HELD_OUT: dict[str, Problem] = {}  # never used to choose a setting
HARD: dict[str, Problem] = {}  # noise, a kink, a jump
LARGE: dict[str, Problem] = {}
NEEDLE: dict[str, Problem] = {}  # beyond the default budget


@problem(OWN, PLANE)
def hidden_branch(x1, x2):
    """A plane that explains the first runs, and a second failure region behind it."""
    return named(maximum(0.6 * x1 + 0.8 * x2 - 2.8, 2 * (-x1 + 0.2 * x2 - 0.05 * x2**2 - 3)))


@problem(
    OWN,
    {
        "force": random("gumbel", 10, 1.5),
        "speed": normal(0.78, 0.05),
        "damping": random("lognormal", 0.05, 0.01),
    },
)
def resonance(force, speed, damping):
    """A sharp peak far out in one input."""
    return named(force / sqrt((1 - speed**2) ** 2 + (2 * damping * speed) ** 2) - 70)


@problem(
    OWN,
    numbered(
        [
            random("weibull", 300, 25),
            random("gamma", 90, 20),
            random("gumbel", 60, 15),
            normal(1, 0.04),
            normal(0, 0.1),
        ]
    ),
    correlations=[{"between": ["x2", "x3"], "copula": "gumbel", "tau": 0.4}],
)
def shaft(x1, x2, x3, x4, x5):
    """Skewed, dependent loads."""
    return named(sqrt((x2 * (1 + x5**2)) ** 2 + 3 * x3**2) / x4**3 - x1)


@problem(OWN, numbered([normal()] * 10))
def bowl_10(**x):
    """Ten inputs that all bend the limit state a little, at a rare level."""
    u = np.array(list(x.values()))
    return named(u.sum(axis=0) / sqrt(10) + 0.04 * (u[1:] * u[:-1]).sum(axis=0) + 0.3 * np.tanh(u[0]) - 4.6)


@problem(
    OWN,
    {
        "w": designed(1, 5, 3, 0.02),
        "t": designed(1, 5, 3, 0.02),
        "fx": normal(500, 100),
        "fy": normal(1000, 100),
    }
    | {"e": random("lognormal", 2.9e7, 1.45e6), "s": normal(4e4, 2e3)},
    objective="w * t",
    target=0.00135,
)
def biaxial_beam(w, t, fx, fy, e, s):
    """Outputs that span three decades, and an optimum that is not a vertex."""
    sag = 4e6 / (e * w * t) * sqrt((fy / t**2) ** 2 + (fx / w**2) ** 2)
    return named(600 * (fy / (w * t**2) + fx / (w**2 * t)) - s, sag - 2.25)


@problem(OWN, numbered([designed(0, 6, 1, 0.15)] * 2), objective="x1 + 1.2 * x2 + 2", target=0.01)
def two_valleys(x1, x2):
    """The cheaper of two feasible regions is the smaller."""
    near, far = (exp(-((x1 - a) ** 2 + (x2 - b) ** 2) / r) for a, b, r in ((3.8, 1.2, 1.2), (3, 4.6, 3)))
    return named(0.45 - near - far)


@problem(HELD_OUT, numbered([normal()] * 3))
def two_lobes(x1, x2, x3):
    return named(x2 + 0.4 * (x1 - 0.2) ** 2 + 0.3 * sin(x3) * x1 - 5)


@problem(
    HELD_OUT,
    {"flow": random("gumbel", 1300, 500) | {"limits": [50, 9000]}, "rough": random("lognormal", 30, 6)}
    | {"down": {"distribution": "triangular", "lower": 49, "mode": 50, "upper": 51}}
    | {"up": {"distribution": "uniform", "lower": 54, "upper": 56}},
)
def river(flow, rough, down, up):
    return named(down + (flow / (300 * rough * sqrt((up - down) / 5000))) ** 0.6 - 56.5)


@problem(
    HELD_OUT,
    numbered(
        random("lognormal", m, m * c) for m, c in [(1, 0.2), (3, 0.03), (80, 0.15), (2, 0.3), (1.1, 0.05)]
    ),
)
def crack(x1, x2, x3, x4, x5):
    power = x2 / 2 - 1
    return named(1.5 - (x4**-power - 25**-power) / (power * x1 * 1e-2 * (x5 * x3 / 80) ** x2) / 12)


@problem(
    HELD_OUT,
    {"d": designed(20, 80, 60, 0.5), "h": designed(200, 1000, 600, 5), "load": random("gumbel", 150e3, 15e3)}
    | {"half": normal(750, 20), "e": random("lognormal", 210e3, 10e3)},
    objective="d * sqrt(750**2 + h**2) / 1000",
    target=0.001,
)
def two_bars(d, h, load, half, e):
    length = sqrt(half**2 + h**2)
    stress = load * length / (5 * pi * h * d)
    return named(stress - 400, stress - pi**2 * e * (d**2 + 6.25) / (8 * length**2))


@problem(HELD_OUT, numbered([designed(0.5, 4, 3, 0.08)] * 3), objective="x1 + 2 * x2 + 1.5 * x3", target=0.02)
def heat_path(x1, x2, x3):
    return named(1 / x1 + 1 / (x2 + 0.3 * x3) - 1.2 + 0.1 * sin(2 * x1), 1.6 - log(1 + x2 * x3) - 0.2 * x1)


for name in ("iowa", "oscillator"):
    HARD[f"noisy_{name}"] = Problem(**vars(PUBLIC[name]) | {"noise": 0.005})


@problem(HARD, numbered([normal()] * 3))
def kink(x1, x2, x3):
    return named(abs(x1 - 0.3) + x2 + 0.5 * maximum(x3, 0) - 4)


@problem(HARD, PLANE)
def jump(x1, x2):
    return named(x1 + 0.5 * x2 + np.where(x2 > 0.8, 1.0, 0.0) - 3.4)


SPRINGS = [(1.5, 0.1), (0.01, 0.1), (1, 0.2), (0.01, 0.2), (0.05, 0.4), (0.02, 0.5), (21.5, 0.1), (100, 0.1)]


@problem(NEEDLE, numbered(random("lognormal", mean, mean * cov) for mean, cov in SPRINGS))
def two_oscillators(x1, x2, x3, x4, x5, x6, x7, x8):  # Der Kiureghian and De Stefano 1991
    """It fails only on a narrow ridge, where two lightly damped frequencies meet."""
    first, second, damping = sqrt(x3 / x1), sqrt(x4 / x2), (x5 + x6) / 2
    mean = (first + second) / 2
    tuning = x5 * x6 * (4 * damping**2 + ((first - second) / mean) ** 2) + x2 / x1 * damping**2
    square = pi * x8 * first * (x5 * first**3 + x6 * second**3) / (16 * second**3 * mean**4 * tuning)
    return named(3 * x4 * sqrt(square) - x7)


def interacting(count):
    """A dozen inputs matter, in strong products. The rest add a little each."""

    def model(**x):
        u = np.array(list(x.values())) - 1
        main, rest = u[:: count // 12][:12], np.delete(u, np.arange(12) * (count // 12), axis=0)
        products = (main[::2] * main[1::2]).sum(axis=0)
        return named(main.sum(axis=0) + 6 * products + exp(2 * main[0]) + 0.03 * rest.sum(axis=0) - 2.3)

    return Problem(model, numbered([normal(1, 0.1)] * count))


LARGE |= {f"interacting_{count}": interacting(count) for count in (20, 36, 200)}
