"""What calibrating costs in runs, and how right its posterior is, on black boxes.

    python -m benchmarks calibration [--seeds 3] [--first 0] [CASE ...]

Each case is solved twice: with the value to be calibrated from three prototypes, and with it known. The
posterior is compared with quadrature on the simulator itself.
"""

import argparse
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize, stats

from workbench import Study

MODULUS = stats.lognorm(0.04, scale=207.0)
SIZES, ERROR = {"height": [10.4, 12.1, 14.3], "width": [31.0, 24.5, 27.2]}, 0.005


def frequency(height: float, width: float, modulus: float, mass: float, clamp: float = 1.0) -> float:
    """A cantilever's first frequency in Hz, with a mass at its tip and a spring at its root."""
    length, line = 0.42, 7850e-6 * height * width
    stiffness = modulus * 1e-3 * width * height**3 / 12
    spring, tip = 2.1e4 * clamp * length / stiffness, mass / (line * length)

    def determinant(b: float) -> float:
        c, s, ch, sh = np.cos(b), np.sin(b), np.cosh(b), np.sinh(b)
        clamped = 1 + c * ch + tip * b * (c * sh - s * ch)
        return clamped + b / spring * (c * sh - s * ch - 2 * tip * b * s * sh)

    return (
        optimize.brentq(determinant, 1e-3, 1.8751) ** 2 * np.sqrt(stiffness / line) / length**2 / (2 * np.pi)
    )


class Case(NamedTuple):
    name: str  # of the unknown
    prior: tuple[float, float]
    truth: float
    model: Callable[..., dict]
    formula: str
    real: Callable[..., float]  # of height, width, modulus, mass and the unknown


CASES = {
    "bias": Case(
        "bias",
        (0.8, 1.3),
        1.06,
        lambda height, width, modulus, mass: {"f": frequency(height, width, modulus, mass)},
        "bias * f",
        lambda *inputs: inputs[-1] * frequency(*inputs[:-1]),
    ),
    "parameter": Case(
        "clamp",
        (0.25, 0.6),
        0.37,
        lambda height, width, modulus, mass, clamp: {"f": frequency(height, width, modulus, mass, clamp)},
        "f",
        frequency,
    ),
}
CASES["vague"] = CASES["parameter"]._replace(prior=(0.1, 1.5))  # the frequency nearly doubles across it


def study(case: Case, unknown: dict, measurements: list, optimise: bool, seed: int) -> Study:
    variables = {
        "height": {"design": [8, 18], "start": 13.1, "distribution": "normal", "std": 0.08},
        "width": {"design": [20, 40], "start": 26.0},
        "modulus": {"distribution": "lognormal", "median": 207, "log_std": 0.04},
        "mass": {"distribution": "normal", "mean": 0.31, "std": 0.02},
        case.name: unknown,
    }
    limit = 0.91 * case.real(13.1, 26, 207, 0.31, case.truth)
    low = {"fails_when": f"real < {limit:.4g}", "max_probability": 1e-3}
    return Study(
        variables,
        measurements=measurements,
        model=case.model,
        formulas={"real": case.formula},
        objective={"minimize": "height * width"} if optimise else None,
        constraints={"low": low | ({"confidence": 0.9} if measurements else {})},
        seed=seed,
    )


def quadrature(case: Case, table: pd.DataFrame) -> tuple[float, float]:
    """The posterior's mean and standard deviation. The modulus was not recorded."""
    values, scores = np.linspace(*case.prior, 281), np.linspace(-6, 6, 13)
    fine, density = np.linspace(-6, 6, 1201), np.ones(281)
    moduli = MODULUS.ppf(stats.norm.cdf(scores))
    for row in table.itertuples():
        for i, value in enumerate(values):
            logs = np.log([case.real(row.height, row.width, each, row.mass, value) for each in moduli])
            predicted = np.exp(np.interp(fine, scores, logs))
            density[i] *= stats.norm.pdf(fine) @ stats.norm.pdf(row.real, predicted, ERROR * row.real)
    mean = np.average(values, weights=density)
    return mean, np.sqrt(np.average((values - mean) ** 2, weights=density))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", default=list(CASES), metavar="CASE")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    arguments = parser.parse_args()
    print("case       question  seed  status     runs  known  mean off (std)  std over true")
    for name in arguments.cases:
        for seed in range(arguments.first, arguments.first + arguments.seeds):
            case, rng = CASES[name], np.random.default_rng(seed)
            table = pd.DataFrame(SIZES).assign(mass=rng.normal(0.31, 0.02, 3))
            inputs = zip(table.height, table.width, MODULUS.rvs(3, random_state=rng), table.mass, strict=True)
            table["real"] = [case.real(*each, case.truth) * rng.normal(1, ERROR) for each in inputs]
            measurements = [{"data": table, "errors": {"real": f"{ERROR:%}"}}]
            mean, std = quadrature(case, table)
            for optimise in (False, True):
                result = study(case, {"calibrate": case.prior}, measurements, optimise, seed).run()
                known = study(case, {"value": case.truth}, [], optimise, seed).run()
                found = result.to_dict()["calibration"][case.name]
                print(
                    f"{name:10} {'optimise' if optimise else 'assess':9} {seed:4}  {result.status:10}"
                    f"{len(result.runs):5} {len(known.runs):6} {(found['mean'] - mean) / std:15.3f}"
                    f"{found['std'] / std:15.3f}",
                    flush=True,
                )


if __name__ == "__main__":
    main()
