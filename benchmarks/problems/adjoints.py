"""Problems whose models give gradients, each with a reference that uses nothing of the workbench."""

import runpy
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import optimize, stats

from benchmarks.problems import ALL

CORBEL = Path(__file__).parents[2] / "studies" / "corbel"


class Case(NamedTuple):
    keys: dict  # of the study
    model: Callable
    truth: Callable  # the probability, or the least cost
    probability_at: Callable | None = None  # of a design


def by_differences(name):
    """One of the black boxes, with central differences in place of an adjoint."""
    problem = ALL[name]

    def model(**x):
        here = np.array([*x.values()])
        steps = 1e-6 * np.diag(np.abs(here) + (here == 0))
        found = problem.model(**dict(zip(x, np.vstack([here, here + steps, here - steps]).T, strict=True)))
        rates = {key: np.subtract(*np.split(y[1:], 2)) / (2 * steps.diagonal()) for key, y in found.items()}
        gradients = {key: dict(zip(x, own, strict=True)) for key, own in rates.items()}
        return {key: y[0] for key, y in found.items()} | {"gradients": gradients}

    target = {"max_probability": problem.target} if problem.target else {}
    outputs = problem.model(**{key: np.float64(1 + i / 9) for i, key in enumerate(problem.variables)})
    keys = {
        "variables": problem.variables,
        "correlations": problem.correlations,
        "objective": problem.objective and {"minimize": problem.objective},
        "constraints": {key: {"fails_when": f"{key} > 0"} | target for key in outputs},
    }
    return Case(keys, model, lambda: problem.truth)


def lognormal(mean, cov, scores):
    sigma = np.sqrt(np.log1p(cov**2))
    return mean * np.exp(sigma * (scores - sigma / 2)), sigma


def line_sampling(state, size, lines, seed=0):
    """P[state > 0] over normal scores, for a nearly plane state, which gives a value and a gradient."""
    u = np.zeros(size)
    for _ in range(12):
        value, slope = state(u)
        u = slope * (slope @ u - value) / (slope @ slope)
    beta, along, rng = np.linalg.norm(u), u / np.linalg.norm(u), np.random.default_rng(seed)
    chances = []
    for _ in range(lines):
        across, distance = rng.normal(size=size), beta
        across -= (across @ along) * along
        for _ in range(2):
            value, slope = state(across + distance * along)
            distance -= value / (slope @ along)
        chances.append(stats.norm.sf(distance))
    return np.mean(chances), np.std(chances) / np.sqrt(lines)


def corbel(cov, length, limit, truth):
    """The example's model, with nothing random but the field. `truth` is what `corbel_truth` gives."""

    def model(modulus):
        return _corbel()["simulate"](modulus, 300.0, 400.0)

    field = {"points": str(CORBEL / "centroids.csv"), "length": length, "kernel": "exponential"}
    keys = {
        "variables": {"modulus": {"distribution": "lognormal", "mean": 30, "cov": cov, "field": field}},
        "constraints": {"sag": {"fails_when": f"deflection > {limit}"}},
    }
    return Case(keys, model, lambda: truth)


def corbel_truth(cov, length, limit, lines=1500):
    """On the whole covariance matrix, with no expansion. It gives a standard error too."""
    points = np.loadtxt(CORBEL / "centroids.csv", delimiter=",", skiprows=1)
    root = np.linalg.cholesky(np.exp(-np.linalg.norm(points[:, None] - points, axis=2) / length))

    def state(u):
        modulus, sigma = lognormal(30, cov, root @ u)
        found = _corbel()["simulate"](modulus, 300.0, 400.0)
        rates = found["gradients"]["deflection"]["modulus"] * modulus * sigma / found["deflection"]
        return np.log(found["deflection"] / limit), rates @ root

    return line_sampling(state, len(points), lines)


@cache
def _corbel():
    return runpy.run_path(str(CORBEL / "model.py"))


STATIONS = (np.arange(400) + 0.5) / 400


def tapered(modulus, load):
    """The sag of a tapered cantilever, which is a sum over its segments."""
    parts = load * (1 - STATIONS) ** 2 / (1.3 - 0.6 * STATIONS) ** 3 / modulus / len(STATIONS)
    rates = {"modulus": -parts / modulus, "load": parts.sum() / load}
    return {"sag": parts.sum(), "gradients": {"sag": rates}}


def tapered_beam(cov=0.35, length=0.025, limit=0.372):
    @cache
    def truth():
        root = np.linalg.cholesky(np.exp(-np.abs(STATIONS[:, None] - STATIONS) / length))

        def state(u):
            (modulus, sigma), (load, sigma2) = lognormal(1, cov, root @ u[1:]), lognormal(1, 0.06, u[0])
            found = tapered(modulus, load)
            rates = found["gradients"]["sag"]["modulus"] * modulus * sigma / found["sag"]
            return np.log(found["sag"] / limit), np.r_[sigma2, rates @ root]

        return line_sampling(state, len(STATIONS) + 1, 8000)[0]

    field = {
        "distribution": "lognormal",
        "mean": 1,
        "cov": cov,
        "field": {"points": STATIONS, "length": length},
    }
    variables = {"modulus": field, "load": {"distribution": "lognormal", "mean": 1, "cov": 0.06}}
    return Case(
        {"variables": variables, "constraints": {"sag": {"fails_when": f"sag > {limit}"}}}, tapered, truth
    )


