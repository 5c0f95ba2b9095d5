"""Small design problems, to find the rare ways in which a study stops too soon. Their truth is sampled."""

from numpy import cos, maximum, sin, sqrt

from benchmarks.problems.definition import Problem, designed, named, normal, numbered, problem, random

DESIGNS: dict[str, Problem] = {}


@problem(
    DESIGNS,
    {"b": designed(100, 1000, 500), "h": designed(100, 1000, 500)}
    | {
        name: random("lognormal", mean, mean * cov)
        for name, mean, cov in [("m1", 250e6, 0.3), ("m2", 125e6, 0.3), ("f", 2.5e6, 0.2), ("s", 40, 0.1)]
    },
    objective="b * h",
    target=0.00135,
)
def short_column(b, h, m1, m2, f, s):
    return named(4 * m1 / (b * h**2 * s) + 4 * m2 / (b**2 * h * s) + (f / (b * h * s)) ** 2 - 1)


@problem(
    DESIGNS,
    numbered(
        [
            designed(3.175, 10, 6, 0.1693),
            designed(100, 254, 200, 0.1693),
            designed(150, 254, 210, 0.0107),
            designed(4, 10, 7, 0.0107),
        ]
    ),
    objective="6.74135e-5 * x1**2 * x2 + 2.93585e-6 * x3 * x4 * (355.6 + x2)",
    target=0.00135,
)
def welded_beam(x1, x2, x3, x4):
    load, span, e, g = 2.6688e4, 355.6, 2.0685e5, 8.274e4
    direct, radius = load / (sqrt(2) * x1 * x2), sqrt(x2**2 + (x1 + x3) ** 2) / 2
    twist = load * (span + x2 / 2) * radius / (sqrt(2) * x1 * x2 * (x2**2 / 12 + (x1 + x3) ** 2 / 4))
    buckling = 4.013 * x3 * x4**3 * sqrt(e * g) / (6 * span**2) * (1 - x3 / (4 * span) * sqrt(e / g))
    return named(
        sqrt(direct**2 + direct * twist * x2 / radius + twist**2) / 93.77 - 1,
        6 * load * span / (x3**2 * x4) / 206.85 - 1,
        x1 / x4 - 1,
        4 * load * span**3 / (e * x3**3 * x4) / 6.35 - 1,
        1 - buckling / load,
    )


@problem(DESIGNS, numbered([designed(0, 6, 4, 0.15)] * 2), objective="x1 + x2", target=0.01)
def rippled_design(x1, x2):
    return named(5 - x1 * x2 + 0.8 * sin(3 * x1), 1 - x2 + 0.3 * cos(2 * x1))


@problem(
    DESIGNS,
    {"area": designed(1, 8, 5, 0.05), "load": random("gumbel", 10, 1.5), "tilt": normal()},
    objective="area",
    target=0.002,
)
def two_modes(area, load, tilt):
    """One output is the worse of two failure modes."""
    return named(maximum(load / area - 5, (6 * abs(tilt) + 0.1 * load) / area - 5.5))


@problem(
    DESIGNS,
    {
        "k": designed(0.5, 4, 3, 0.04),
        "c": designed(0.05, 0.5, 0.3, 0.005),
        "w": normal(1.1, 0.08),
        "f": normal(1, 0.1),
    },
    objective="k + 4 * c",
    target=0.005,
)
def mount(k, c, w, f):
    """Soft or stiff, on either side of a resonance."""
    return named(f / sqrt((k - w**2) ** 2 + (c * w) ** 2) - 1.8, 0.7 - k)
