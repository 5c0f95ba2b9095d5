"""Does 90% confidence mean 90%? Simulated labs size a tie rod from twelve tests of its material.

    python -m benchmarks tie_rod [--labs 500] [--seed 0]

The rod fails when load / area exceeds the strength, so the smallest area for a failure probability is the
load over that quantile of the strength. The confident area is the one that 90% of the plausible models
accept. The materials are scipy's distributions, so the truth shares nothing with the workbench.
"""

import argparse

import numpy as np
import pandas as pd
from scipy import optimize, stats

from workbench.inputs import Inputs, Variable

MEAN, STD, TESTS = 350.0, 25.0, 12
TARGET, CONFIDENCE, MODELS = 0.02275, 0.9, 1024


def materials() -> dict:
    cov = STD / MEAN
    spread = np.sqrt(np.log1p(cov**2))
    shape = optimize.brentq(lambda k: stats.weibull_min.std(k) / stats.weibull_min.mean(k) - cov, 1, 100)
    return {
        "normal": stats.norm(MEAN, STD),
        "lognormal": stats.lognorm(spread, scale=MEAN * np.exp(-(spread**2) / 2)),
        "weibull": stats.weibull_min(shape, scale=MEAN / stats.weibull_min.mean(shape)),
        "gamma": stats.gamma(cov**-2, scale=MEAN * cov**2),
    }


def allowable(tests: np.ndarray, confident: bool, seed: int, **keys) -> float:
    """Return the highest stress that meets the target, as far as these tests can tell."""
    inputs = Inputs({"strength": Variable(data=tests, **keys)})
    u = np.full((MODELS, 1), stats.norm.ppf(TARGET))
    models = (inputs.plausible(inputs.start, MODELS, seed), np.arange(MODELS)) if confident else None
    return float(np.quantile(inputs.realise(inputs.start, u, models=models), 1 - CONFIDENCE))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--labs", type=int, default=500, help="for each material")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    rng, rows = np.random.default_rng(arguments.seed), []
    for name, material in materials().items():
        methods = {
            "conventional RBDO": (False, {}),
            "all types": (True, {}),
            "all types, normal theory": (True, {"posterior": "normal"}),
            "family named": (True, {"candidates": [name]}),
            "family named, normal theory": (True, {"candidates": [name], "posterior": "normal"}),
        }
        for tests in material.rvs((arguments.labs, TESTS), random_state=rng):
            for method, (confident, keys) in methods.items():
                stress = allowable(tests, confident, arguments.seed, **keys)
                rows.append((method, name, material.cdf(stress) <= TARGET, material.ppf(TARGET) / stress))
    labs = pd.DataFrame(rows, columns=["method", "material", "met", "area"])
    table = labs.pivot_table("met", "method", "material", margins=True, margins_name="overall", sort=False)
    table = (100 * table.drop("overall")).round(1)
    table["median area"] = labs.groupby("method").area.median().round(3)
    print("Designs that truly meet the target (%), and their area over that of someone who knows the truth")
    print(table.to_string())


if __name__ == "__main__":
    main()
