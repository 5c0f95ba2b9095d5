"""Assessments after TNO's reliability problem repository. Their truth is sampled."""

from numpy import exp, maximum, minimum, pi, sqrt, where

from benchmarks.problems.definition import PLANE, Problem, named, normal, numbered, problem, random, uniform

REPOSITORY: dict[str, Problem] = {}


@problem(REPOSITORY, numbered(random("lognormal", *m) for m in [(120, 12)] * 4 + [(50, 10), (40, 8)]))
def rp8(x1, x2, x3, x4, x5, x6):
    return named(5 * (x5 + x6) - x1 - 2 * x2 - 2 * x3 - x4)


@problem(
    REPOSITORY,
    numbered(
        [uniform(70, 80), normal(39, 0.1), random("gumbel", 1500, 350), normal(400, 0.1), normal(25e4, 35e3)]
    ),
)
def rp14(x1, x2, x3, x4, x5):
    return named(32 / (pi * x2**3) * sqrt(x3**2 * x4**2 / 16 + x5**2) - x1)


@problem(REPOSITORY, numbered([normal(10, 3)] * 2))
def rp24(x1, x2):
    return named(0.2357 * (x1 - x2) - 0.00463 * (x1 + x2 - 20) ** 4 - 2.5)


@problem(REPOSITORY, PLANE)
def rp25(x1, x2):
    return named(-maximum(x1**2 - 8 * x2 + 16, -16 * x1 + x2 + 32))


@problem(REPOSITORY, PLANE)
def rp31(x1, x2):
    return named(x2 - 2 - 256 * x1**4)


@problem(REPOSITORY, numbered([normal()] * 3))
def rp33(x1, x2, x3):
    return named(maximum(x1 + x2 + x3 - 3 * sqrt(3), x3 - 3))


@problem(REPOSITORY, PLANE)
def rp35(x1, x2):
    return named(maximum(x2 - 2 - exp(-0.1 * x1**2) - (0.2 * x1) ** 4, x1 * x2 - 4.5))


@problem(REPOSITORY, numbered(normal(mean, mean / 10) for mean in (350, 50.8, 3.81, 173, 9.38, 33.1, 0.036)))
def rp38(x1, x2, x3, x4, x5, x6, x7):
    share = (x4**2 - 4 * x5 * x6 * x7**2 + x4 * (x6 + 4 * x5 + 2 * x6 * x7)) / (x4 + x6 + 2 * x6 * x7)
    return named(x1 * x2**3 / (2 * x3**3) * share / (x4 * x5) - 15.59e4)


@problem(REPOSITORY, numbered([uniform(-1, 1)] * 2))
def rp55(x1, x2):
    gap = x1 - x2
    return named(-minimum(0.2 + 0.6 * gap**4 - abs(gap) / sqrt(2), 5 / sqrt(2) - 2.2 - abs(gap)))


@problem(REPOSITORY, PLANE)
def rp57(x1, x2):
    return named(-minimum(maximum(x2**3 - x1**2 + 3, 2 - x1 - 8 * x2), (x1 + 3) ** 2 + (x2 + 3) ** 2 - 4))


@problem(
    REPOSITORY,
    numbered(
        random("lognormal", *m) for m in [(2200, 220), (2100, 210), (2300, 230), (2000, 200), (1200, 480)]
    ),
)
def rp60(x1, x2, x3, x4, x5):
    halves = minimum(minimum(x2, x3), x4) - x5 / 2
    return named(-minimum(x1 - x5, maximum(halves, maximum(x4, minimum(x2, x3)) - x5)))


@problem(REPOSITORY, PLANE)
def rp75(x1, x2):
    return named(x1 * x2 - 3)


@problem(REPOSITORY, numbered([normal(10, 0.5), normal(), normal(4)]))
def rp77(x1, x2, x3):
    return named(where(x3 <= 5, x2 + x3 - x1, x2 - x3))


@problem(REPOSITORY, PLANE)
def rp89(x1, x2):
    return named(maximum(x1**2 + x2 - 8, x1 / 5 + x2 - 6))


@problem(
    REPOSITORY,
    numbered(normal(*m) for m in [(0.07433, 0.005), (0.1, 0.01), (13, 60), (4751, 48), (-684, 11)]),
)
def rp91(x1, x2, x3, x4, x5):
    first = 0.847 + 0.96 * x2 + 0.986 * x3 - 0.216 * x4 + 0.077 * x2**2 + 0.11 * x3**2 + 7 / 378 * x4**2
    first = first - x3 * x2 - 0.106 * x2 * x4 - 0.11 * x3 * x4
    second = 84000 * x1 / sqrt(x3**2 + x4**2 - x3 * x4 + 3 * x5**2) - 1
    return named(-minimum(first, minimum(second, 84000 * x1 / abs(x4) - 1)))


@problem(REPOSITORY, PLANE)
def rp110(x1, x2):
    first, second = where(x1 <= 3.5, 0.85 - 0.1 * x1, 4 - x1), where(x2 <= 2, 2.3 - x2, 0.5 - 0.1 * x2)
    return named(-minimum(first, second))


@problem(REPOSITORY, PLANE)
def rp111(x1, x2):
    return named(abs(x1 * x2) - 12.5)
