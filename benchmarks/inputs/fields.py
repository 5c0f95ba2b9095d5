"""Random fields without gradients: runs, errors and own time against large samples, and the expansion's cost.

python -m benchmarks fields [NAME ...] [--seeds 5] [--first 0]    # a row for each study
python -m benchmarks fields [NAME ...] --truth                    # the large samples
python -m benchmarks fields --points 20000                        # time and memory of the expansion
"""

import argparse
import resource
import time

import numpy as np
from scipy import stats
from scipy.spatial.distance import cdist

from benchmarks.problems.fields import FIELDS, over
from workbench import Study

SAMPLES = 60_000
CORRELATIONS = {"exponential": lambda r: np.exp(-r), "gaussian": lambda r: np.exp(-(r**2))}


def frozen(keys):
    """The distribution of scipy.stats, so that the truth owes nothing to the workbench."""
    mean, std = keys["mean"], keys["std"]
    if keys["distribution"] == "lognormal":
        return stats.lognorm(np.sqrt(np.log1p((std / mean) ** 2)), scale=mean / np.hypot(1, std / mean))
    if keys["distribution"] == "gumbel":
        scale = std * np.sqrt(6) / np.pi
        return stats.gumbel_r(mean - np.euler_gamma * scale, scale)
    shapes = np.linspace(50, 1, 100_000)
    shape = np.interp(std / mean, stats.weibull_min.std(shapes) / stats.weibull_min.mean(shapes), shapes)
    return stats.weibull_min(shape, scale=mean / stats.weibull_min.mean(shape))


def truth(problem):
    """The probability and its standard error, by importance sampling of the whole field at every point."""
    factors, marginals = {}, {name: frozen(keys) for name, keys in problem.variables.items()}
    for name, keys in problem.variables.items():
        own = keys.get("field", {"points": [[0]], "length": 1, "kernel": "exponential"})
        factors[name] = np.linalg.cholesky(
            CORRELATIONS[own["kernel"]](cdist(own["points"], own["points"]) / own["length"])
        )
    ends = np.cumsum([len(factor) for factor in factors.values()])

    def outputs(u):
        scores = (
            part @ factor.T
            for part, factor in zip(np.split(u, ends[:-1], axis=1), factors.values(), strict=True)
        )
        values = [each.isf(stats.norm.sf(z)) for each, z in zip(marginals.values(), scores, strict=True)]
        rows = ([x if len(x) > 1 else x[0] for x in row] for row in zip(*values, strict=True))
        return np.array([problem.model(*row)["y"] for row in rows])

    slopes = outputs(0.01 * np.eye(ends[-1])) - outputs(np.zeros((1, ends[-1])))
    centre, rng, terms = 2.5 * slopes / np.linalg.norm(slopes), np.random.default_rng(0), []
    for _ in range(SAMPLES // 2000):
        u = centre + rng.standard_normal((2000, ends[-1]))
        terms += list((outputs(u) > problem.limit) * np.exp(centre @ centre / 2 - u @ centre))
    return np.mean(terms), np.std(terms) / np.sqrt(SAMPLES)


def trial(name, seed):
    problem, started = FIELDS[name], time.process_time()
    constraints = {"y": {"fails_when": f"y > {problem.limit}"}}
    result = Study(
        variables=problem.variables, model=problem.model, constraints=constraints, seed=seed, budget=300
    ).assess()
    found, runs = result.to_dict()["constraints"]["y"], len(result.runs)
    seconds = time.process_time() - started - result.runs.seconds.sum()
    error, low, high = np.array([found["probability"], *found["bounds"]]) / problem.truth - 1
    return (
        f"{name:14} seed {seed:3}  {result.status:16} {runs:4} runs  {error:+6.1%}  "
        f"bounds {low:+6.1%} to {high:+6.1%}  {seconds / runs:.2f} s a run"
    )


def expansion(count):
    points, started = np.random.default_rng(0).random((count, 2)), time.process_time()
    field = {"distribution": "lognormal", "mean": 1, "cov": 0.25} | over(points, 0.15)
    Study(variables={"modulus": field}, formulas={"total": "sum(modulus)"})
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return f"{count:,} points: {time.process_time() - started:.1f} s, {megabytes:.0f} MB"


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("names", nargs="*", default=list(FIELDS))
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--truth", action="store_true")
    parser.add_argument("--points", type=int)
    args = parser.parse_args()
    if args.points:
        return print(expansion(args.points))
    for name in args.names:
        if args.truth:
            print("{:14} {:.4g} +/- {:.2g}".format(name, *truth(FIELDS[name])), flush=True)
        for seed in () if args.truth else range(args.first, args.first + args.seeds):
            print(trial(name, seed), flush=True)


if __name__ == "__main__":
    main()
