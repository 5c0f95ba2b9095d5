"""The double loops RIA and PMA, and the single loop SORA. Each is local, from the study's start."""

from collections.abc import Callable
from functools import cache
from itertools import chain

import numpy as np
from scipy.optimize import minimize
from scipy.special import ndtri

from workbench.classical.bench import Counted, bench, problem_of, refuse
from workbench.classical.return_types import Optimum
from workbench.errors import InputError
from workbench.inputs import Grid
from workbench.optimisation.branching import branch
from workbench.optimisation.cost import Cost
from workbench.optimisation.subproblem import Subproblem
from workbench.problem import Array, Problem
from workbench.reliability import Margin, WeightedSample, margin_of, nominal_sample
from workbench.reliability.design_point import DesignPointMargin
from workbench.reliability.design_point.as_samples import as_sample
from workbench.study import Study

MOST_CYCLES = 30
MET = 1e-5  # a performance that counts as none, as a share of the limit state's change over the design ranges

# A constraint's value, at most zero where it is met, and how to get its derivatives.
Constraint = Callable[[Margin, Counted, Array], tuple[float, Callable[[], Array]]]


def ria(study: Study, *, method: str = "form", nodes: int | None = None) -> Optimum:
    """The reliability index approach: every step searches for the design points, and beta is constrained."""
    problem = _problem(study, method, nodes)
    refuse(problem.limits, {"fuzzy"}, "RIA")
    return _double_loop(study, problem, _index)


def pma(study: Study, *, method: str = "form", nodes: int | None = None) -> Optimum:
    """The performance measure approach: every step searches for the inverse design points."""
    return _double_loop(study, _problem(study, method, nodes), _performance)


def sora(study: Study, *, method: str = "form", nodes: int | None = None) -> Optimum:
    """Sequential optimisation and reliability assessment (Du and Chen), with steps and catalogue sizes."""
    return single_loop(study, _problem(study, method, nodes))


def single_loop(study: Study, problem: Problem) -> Optimum:
    grid, design, margins = Grid(problem.inputs), problem.inputs.start, _margins(study, problem)
    if grid.labelled.any():
        name = grid.axes[grid.labelled.argmax()].name
        raise InputError(f"variables.{name}: SORA cannot choose among labels. Use Study.run.")
    with bench(study, problem) as responses:
        cost, before = Cost(problem, responses, design, study.seed, 16384), np.inf
        samples = [[nominal_sample(problem.inputs, limit.state, design)] for limit in problem.limits]
        scales = np.array([_size(each[0].gradient(responses, design), grid) for each in samples])
        for cycle in range(1, MOST_CYCLES + 1):  # noqa: B007
            owners = [i for i, each in enumerate(samples) for _ in each]
            deterministic = Subproblem(
                responses, problem.allowed, cost, [*chain(*samples)], scales[owners], 1e-9
            )
            trial = deterministic.solve(design, grid.lower, grid.upper)
            if grid.stepped.any():
                trial = branch(deterministic, grid, trial.design, 3000)[0]
            design = trial.design
            samples = [margin.fix_samples(responses, design) for margin in margins]
            met = all(each[0].performance <= MET * scale for each, scale in zip(samples, scales, strict=True))
            if still := abs(trial.cost - before) <= 1e-5 * abs(trial.cost) and (met or trial.violation > 0):
                break
            before = trial.cost
        return _optimum(
            problem, responses, design, trial.cost, [each[0] for each in samples], bool(still and met), cycle
        )


def _double_loop(study: Study, problem: Problem, constraint: Constraint) -> Optimum:
    grid, margins = Grid(problem.inputs), _margins(study, problem)
    if grid.discrete.any():
        name = grid.axes[grid.discrete.argmax()].name
        raise InputError(f"variables.{name}: RIA and PMA need continuous designs. Use sora.")
    with bench(study, problem) as responses:
        cost = Cost(problem, responses, problem.inputs.start, study.seed, 16384)

        def design(z: Array) -> Array:
            return np.clip(grid.lower + z * grid.span, grid.lower, grid.upper)

        @cache
        def analysed(*z: float) -> list[tuple[float, Callable[[], Array]]]:
            return [constraint(margin, responses, design(np.array(z))) for margin in margins]

        start = (problem.inputs.start - grid.lower) / grid.span
        # The first step is the objective's scaled gradient: a tenth of the ranges.
        size = 10 * _size(cost.gradient(responses, design(start)), grid)
        scales = np.array([_size(gradient(), grid) for _, gradient in analysed(*start)])
        slack = {
            "type": "ineq",
            "fun": lambda z: -np.array([value for value, _ in analysed(*z)]) / scales,
            "jac": lambda z: (
                -np.array([gradient() for _, gradient in analysed(*z)]) * grid.span / scales[:, None]
            ),
        }
        found = minimize(
            lambda z: cost.values(responses, design(z)[None])[0] / size,
            start,
            jac=lambda z: cost.gradient(responses, design(z)) * grid.span / size,
            bounds=[(0, 1)] * len(start),
            constraints=[slack] if margins else [],
            method="SLSQP",
            options={"ftol": 1e-7, "maxiter": 100},
        )
        samples = [margin.fix_samples(responses, design(found.x))[0] for margin in margins]
        met = all(
            c.performance <= MET * _size(c.gradient(responses, c.design), grid)
            for c in samples
            if c.performance > 0
        )
        converged = bool(found.success and met)
        return _optimum(problem, responses, design(found.x), found.fun * size, samples, converged, found.nit)


def _performance(margin: Margin, responses: Counted, design: Array) -> tuple[float, Callable[[], Array]]:
    sample = margin.fix_samples(responses, design)[0]
    return sample.performance, lambda: sample.gradient(responses, design)


def _index(margin: Margin, responses: Counted, design: Array) -> tuple[float, Callable[[], Array]]:
    if not isinstance(margin, DesignPointMargin):  # it has no index
        return _performance(margin, responses, design)
    planes = margin.cases(responses, design, 0.0, None)[0]
    sample, beta = (
        as_sample(planes),
        -float(ndtri(np.clip(planes.probability, 1e-190, 1 - 1e-15))),
    )
    rate = planes.rates.sum() * np.sqrt(2 * np.pi) * np.exp(beta**2 / 2)
    return -float(ndtri(margin.limit.target)) - beta, lambda: rate * sample.gradient(responses, design)


def _problem(study: Study, method: str, nodes: int | None) -> Problem:
    if method not in ("form", "sorm", "drm"):
        raise InputError(f'method is {method!r:.60}. Choose "form", "sorm" or "drm".')
    return problem_of(study, method, nodes, optimising=True)


def _margins(study: Study, problem: Problem) -> list[Margin]:
    return [margin_of(problem, limit, study.seed, local=True) for limit in problem.limits]


def _size(gradient: Array, grid: Grid) -> float:
    return float(np.linalg.norm(gradient * grid.span)) or 1.0


def _optimum(
    problem: Problem,
    responses: Counted,
    design: Array,
    cost: float,
    samples: list[WeightedSample],
    converged: bool,
    iterations: int,
) -> Optimum:
    margins = {limit.name: -sample.performance for limit, sample in zip(problem.limits, samples, strict=True)}
    values, objective = problem.inputs.design_to(design), float(problem.sign * cost)
    return Optimum(values, objective, margins, converged, iterations, responses.evaluations)
