"""Probabilities from 1e-7 to 1e-9, against closed forms and quadrature, on ten seeds.

python -m benchmarks rare_events
"""

import time

import numpy as np
from scipy import stats

from workbench import Study


def probability(variables, fails_when, seed):
    study = Study(variables, constraints={"g": {"fails_when": fails_when}}, seed=seed)
    return study.assess().constraints.probability.g


def two_regions(seed):
    exact = 2 * stats.norm.sf(8.6 / np.sqrt(2))
    return probability(dict.fromkeys("ab", stats.norm()), "abs(a + b) > 8.6", seed) / exact


def rp28(seed):
    variables = {"a": stats.norm(78064, 11710), "b": stats.norm(0.0104, 0.00156)}
    return probability(variables, "a * b < 146.14", seed) / 1.4533e-7


def black_box_design(seed):
    load, strength = stats.lognorm(0.2, scale=1000), stats.lognorm(0.08, scale=400)
    study = Study(
        {"area": {"design": [1, 20]}, "load": load, "strength": strength},
        model=lambda area, load, strength: {"g": load / area - strength},
        objective={"minimize": "area"},
        constraints={"g": {"fails_when": "g > 0", "max_probability": 1e-7}},
        seed=seed,
    )
    return study.run().design.area / (2.5 * np.exp(stats.norm.isf(1e-7) * np.hypot(0.2, 0.08)))


if __name__ == "__main__":
    for case in (two_regions, rp28, black_box_design):
        start, ratios = time.process_time(), np.array([case(seed) for seed in range(10)])
        seconds = (time.process_time() - start) / 10
        print(f"{case.__name__}: worst error {np.abs(ratios - 1).max():.2%}, {seconds:.1f} s each")
