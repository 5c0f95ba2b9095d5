"""The mean, standard deviation and percentiles of standard functions, beside OpenTURNS's sparse chaos.

    python -m benchmarks spread [ishigami ...] [--seeds 5] [--first-seed 0] [--no-peer]

Inputs are uniform over each function's usual ranges. The truth is from 2**21 of Sobol's points. An error
is the largest of those of the mean, std, p05 and p95, over the true standard deviation. Its median over the
seeds is printed.

The chaos is chosen by least-angle regression and corrected leave-one-out among hyperbolic bases
of every degree, on Latin hypercubes of up to four times our runs, until its median error is as small.
"""

import argparse
import time

import numpy as np
from scipy.stats import qmc

from benchmarks.problems.emulation import FUNCTIONS
from workbench import Study

NAMES = ("ishigami", "borehole", "otl_circuit", "piston", "wing_weight")
KEYS = ("mean", "std", "p05", "p95")
HYPERBOLIC, MOST_DEGREE, MOST_TERMS = 0.75, 14, 400
MORE, FEWER = (1.5, 2, 3, 4), (0.9, 0.8, 0.7, 0.6, 0.5)  # times our runs


def summary(values):
    return np.array([values.mean(), values.std(), *np.quantile(values, [0.05, 0.95])])


def points(function, power, seed):
    return qmc.scale(
        qmc.Sobol(len(function.bounds), rng=seed).random_base2(power), *np.transpose(function.bounds)
    )


def ours(function, seed):
    names = [f"x{i}" for i in range(len(function.bounds))]
    variables = {
        name: {"distribution": "uniform", "lower": low, "upper": high}
        for name, (low, high) in zip(names, function.bounds, strict=True)
    }

    def simulate(**x):
        return {"y": float(function.formula(*(x[name] for name in names)))}

    result = Study(variables, model=simulate, seed=seed).run()
    return result.status, len(result.runs), result.to_dict()["outputs"]["y"]


def chaos(function, runs, seed, X):
    import openturns as ot

    ot.Log.Show(ot.Log.NONE)
    marginals = [ot.Uniform(*ends) for ends in function.bounds]
    order = ot.HyperbolicAnisotropicEnumerateFunction(len(marginals), HYPERBOLIC)
    basis = ot.OrthogonalProductPolynomialFactory([ot.LegendreFactory()] * len(marginals), order)
    selection = ot.LeastSquaresMetaModelSelectionFactory(ot.LARS(), ot.CorrectedLeaveOneOut())
    rows, values = function.sample(runs, seed)
    fits = []
    for terms in {order.getBasisSizeFromTotalDegree(degree) for degree in range(1, _degree(order) + 1)}:
        strategy = ot.LeastSquaresStrategy(selection)
        algorithm = ot.FunctionalChaosAlgorithm(
            rows, values[:, None], ot.JointDistribution(marginals), ot.FixedStrategy(basis, terms), strategy
        )
        algorithm.run()
        fits.append((min(algorithm.getResult().getErrorHistory()), terms, algorithm.getResult()))
    return summary(np.ravel(min(fits)[2].getMetaModel()(X)))


def _degree(order):
    return next(
        (d - 1 for d in range(2, MOST_DEGREE + 1) if order.getBasisSizeFromTotalDegree(d) > MOST_TERMS),
        MOST_DEGREE,
    )


def compare(function, runs, ours, seeds):
    """The chaos is judged on the same points as the function, so that it has no error of sampling."""
    X = points(function, 15, 98)
    exact = summary(function.formula(*X.T))

    def matches(factor):
        size = round(factor * runs)
        error = np.median([np.abs(chaos(function, size, seed, X) - exact).max() / exact[1] for seed in seeds])
        print(f"  chaos on {size} runs: error {error:.4f}", flush=True)
        return error <= ours

    if matches(1):
        all(map(matches, FEWER))
    else:
        any(map(matches, MORE))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=NAMES)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--no-peer", action="store_true")
    args = parser.parse_args()
    seeds, held = range(args.first_seed, args.first_seed + args.seeds), []
    for name in args.names:
        function, began = FUNCTIONS[name], time.process_time()
        truth = summary(function.formula(*points(function, 21, 99).T))
        statuses, runs, fields = zip(*(ours(function, seed) for seed in seeds), strict=True)
        errors = [np.abs([each[key] for key in KEYS] - truth).max() / truth[1] for each in fields]
        holds = [
            f["bounds"][k][0] <= x <= f["bounds"][k][1]
            for f in fields
            for k, x in zip(KEYS, truth, strict=True)
        ]
        held += holds
        print(
            f"{name}: {statuses.count('converged')} of {len(seeds)} converged, in {list(runs)} runs; error "
            f"{np.median(errors):.4f}, at most {max(errors):.4f}; {sum(holds)} of {len(holds)} bounds hold; "
            f"{(time.process_time() - began) / len(seeds):.1f} CPU s each",
            flush=True,
        )
        if not args.no_peer:
            compare(function, int(np.median(runs)), np.median(errors), seeds)
    print(f"{np.mean(held):.0%} of {len(held)} bounds hold")


if __name__ == "__main__":
    main()
