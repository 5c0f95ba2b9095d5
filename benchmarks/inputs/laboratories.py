"""Does 90% confidence mean 90% with run-outs, with lives that span decades, and with three prototypes?

    python -m benchmarks laboratories [--labs 300] [--seed 0] [--studies 1]

Each simulated laboratory makes its tests and finds the boldest design that meets a failure probability of 1%
at 90% confidence. The truth is one of scipy's distributions. To be quick, the design is read straight from
the plausible models; for the first `--studies` laboratories a whole study is run beside it.
"""

import argparse
from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import stats

from workbench import Study
from workbench.calibration import calibrate
from workbench.learning.direct.sources import Direct
from workbench.problem import Responses

TARGET, CONFIDENCE, MODELS = 0.01, 0.9, 2048
LIMIT = {"max_probability": TARGET, "confidence": CONFIDENCE}
TESTED = {  # the truth, the number of tests, and the share that is censored
    "Weibull lives, a third run-outs": (stats.weibull_min(1.7, scale=1.2e6), 18, 1 / 3),
    "lognormal lives, a third run-outs": (stats.lognorm(0.6, scale=7.3e5), 18, 1 / 3),
    "Weibull strengths, a third unbroken": (stats.weibull_min(17, scale=361), 15, 1 / 3),
    "lognormal lives over decades": (stats.lognorm(1.6, scale=1.7e5), 20, 0),
    "Weibull lives over decades": (stats.weibull_min(0.6, scale=4.1e5), 20, 0),
}
BIAS, MODULUS, SIZES, INSTRUMENT = 1.07, stats.lognorm(0.08), np.array([2.6, 3.0, 3.9]), 0.01


def laboratories(case: str, count: int, rng: np.random.Generator) -> Iterator[tuple[dict, float]]:
    """The keys of each one's study, in which `x` must stay above the design, and the true 1% value."""
    for _ in range(count):
        if case in TESTED:
            truth, size, share = TESTED[case]
            end = truth.isf(share)
            cells = [x if x < end else f">{end}" for x in truth.rvs(size, random_state=rng)]
            yield {"variables": {"x": {"data": cells}}}, truth.ppf(TARGET)
            continue
        read = BIAS * SIZES**1.2 * np.sqrt(MODULUS.rvs(3, random_state=rng)) * rng.normal(1, INSTRUMENT, 3)
        variables = {
            "size": {"value": 3.4},
            "modulus": {"distribution": "lognormal", "median": 1, "log_std": 0.08},
            "bias": {"calibrate": [0.7, 1.5]},
        }
        keys = {"variables": variables, "formulas": {"x": "bias * size**1.2 * sqrt(modulus)"}}
        keys["measurements"] = [{"data": {"size": SIZES, "x": read}, "errors": {"x": f"{INSTRUMENT:%}"}}]
        yield keys, BIAS * 3.4**1.2 * np.sqrt(MODULUS.ppf(TARGET))


def allowable(keys: dict, seed: int) -> float:
    problem = Study(**keys, constraints={"low": {"fails_when": "x < 0"}})._problem
    inputs, responses = problem.inputs, Responses(problem.inputs, Direct(problem))
    calibrate(problem, responses, seed)
    models = inputs.plausible(inputs.start, MODELS, seed), np.arange(MODELS)
    X = inputs.realise(inputs.start, np.full((MODELS, 1), stats.norm.ppf(TARGET)), models=models)
    return -float(np.quantile(responses(problem.limits[0].state, X), CONFIDENCE))


def by_study(keys: dict, scale: float, seed: int) -> float:
    keys = keys | {"variables": keys["variables"] | {"duty": {"design": [0, 3 * scale]}}}
    constraints = {"low": {"fails_when": "x < duty"} | LIMIT}
    return Study(**keys, objective={"maximize": "duty"}, constraints=constraints, seed=seed).run().objective


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--labs", type=int, default=300, help="for each case")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--studies", type=int, default=1, help="for each case")
    arguments = parser.parse_args()
    rows = {}
    for i, case in enumerate([*TESTED, "three prototypes"]):
        labs = list(laboratories(case, arguments.labs, np.random.default_rng([arguments.seed, i])))
        ratios = np.array([allowable(keys, arguments.seed) / truth for keys, truth in labs])
        pairs = zip(labs[: arguments.studies], ratios, strict=False)
        gaps = [by_study(keys, truth, arguments.seed) / truth / ratio - 1 for (keys, truth), ratio in pairs]
        rows[case] = {
            "truly met (%)": 100 * np.mean(ratios <= 1),
            "median design over the true 1% value": np.median(ratios),
            "a whole study differs by (%)": 100 * max(gaps, key=abs, default=np.nan),
        }
    print(pd.DataFrame(rows).T.to_string(float_format="{:.3g}".format))


if __name__ == "__main__":
    main()
