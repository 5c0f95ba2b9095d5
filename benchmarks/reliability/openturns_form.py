"""FORM and SORM against OpenTURNS, on non-normal and correlated inputs. Needs the `peers` extra.

Both sides treat the limit state as a black box and take their own differences, and `calls` counts its points.
The exit status is 1 if a beta differs by more than 0.001, or a SORM probability by more than 2%.
"""

import sys

import numpy as np
import openturns as ot

from workbench import Study

FAMILIES = {
    "normal": ot.Normal,
    "lognormal": lambda mean, std: ot.LogNormalMuSigma(mean, std).getDistribution(),
    "gumbel": lambda mean, std: ot.GumbelMuSigma(mean, std).getDistribution(),
    "weibull": lambda mean, std: ot.WeibullMinMuSigma(mean, std).getDistribution(),
    "gamma": lambda mean, std: ot.GammaMuSigma(mean, std).getDistribution(),
    "uniform": lambda mean, std: ot.Uniform(mean - 3**0.5 * std, mean + 3**0.5 * std),
}
COPULAS = {
    "gaussian": lambda tau: ot.NormalCopula(ot.CorrelationMatrix(2, [1, r := np.sin(np.pi * tau / 2), r, 1])),
    "clayton": lambda tau: ot.ClaytonCopula(2 * tau / (1 - tau)),
    "gumbel": lambda tau: ot.GumbelCopula(1 / (1 - tau)),
}
# The inputs as (family, mean, std), the copula and Kendall's tau of the first two, and the limit state.
PROBLEMS = {
    "load and strength": (
        [("gumbel", 100, 20), ("weibull", 250, 25)],
        ("gaussian", 0.2),
        lambda load, strength: load - strength,
    ),
    "short column": (
        [("gamma", 500, 100), ("gumbel", 2000, 400), ("lognormal", 5, 0.5)],
        ("gaussian", 0.33),
        lambda force, moment, strength: moment / (1400 * strength) + (force / (225 * strength)) ** 2 - 1,
    ),
    "Iowa g1": (
        [("lognormal", 5.05, 0.3), ("weibull", 1.6, 0.25)],
        ("clayton", 0.5),
        lambda x1, x2: 1 - x1**2 * x2 / 20,
    ),
    "beam deflection": (
        [("gumbel", 500, 100), ("gamma", 1000, 100), ("lognormal", 29, 1.45), ("uniform", 3.9, 0.05)],
        ("gumbel", 0.4),
        lambda x, y, modulus, t: 4 / (modulus * 2.5 * t) * np.hypot(y / t**2, x / 2.5**2) - 2.4,
    ),
    "frame mechanism": (
        [("gumbel", 50, 15), ("lognormal", 40, 12), *[("lognormal", 120, 12)] * 4],
        ("gaussian", 0.3),
        lambda h, v, m1, m2, m3, m4: 4 * h + 4 * v - m1 - 2 * m2 - 2 * m3 - m4,
    ),
    "fatigue": (
        [("lognormal", 60, 8), ("weibull", 1.0, 0.1), ("normal", 3, 0.05), ("lognormal", 1, 0.3)],
        ("clayton", 0.3),
        lambda stress, factor, power, damage: power * np.log(stress * factor / 110) - np.log(damage),
    ),
}


def ours(marginals, dependence, state):
    names = [f"x{i}" for i in range(len(marginals))]
    result = Study(
        {
            name: dict(zip(("distribution", "mean", "std"), each, strict=True))
            for name, each in zip(names, marginals, strict=True)
        },
        correlations=[{"between": names[:2], "copula": dependence[0], "tau": dependence[1]}],
        model=lambda **x: {"g": state(*(x[name] for name in names))},
        constraints={"g": {"fails_when": "g > 0"}},
        method={"reliability": "sorm", "surrogate": "none"},
    ).assess()
    found = result.to_dict()["constraints"]["g"]
    return found["form"]["beta"], found["sorm"]["breitung"], found["sorm"]["hohenbichler"], len(result.runs)


def theirs(marginals, dependence, state):
    points = set()

    def counted(x):
        points.add(tuple(x))
        return [state(*x)]

    size, copula = len(marginals), COPULAS[dependence[0]](dependence[1])
    copula = ot.BlockIndependentCopula([copula, ot.IndependentCopula(size - 2)]) if size > 2 else copula
    inputs = ot.JointDistribution([FAMILIES[family](mean, std) for family, mean, std in marginals], copula)
    function, stds = ot.PythonFunction(size, 1, counted), inputs.getStandardDeviation()
    function.setGradient(ot.NonCenteredFiniteDifferenceGradient(stds * 1e-6, function.getEvaluation()))
    function.setHessian(ot.CenteredFiniteDifferenceHessian(stds * 1e-3, function.getEvaluation()))
    event = ot.ThresholdEvent(ot.CompositeRandomVector(function, ot.RandomVector(inputs)), ot.Greater(), 0)
    solver = ot.AbdoRackwitz()
    solver.setStartingPoint(inputs.getMean())
    analysis = ot.SORM(solver, event)
    analysis.run()
    found = analysis.getResult()
    probabilities = found.getEventProbabilityBreitung(), found.getEventProbabilityHohenbichler()
    return found.getHasoferReliabilityIndex(), *probabilities, len(points)


def main():
    print(f"Each cell: workbench / OpenTURNS {ot.__version__}")
    print("| problem | FORM beta | Breitung | Hohenbichler | calls |\n|---|---|---|---|---|")
    agree = True
    for name, problem in PROBLEMS.items():
        own, peer = ours(*problem), theirs(*problem)
        cells = zip(own, peer, (".4f", ".3e", ".3e", "d"), strict=True)
        print(f"| {name} |", " | ".join(f"{a:{form}} / {b:{form}}" for a, b, form in cells), "|")
        agree &= abs(own[0] - peer[0]) < 1e-3 and np.allclose(own[1:3], peer[1:3], rtol=0.02, atol=0)
    return 0 if agree else 1


if __name__ == "__main__":
    sys.exit(main())