# A cantilever of eight square bays, each with two chords, a post and two diagonals. Nodes 0 and 1 are fixed.
NODES = np.array([(x, y) for x in range(9) for y in (0, 1)], dtype=float)
BARS = np.array(
    [(a + k, b + k) for k in range(0, 16, 2) for a, b in ((0, 2), (1, 3), (2, 3), (0, 3), (1, 2))]
)
SPANS = NODES[BARS[:, 1]] - NODES[BARS[:, 0]]
LENGTHS = np.hypot(*SPANS.T)
ENDS = (np.eye(18)[BARS[:, 1]] - np.eye(18)[BARS[:, 0]])[:, 2:]
STRAINS = (ENDS[:, :, None] * (SPANS / LENGTHS[:, None])[:, None]).reshape(40, 32)
TIP, MIDDLE = -np.eye(32)[29], -np.eye(32)[13]
SAG, TARGET = 4.3, 1.35e-3
LOADS = {"tip": (10.3, 0.12), "middle": (17.0, 0.2), "modulus": (207.0, 0.05)}


def truss(area, tip, middle, modulus):
    matrix = STRAINS.T * (modulus * area / LENGTHS) @ STRAINS
    by_tip, by_middle = np.linalg.solve(matrix, np.c_[TIP, MIDDLE]).T
    moved = tip * by_tip + middle * by_middle
    sag, by_area = TIP @ moved, -modulus / LENGTHS * (STRAINS @ by_tip) * (STRAINS @ moved)
    rates = {"area": by_area, "tip": TIP @ by_tip, "middle": TIP @ by_middle, "modulus": -sag / modulus}
    return {"sag": sag, "gradients": {"sag": rates}}


def truss_design(cov):
    """The least volume of forty bars whose areas scatter by this much."""

    def state(design, u):
        """The logarithm of the sag over its limit, by the scores and by the design."""
        (area, sigma), others = lognormal(design, cov, u[:40]), zip(LOADS.items(), u[40:], strict=True)
        loads = {name: lognormal(*moments, score) for (name, moments), score in others}
        found = truss(area, *(value for value, _ in loads.values()))
        sag, rates = found["sag"], found["gradients"]["sag"]
        by_scores = np.r_[
            rates["area"] * area * sigma, [rates[n] * value * s for n, (value, s) in loads.items()]
        ]
        return np.log(sag / SAG), by_scores / sag, rates["area"] * area / design / sag

    def probability_at(design):
        return line_sampling(lambda u: state(np.asarray(design), u)[:2], 43, 1500)[0]

    @cache
    def truth():
        """By the performance measure at a reliability index that sampling corrects."""
        design, beta, u = np.full(40, 10.0), stats.norm.isf(TARGET), np.zeros(43)
        for cycle in range(12):
            slope = state(design, u)[1]
            u = beta * slope / np.linalg.norm(slope)
            limit = {
                "type": "ineq",
                "fun": lambda d, u=u: -state(d, u)[0],
                "jac": lambda d, u=u: -state(d, u)[2],
            }
            design = optimize.minimize(
                lambda d: LENGTHS @ d / 100,
                design,
                jac=lambda d: LENGTHS / 100,
                bounds=[(0.5, 20)] * 40,
                constraints=limit,
                method="SLSQP",
                options={"maxiter": 500, "ftol": 1e-10},
            ).x
            if cycle in (4, 8):
                beta += stats.norm.isf(TARGET) - stats.norm.isf(probability_at(design))
        return LENGTHS @ design

    scatter = {"distribution": "lognormal", "cov": cov} if cov else {}
    variables = {"area": {"size": 40, "design": [0.5, 20], "start": 10} | scatter}
    variables |= {name: {"distribution": "lognormal", "mean": m, "cov": c} for name, (m, c) in LOADS.items()}
    volume = " + ".join(f"{length:.12g} * area[{i}]" for i, length in enumerate(LENGTHS))
    keys = {
        "variables": variables,
        "objective": {"minimize": volume},
        "constraints": {"sag": {"fails_when": f"sag > {SAG}", "max_probability": TARGET}},
    }
    return Case(keys, truss, truth, probability_at)


CASES = {
    "rp63": by_differences("rp63"),
    "two_sided_100": by_differences("two_sided_100"),
    "tapered_beam": tapered_beam(),
    "corbel": corbel(0.25, 0.15, 1.59, truth=1.280e-3),  # with a standard error of 0.4%
    "corbel_rough": corbel(0.4, 0.08, 1.7, truth=1.853e-3),  # and of 0.9%
    "truss40": truss_design(0.0),
    "truss40_scattered": truss_design(0.05),
}
