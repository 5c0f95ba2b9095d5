"""Models that differ from run to run: whether an undeclared one is noticed, and how well `verify` holds.

python -m benchmarks repeats {undeclared,verify} [NAME ...] [--seeds 3] [--first 0]
"""

import argparse
import itertools

import pandas as pd

from benchmarks.problems.stochastic import CASES
from workbench import Study
from workbench.results import document

VERIFIED_AFTER, DIRECT_RUNS = 60, 200  # the surrogate is still poor, which the direct runs must not inherit


def study_of(case, model, **keys):
    return Study(case.variables, model=model, constraints={"c": {"fails_when": case.fails_when}}, **keys)


def undeclared(case, seed):
    seeds = itertools.count(10_000 * seed)
    result = study_of(case, lambda **x: case.model(next(seeds), **x), seed=seed, budget=100).run()
    noticed = "differs from run to run: runs" in (result.advice or "")
    return {"noticed": noticed, "converged": result.status == "converged", "runs": len(result.runs)}


def verify(case, seed):
    model = {"python": lambda seed, **x: case.model(seed, **x), "stochastic": True}
    study = study_of(case, model, seed=seed, budget=VERIFIED_AFTER)
    study.run()
    found = study.verify(DIRECT_RUNS).to_dict()["constraints"]["c"]["verification"]
    low, high = found["bounds"]
    direct = 1.96 * (case.truth * (1 - case.truth) / DIRECT_RUNS) ** 0.5
    return {
        "held": low <= case.truth <= high,
        "ratio": found["probability"] / case.truth,
        "width / direct": (high - low) / 2 / direct,
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("question", choices=["undeclared", "verify"])
    parser.add_argument("names", nargs="*", default=list(CASES))
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    args = parser.parse_args()
    document.ANALYSES = ()
    trial, seeds = globals()[args.question], range(args.first, args.first + args.seeds)
    table = pd.DataFrame(
        {"problem": name} | trial(CASES[name], seed) for name in args.names for seed in seeds
    )
    print(table.groupby("problem").mean().round(2), table.drop(columns="problem").mean().round(2), sep="\n\n")


if __name__ == "__main__":
    main()
