"""Problems from the literature, with their published constants."""

from numpy import cos, minimum, pi, sin, sqrt

from benchmarks.problems.definition import PLANE, Problem, designed, named, normal, numbered, problem, random

PUBLIC: dict[str, Problem] = {}
IOWA = {
    "objective": "-(x1 + x2 - 10)**2/30 - (x1 - x2 + 10)**2/120",
    "target": 0.02275,
    "truth": -1.884479,
    "correlations": [{"between": ["x1", "x2"], "copula": "clayton", "tau": 0.5}],
}


@problem(PUBLIC, numbered([designed(0, 10, 5, 0.3)] * 2), **IOWA)
def iowa(x1, x2):  # Lee, Choi, Noh, Zhao and Gorsich 2010
    y = 0.9063 * x1 + 0.4226 * x2 - 6
    g2 = -1 + y**2 + y**3 - 0.6 * y**4 + 0.4226 * x1 - 0.9063 * x2
    return named(1 - x1**2 * x2 / 20, g2, 1 - 80 / (x1**2 + 8 * x2 + 5))


@problem(PUBLIC, PLANE, truth=0.0044573)
def four_branch(x1, x2):  # Waarts 2000
    return named(-minimum(3 + 0.1 * (x1 - x2) ** 2 - abs(x1 + x2) / sqrt(2), 6 / sqrt(2) - abs(x1 - x2)))


OSCILLATOR = {
    "m": (1, 0.05),
    "c1": (1, 0.1),
    "c2": (0.1, 0.01),
    "r": (0.5, 0.05),
    "f": (1, 0.2),
    "t": (1, 0.2),
}


@problem(PUBLIC, {name: normal(*moments) for name, moments in OSCILLATOR.items()}, truth=0.028595)
def oscillator(m, c1, c2, r, f, t):  # Bucher and Bourgund 1990
    return named(abs(2 * f / (c1 + c2) * sin(sqrt((c1 + c2) / m) * t / 2)) - 3 * r)


@problem(PUBLIC, numbered([normal(1.5), normal(2.5)]), truth=0.03132)
def rp53(x1, x2):  # Bichon 2008
    return named((x1**2 + 4) * (x2 - 1) / 20 - sin(2.5 * x1) - 2)


@problem(PUBLIC, numbered([normal(78064, 11710), normal(0.0104, 0.00156)]), truth=1.4533e-7)
def rp28(x1, x2):  # TNO's reliability problem repository
    return named(146.14 - x1 * x2)


@problem(PUBLIC, PLANE, truth=0.072979)
def rastrigin(x1, x2):  # Echard, Gayton and Lemaire 2011
    return named(sum(x**2 - 5 * cos(2 * pi * x) for x in (x1, x2)) - 10)


@problem(PUBLIC, numbered([random("lognormal", 1, 0.2)] * 40), truth=0.0019814)
def lognormal_sum_40(**x):  # Rackwitz 2001
    return named(sum(x.values()) - 40 - 0.6 * sqrt(40))


@problem(PUBLIC, numbered([designed(0, 10, 5, 0.3)] * 2), objective="x1 + x2", target=0.00135, truth=6.72873)
def youn_choi(x1, x2):  # Youn and Choi 2004
    g2 = 1 - (x1 + x2 - 5) ** 2 / 30 - (x1 - x2 - 12) ** 2 / 120
    return named(1 - x1**2 * x2 / 20, g2, 1 - 80 / (x1**2 + 8 * x2 + 5))


@problem(
    PUBLIC,
    numbered([designed(0, 3.7, 2.5, 0.1), designed(0, 4, 2.5, 0.1)]),
    objective="(x1 - 3.7)**2 + (x2 - 4)**2",
    target=0.02275,
    truth=1.32592,
)
def lee_jung(x1, x2):  # Lee and Jung 2008
    return named(x1 * sin(4 * x1) + 1.1 * x2 * sin(2 * x2), 3 - x1 - x2)


@problem(
    PUBLIC,
    {"h": designed(150, 350, 300), "extra": designed(0, 200, 50)}
    | {
        n: random("lognormal", *m) for n, m in {"k": (0.6, 0.06), "e": (1e4, 500), "span": (3000, 30)}.items()
    },
    objective="(h + extra) * h",
    target=0.05,
    truth=56859.6,
)
def column_buckling(h, extra, k, e, span):  # Dubourg 2011
    return named(1462200 - k * pi**2 * e * (h + extra) * h**3 / (12 * span**2))


