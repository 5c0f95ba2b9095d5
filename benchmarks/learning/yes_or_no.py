"""Simulators that say only yes or no, or give no result where they fail: the error, the bounds and the runs.

python -m benchmarks yes_or_no [NAME ...] [--inputs 3] [--budget 200] [--first 100] [--seeds 2] [--as KIND]

Each is one of the simulators with no closed form, and tells only whether its number is past a limit. The seed
draws which of its inputs scatter, and the limit, so that between 0.3% and 3% of the runs would fail.
With `--as no_result` a run that fails gives NaN.
With `--as band` a third of the failures lie past a second limit, at the other end.
With `--as stochastic` the inputs that are left scatter too, unseen, by the run's seed.
"""

import argparse
import time
from unittest.mock import patch

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import ndtr, ndtri

from benchmarks.problems.simulators import FURTHER, SET_ASIDE
from workbench import Study
from workbench.results import document

DEVELOPED_ON = ("quarter_car", "slope", "reactor", "fatigue", "rectifier")
HELD_OUT = ("duffing", "fire_wall", "reservoir", "braking", "exchanger", "girder")
POINTS = 1 << 17  # of a Sobol sequence, which place the limit
PROBABILITIES = (0.003, 0.03)


def distribution(variable):
    """From scipy, so that the truth owes nothing to the workbench."""
    mean, std = variable["mean"], variable["std"]
    if variable["distribution"] == "lognormal":
        shape = np.sqrt(np.log1p((std / mean) ** 2))
        return stats.lognorm(shape, scale=mean * np.exp(-(shape**2) / 2))
    if variable["distribution"] == "gumbel":
        scale = std * np.sqrt(6) / np.pi
        return stats.gumbel_r(mean - np.euler_gamma * scale, scale)
    return stats.norm(mean, std)


def probability(fails, failing, rng):
    """By importance sampling around some scores that fail, to about 0.5%."""
    centres = np.vstack([0 * failing[:4], 0.85 * rng.choice(failing, 60)])
    scores = ndtri(stats.qmc.Sobol(centres.shape[1], seed=rng).random(POINTS // 2))
    scores += centres.repeat(len(scores) // len(centres), axis=0)
    return float(
        np.mean(fails(scores) / np.exp(scores @ centres.T - (centres**2).sum(axis=1) / 2).mean(axis=1))
    )


def drawn(name, count, seed, kind):
    """The variables, whether a run fails, and the true probability."""
    problem, rng = (FURTHER | SET_ASIDE)[name], np.random.default_rng([seed, *name.encode()])
    output, operator, _ = next(iter(problem.fails_when.values())).split()
    every = {str(key): distribution(problem.variables[key]) for key in rng.permutation([*problem.variables])}
    seen, scattering = [*every][:count], [*every][: None if kind == "stochastic" else count]

    def load(**x):
        fixed = {key: each.mean() + 0 * x[seen[0]] for key, each in every.items() if key not in x}
        return problem.model(**x, **fixed)[output] * (1 if operator == ">" else -1)

    def loads(scores):
        blocks = (zip(scattering, ndtr(block.T), strict=True) for block in np.split(scores, 32))
        return np.concatenate([load(**{key: every[key].ppf(u) for key, u in block}) for block in blocks])

    scores = ndtri(stats.qmc.Sobol(len(scattering), seed=rng).random(POINTS))
    found, aim = loads(scores), np.exp(rng.uniform(*np.log(PROBABILITIES)))
    below = aim / 3 if kind == "band" else 0
    low, high = np.quantile(found, [below, 1 - aim + below])
    low = low if below else -np.inf
    truth = probability(
        lambda u: ~pd.Series(loads(u)).between(low, high), scores[(found < low) | (found > high)], rng
    )

    def fails(seed=0, **x):
        own = np.random.default_rng(int(seed))
        found = load(**x, **{key: every[key].rvs(random_state=own) for key in scattering[count:]})
        return not low <= found <= high

    return {key: problem.variables[key] for key in seen}, fails, truth


def trial(name, count, budget, seed, kind):
    variables, fails, truth = drawn(name, count, seed, kind)
    inside = 0.0

    def simulate(**x):
        nonlocal inside
        start, broke = time.process_time(), fails(**x)
        inside += time.process_time() - start
        return {"load": np.nan if broke else sum(x.values())} if kind == "no_result" else {"broke": broke}

    model = {"python": simulate}
    if kind == "stochastic":
        model |= {"stochastic": True, "inputs": [*variables, "seed"]}
    constraints = {"c": {"fails_when": "no_result()" if kind == "no_result" else "broke"}}
    start = time.process_time()
    with patch.object(document, "ANALYSES", {}):  # they take time, and change no run
        result = Study(variables, model=model, constraints=constraints, budget=budget, seed=seed).run()
    found, runs = result.constraints.loc["c"], len(result.runs)
    low, high = np.divide(found.bounds, truth)
    row = {"name": name, "seed": seed, "status": str(result.status), "runs": runs, "truth": truth}
    row |= {"error": found.probability / truth - 1, "low": low, "high": high, "held": low <= 1 <= high}
    return row | {"s a run": (time.process_time() - start - inside) / runs}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=HELD_OUT, help=f"settings were chosen on {DEVELOPED_ON}")
    parser.add_argument("--inputs", type=int, default=3)
    parser.add_argument("--budget", type=int, default=200)
    parser.add_argument("--first", type=int, default=100, help="the first seed")
    parser.add_argument("--seeds", type=int, default=2)
    parser.add_argument(
        "--as", dest="kind", choices=("output", "band", "no_result", "stochastic"), default="output"
    )
    args, rows = parser.parse_args(), []
    for seed in range(args.first, args.first + args.seeds):
        for name in args.names:
            rows.append(trial(name, args.inputs, args.budget, seed, args.kind))
            print(
                *(f"{key} {x:.3g}" if isinstance(x, float) else x for key, x in rows[-1].items()), flush=True
            )
    table = pd.DataFrame(rows)
    print(
        f"{len(table)} studies, {(table.status == 'converged').sum()} converged, "
        f"median {table.runs.median():g} runs.\n"
        f"Error: median {table.error.abs().median():.1%}, largest {table.error.abs().max():.1%}. "
        f"Bounds hold in {table.held.sum()}. Own time at most {table['s a run'].max():.2f} s a run."
    )


if __name__ == "__main__":
    main()
