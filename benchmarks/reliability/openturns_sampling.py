"""OpenTURNS beside the workbench: active learning on black boxes, and subset sampling on a formula.

python -m benchmarks openturns_sampling [active] [subset]
"""

import sys
import time

import numpy as np
import openturns as ot
import openturns.experimental as experimental
from scipy import stats

from benchmarks import problems
from workbench import Study


def event(function, size):
    model = ot.PythonFunction(size, 1, func_sample=lambda u: function(np.asarray(u))[:, None])
    return ot.ThresholdEvent(
        ot.CompositeRandomVector(model, ot.RandomVector(ot.Normal(size))), ot.Greater(), 0
    )


def active_learning(name, seed):
    """The U function, stopping at U = 2, from a 12-point Latin hypercube in standard normal space."""
    problem, calls = problems.ALL[name], []
    means, stds = np.array([(keys["mean"], keys["std"]) for keys in problem.variables.values()]).T

    def function(u):
        calls.append(len(u))
        return problem.model(*(means + stds * u).T)["g1"]

    size = len(means)
    ot.RandomGenerator.SetSeed(seed)
    X = ot.LHSExperiment(ot.JointDistribution([ot.Uniform(-4, 4)] * size), 12).generate()
    kernel, trend = ot.SquaredExponential([1.0] * size), ot.ConstantBasisFactory(size).build()
    fitter = ot.GaussianProcessFitter(X, function(np.asarray(X))[:, None], kernel, trend)
    if problem.truth < 1e-4:
        sampler = ot.SubsetSampling(event(function, size))
    else:
        sampler = ot.ProbabilitySimulationAlgorithm(event(function, size), ot.MonteCarloExperiment())
    sampler.setBlockSize(10_000)
    sampler.setMaximumOuterSampling(1 if problem.truth < 1e-4 else 3)
    sampler.setMaximumCoefficientOfVariation(0)
    algorithm = experimental.ActiveLearningReliabilityAlgorithm(
        fitter, sampler, experimental.ActiveLearningUFunction(0.0, 2.0)
    )
    algorithm.setConvergenceCriterion(algorithm.ACTIVE_LEARNING)
    algorithm.setSimulationAlgorithmSeed(seed)
    algorithm.run()
    return sum(calls), algorithm.getResult().getProbabilityEstimate() / problem.truth - 1


def active():
    for name in ("four_branch", "oscillator", "rp53", "rp28"):
        runs, errors = np.array([active_learning(name, seed) for seed in range(10)]).T
        errors = np.abs(errors)
        print(
            f"{name}: median runs {np.median(runs):g}, most {runs.max():g}; "
            f"median error {np.median(errors):.1%}, worst {errors.max():.1%}",
            flush=True,
        )


def subset():
    """A sum of 20 lognormal inputs at about 1e-6. Scatter falls with the root of the time spent."""
    shape, names = np.sqrt(np.log1p(0.2**2)), [f"x{i}" for i in range(20)]
    formula = ot.SymbolicFunction(names, [" + ".join(f"exp({shape} * {x} - {shape**2 / 2})" for x in names)])

    def ours(seed):
        variables = dict.fromkeys(names, stats.lognorm(shape, scale=np.exp(-(shape**2) / 2)))
        study = Study(variables, constraints={"g": {"fails_when": " + ".join(names) + " > 24.8"}}, seed=seed)
        return study.assess().constraints.probability.g

    def theirs(seed):
        ot.RandomGenerator.SetSeed(seed)
        total = ot.CompositeRandomVector(formula, ot.RandomVector(ot.Normal(20)))
        sampler = ot.SubsetSampling(ot.ThresholdEvent(total, ot.Greater(), 24.8))
        sampler.setBlockSize(1000)
        sampler.setMaximumOuterSampling(40)
        sampler.run()
        return sampler.getResult().getProbabilityEstimate()

    ours(99)
    for name, method in (("workbench", ours), ("OpenTURNS", theirs)):
        start, found = time.process_time(), np.array([method(seed) for seed in range(10)])
        seconds = (time.process_time() - start) / 10
        print(f"{name}: {found.mean():.3e}, scatter {found.std(ddof=1) / found.mean():.2%}, {seconds:.2f} s")


if __name__ == "__main__":
    ot.Log.Show(ot.Log.NONE)
    for part in sys.argv[1:] or ("active", "subset"):
        {"active": active, "subset": subset}[part]()
