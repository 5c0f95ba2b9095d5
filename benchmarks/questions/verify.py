"""`verify -n 100` after a finished study, after one cut short, and where the probability has been doubled.

python -m benchmarks verify [NAME ...] [--short NAME ...] [--seeds 5] [--first 0]
"""

import argparse
import tempfile

import numpy as np
import pandas as pd
from scipy.special import ndtri
from scipy.stats import qmc

from benchmarks.learning.black_boxes import exact, study_of, truth
from benchmarks.problems import problem_of

FINISHED = ["four_branch", "oscillator", "shaft", "kink", "truss23", "iowa"]
SHORT = ["four_branch", "rastrigin", "bowl_10", "truss23", "remeshed", "building", "aquifer", "steel_column"]


def doubled(problem, design, true):
    """The model, with each output shifted so that it fails twice as often."""
    inputs = exact(problem)._problem.inputs
    X = inputs.realise(design.to_numpy(), ndtri(qmc.Sobol(len(inputs.random), rng=0).random_base2(19)))
    outputs = problem.model(**dict(zip(inputs.names, X.T, strict=True)))
    shifts = {name: np.quantile(outputs[name], 1 - 2 * p) if p > 1e-4 else 0 for name, p in true.items()}
    return lambda **x: {name: value - shifts[name] for name, value in problem.model(**x).items()}


def rows(case, name, seed, result, true):
    """One for each constraint that may matter."""
    for key, fields in result.to_dict()["constraints"].items():
        if true[key] > 0.1 * (fields["target"] or 0):
            found = fields["verification"]
            low, high = found["bounds"]
            yield {
                "case": case,
                "problem": name,
                "seed": seed,
                "held": low <= true[key] <= high,
                "agrees": found["agrees"],
                "ratio": found["probability"] / true[key],
                "half-width": (high - low) / 2 / true[key],
            }


def trial(name, seed, budget):
    problem = problem_of(name, seed)
    with tempfile.TemporaryDirectory() as out, np.errstate(all="ignore"):
        study = study_of(problem, lambda **x: problem.model(**x), seed=seed, budget=budget, out=out)
        first, result = study.run(), study.verify(100)
        if problem.objective:
            true = exact(problem).assess(result.design).constraints.probability
        else:
            true = pd.Series(truth(problem), result.constraints.index)
        yield from rows("cut short" if budget else str(first.status), name, seed, result, true)
        if not budget:
            model = doubled(problem, result.design, true)
            changed = study_of(problem, model, seed=seed, out=out, stale_runs="set-aside")
            yield from rows("doubled", name, seed, changed.verify(100), 2 * true)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=FINISHED)
    parser.add_argument("--short", nargs="*", default=SHORT, help="the problems to cut short at 25 runs")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    args = parser.parse_args()
    cases = [(name, None) for name in args.names] + [(name, 25) for name in args.short]
    seeds = range(args.first, args.first + args.seeds)
    table = pd.DataFrame(row for name, budget in cases for seed in seeds for row in trial(name, seed, budget))
    figures = {
        "count": ("held", "size"),
        "held": ("held", "mean"),
        "agrees": ("agrees", "mean"),
        "mean ratio": ("ratio", "mean"),
        "half-width": ("half-width", "median"),
        "widest": ("half-width", "max"),
    }
    for keys in (["case", "problem"], ["case"]):
        print(table.groupby(keys).agg(**figures).round(3).to_string(), end="\n\n")


if __name__ == "__main__":
    main()