GEARS = [
    (2.6, 3.6, 3.5),
    (0.7, 0.8, 0.7),
    (17, 28, 17),
    (7.3, 8.3, 7.3),
    (7.3, 8.3, 7.72),
    (2.9, 3.9, 3.35),
    (5, 5.5, 5.29),
]


@problem(
    PUBLIC,
    numbered(designed(*axis, 0.005) for axis in GEARS),
    objective="0.7854*x1*x2**2*(3.3333*x3**2 + 14.9334*x3 - 43.0934) - 1.508*x1*(x6**2 + x7**2)"
    " + 7.477*(x6**3 + x7**3) + 0.7854*(x4*x6**2 + x5*x7**2)",
    target=0.00135,
    truth=3038.61,
)
def speed_reducer(x1, x2, x3, x4, x5, x6, x7):  # Golinski 1970; Lee and Lee 2005
    pitch = x2 * x3
    return named(
        27 / (x1 * x2 * pitch) - 1,
        397.5 / (x1 * pitch**2) - 1,
        1.93 * x4**3 / (pitch * x6**4) - 1,
        1.93 * x5**3 / (pitch * x7**4) - 1,
        sqrt((745 * x4 / pitch) ** 2 + 16.9e6) / (0.1 * x6**3) - 1100,
        sqrt((745 * x5 / pitch) ** 2 + 157.5e6) / (0.1 * x7**3) - 850,
        pitch - 40,
        5 - x1 / x2,
        x1 / x2 - 12,
        (1.5 * x6 + 1.9) / x4 - 1,
        (1.1 * x7 + 1.9) / x5 - 1,
    )


SHEETS = [(0.5, 1.5), (0.45, 1.35), (0.5, 1.5), (0.5, 1.5), None, (0.4, 1.2), (0.4, 1.2)]


@problem(
    PUBLIC,
    numbered(
        [designed(*ends, 1, 0.03) if ends else designed(0.875, 2.625, 2, 0.05) for ends in SHEETS]
        + [normal(0.345, 0.006), normal(0.192, 0.006), normal(0, 10), normal(0, 10)]
    ),
    objective="1.98 + 4.9*x1 + 6.67*x2 + 6.98*x3 + 4.01*x4 + 1.78*x5 + 2.73*x7",
    target=0.00135,
    truth=31.0664,
)
def side_impact(x1, x2, x3, x4, x5, x6, x7, x8, x9, x10, x11):  # Gu 2001; Youn 2004
    return named(
        0.16 - x2 * (0.3717 * x4 + 0.00931 * x10) - 0.484 * x3 * x9 + 0.01343 * x6 * x10,
        -3.02 + 3.818 * x3 - 4.2 * x1 * x2 + (0.0207 * x5 + 0.32 * x9) * x10 + 6.63 * x6 * x9 - 7.7 * x7 * x8,
        1.86
        + 2.95 * x3
        + (0.1792 - 0.0215 * x5) * x10
        - 5.057 * x1 * x2
        + x8 * (22 * x9 - 11 * x2 - 9.98 * x7),
        14.36 - 9.9 * x2 - 12.9 * x1 * x8 + 0.1107 * x3 * x10,
        -0.059
        - x1 * (0.0159 * x2 + 0.188 * x8)
        - 0.019 * x2 * x7
        + x5 * (0.0144 * x3 + 0.0008757 * x10)
        + 0.08045 * x6 * x9
        + x11 * (0.00139 * x8 + 0.00001575 * x10),
        -0.106
        + x5 * (0.00817 - 0.00364 * x6 + 0.0007715 * x10)
        - x1 * (0.131 * x8 + 0.0704 * x9)
        + x2 * (0.03099 * x6 - 0.018 * x7)
        + x3 * (0.0208 * x8 + 0.121 * x9)
        - 0.0005354 * x6 * x10
        + 0.00121 * x8 * x11,
        0.42 + x2 * (0.227 * x2 - 0.61) + x3 * (0.001232 * x10 - 0.163 * x8) - 0.166 * x7 * x9,
        0.72 - 0.5 * x4 - 0.19 * x2 * x3 + x10 * (0.009325 * x6 - 0.0122 * x4) + 0.000191 * x11**2,
        0.68 - x2 * (0.674 * x1 + 1.95 * x8) + x10 * (0.02054 * x3 - 0.0198 * x4 + 0.028 * x6),
        0.75 - 0.489 * x3 * x7 - 0.843 * x5 * x6 + x9 * (0.0432 * x10 - 0.0556 * x11) - 0.000786 * x11**2,
    )
