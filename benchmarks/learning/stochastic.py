"""Simulators that differ from run to run: errors and bounds, beside direct sampling and hetGP.

Each study has a budget of 400 runs and the default precision. Its bounds are compared with those that
direct sampling would give for as many runs (Clopper and Pearson, at the expected number of failures).
With --hetgpy, that library is fitted to the same runs, on the output and on its logarithm, and the
estimate that is nearer to the truth counts.
"""

import argparse
import time

import numpy as np
import pandas as pd
from scipy import stats
from threadpoolctl import threadpool_limits

from benchmarks.problems.stochastic import CASES
from surrogates import StochasticKriging
from workbench import Study

BUDGET = 400


def assess(case, seed):
    began = time.process_time()
    result = Study(
        case.variables,
        model={"python": case.model, "stochastic": True},
        constraints={"fails": {"fails_when": case.fails_when}},
        seed=seed,
        budget=BUDGET,
    ).assess()
    found, runs = result.to_dict()["constraints"]["fails"], len(result.runs)
    (low, high), expected = found["bounds"], runs * case.truth
    direct = stats.beta.ppf([0.025, 0.975], [expected, expected + 1], [runs - expected + 1, runs - expected])
    return result.runs, {
        "runs": runs,
        "converged": result.status == "converged",
        "error": abs(found["probability"] / case.truth - 1),
        "ratio": found["probability"] / case.truth,
        "held": low <= case.truth <= high,
        "too low": high < case.truth,
        "width": (high - low) / np.ptp(direct),
        "s a run": (time.process_time() - began) / runs,
    }


def beside_hetgpy(case, runs):
    from hetgpy import hetGP

    _, side, limit = case.fails_when.split()
    X, y, points = (
        runs[list(case.variables)].to_numpy(),
        runs[case.outputs[0]].to_numpy(),
        case.direct(20_000)[0],
    )
    began = time.process_time()
    StochasticKriging().fit(X, y)
    ours, errors, seconds = time.process_time() - began, [], []
    whole = (y == y.round()).all()
    limit = float(limit) + whole * (0.5 if side == ">" else -0.5)
    for scale in (np.asarray, np.log1p)[: 1 + (y.min() >= 0)]:
        model, began, low, span = hetGP(), time.process_time(), X.min(axis=0), np.ptp(X, axis=0)
        model.mle((X - low) / span, scale(y), covtype="Gaussian", settings={"trace": -1})
        seconds.append(time.process_time() - began)
        found = model.predict((points - low) / span)
        below = stats.norm.cdf(scale(limit), found["mean"], np.sqrt(found["sd2"] + found["nugs"])).mean()
        errors.append(abs((1 - below if side == ">" else below) / case.truth - 1))
    return {"hetgpy error": min(errors), "hetgpy fit time": np.mean(seconds) / ours}


def summary(rows):
    counts = {key: rows[key].sum() for key in ("converged", "held", "too low")}
    return pd.Series(
        {"studies": len(rows)}
        | rows.median(numeric_only=True).to_dict()
        | counts
        | {"widest": rows.width.max()}
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(CASES))
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--hetgpy", action="store_true")
    given, every = parser.parse_args(), {}
    for name in given.names:
        case, rows = CASES[name], []
        for seed in range(given.first_seed, given.first_seed + given.seeds):
            runs, row = assess(case, seed)
            rows.append(
                row | (beside_hetgpy(case, runs) if given.hetgpy and " and " not in case.fails_when else {})
            )
        every[name] = pd.DataFrame(rows)
        explained = np.corrcoef(case.direct(4000, repeats=2)[1][case.outputs[0]])[0, 1]
        print(
            f"{name:9} explained {explained:.2f}",
            *(f"{k} {v:.3g}" for k, v in summary(every[name]).items()),
            sep=" | ",
            flush=True,
        )
    print("all", *(f"{k} {v:.3g}" for k, v in summary(pd.concat(every.values())).items()), sep=" | ")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
