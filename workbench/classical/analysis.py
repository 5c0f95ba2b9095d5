"""Failure probabilities at one design: FORM, SORM and DRM, and Gunawan and Papalambros's three methods."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from workbench.classical.bench import bench, problem_of, refuse, require_samples
from workbench.classical.return_types import Analysis
from workbench.errors import InputError
from workbench.keys import Design
from workbench.problem import Array, Limit, Problem, Responses
from workbench.reliability import margin_of
from workbench.reliability.assessment import assess
from workbench.reliability.design_point import DesignPointMargin, approximate
from workbench.reliability.design_point.search import nearest
from workbench.reliability.design_point.surface import Surface
from workbench.reliability.estimate import by_axis
from workbench.reliability.sampler import MOST_ENUMERATED, Sampler
from workbench.reliability.scenario import Scenario
from workbench.reports.record import Fields
from workbench.study import Study
from workbench.study.parts import problem_at

SLIGHT = 0.001  # PFRA's threshold, for the sum of the importances and for each one's share


def form(study: Study, at: Design | None = None) -> Analysis:
    """The first-order reliability method. What `at` leaves out of the design is the start's."""
    return _analyse(study, problem_of(study, "form"), at, local=False)


def sorm(study: Study, at: Design | None = None) -> Analysis:
    """The second-order method. The probability is Hohenbichler's, and the column `sorm` has Breitung's."""
    return _analyse(study, problem_of(study, "sorm"), at, local=False)


def drm(study: Study, at: Design | None = None, *, nodes: int = 3) -> Analysis:
    """The dimension reduction method at the design point, with 3 or 5 nodes."""
    return _analyse(study, problem_of(study, "drm", nodes), at, local=False)


def ffra(study: Study, at: Design | None = None) -> Analysis:
    """Full-factorial reliability analysis: one FORM search in each combination of discrete levels."""
    return _analyse(study, problem_of(study, "form"), at, local=True)


def mca(study: Study, at: Design | None = None, *, samples: int = 1_000_000) -> Analysis:
    """Plain Monte Carlo over the continuous and discrete inputs together, with the study's seed."""
    problem, design = problem_at(problem_of(study, "sampling"), at)
    inputs, limits = problem.inputs, _random(problem)
    refuse(limits, {"interval", "fuzzy"}, "MCA")
    require_samples(samples)
    rng, failures, batch = (
        np.random.default_rng(study.seed),
        np.zeros(len(limits)),
        2**21 // len(inputs.names),
    )
    with bench(study, problem) as responses:
        for done in range(0, samples, batch):
            X = inputs.realise(design, rng.standard_normal((min(batch, samples - done), len(inputs.random))))
            failures += [np.count_nonzero(responses(limit.state, X) > 0) for limit in limits]
    rows = [
        {"probability": share, "standard_error": math.sqrt(share * (1 - share) / samples)}
        for share in failures / samples
    ]
    return Analysis(_table(limits, rows), True, samples * len(limits))


def pfra(study: Study, at: Design | None = None, *, scale: float = 0.1, coverage: float = 0.95) -> Analysis:
    """Partial-factorial reliability analysis: FORM in the important combinations, and a guess in the others.

    The guess takes `scale` for the limit state's standard deviation, and is biased where that is wrong.
    """
    problem, design = problem_at(problem_of(study, "form"), at)
    inputs, limits = problem.inputs, _random(problem)
    refuse(limits, {"interval", "fuzzy"}, "PFRA")
    if not (scale > 0 and 0 < coverage <= 1):
        raise InputError(f"scale is {scale} and coverage {coverage}. Give scale > 0 and 0 < coverage <= 1.")
    if (count := math.prod(len(shares) for shares, _ in inputs.discrete.values())) > MOST_ENUMERATED:
        raise InputError(f"PFRA lists at most {MOST_ENUMERATED:,} combinations, not {count:,}. Use mca.")
    for limit in limits:
        if limit.state.combine:
            raise InputError(f"constraints.{limit.name}: PFRA does not take systems. Use ffra.")
    combinations = Sampler(inputs, inputs.discrete, study.seed)
    # The number of combinations, which limits FFRA, is no obstacle here.
    with bench(study, replace(problem, limits=problem.deterministic().limits)) as responses:
        rows = [_partial(responses, limit, design, combinations, scale, coverage) for limit in limits]
    table = _table(limits, rows)
    return Analysis(table.drop(columns="converged"), bool(table["converged"].all()), responses.evaluations)


def _partial(
    responses: Responses, limit: Limit, design: Array, combinations: Sampler, scale: float, coverage: float
) -> Fields:
    inputs, strata, weights = responses.inputs, combinations.strata, combinations.strata_weights
    values = responses(limit.state, inputs.realise(design, strata, only=inputs.discrete))
    failing, importance = ndtr(values / scale), weights * ndtr(-np.abs(values) / scale)
    chosen = np.empty(0, int)
    if importance.sum() > SLIGHT:
        order = np.argsort(-importance, kind="stable")
        shares = importance[order] / importance.sum()
        count = int(np.searchsorted(np.cumsum(shares), coverage - 1e-12)) + 1
        chosen = order[:count][shares[:count] > SLIGHT]
    sources = inputs.sources(limit.state.variables) - set(inputs.discrete)
    columns, points = [i for i, name in enumerate(inputs.random) if name in sources], []
    for k in chosen:
        if columns:
            surface = Surface(responses, Scenario(limit.state, design), strata[k], columns)
            points.append(nearest(surface, surface.tangent(np.zeros(len(columns)))))
        failing[k] = ndtr(-points[-1].beta()) if columns else values[k] > 0
    return {
        "probability": float(weights @ failing),
        "error_estimate": float(np.delete(weights, chosen).sum() / 2),
        "searches": {"total": len(chosen), "without_design_point": sum(not p.reached for p in points)},
        "converged": all(point.converged for point in points),
    }


def _analyse(study: Study, problem: Problem, at: Design | None, local: bool) -> Analysis:
    problem, design = problem_at(problem, at)
    limits, estimates = _random(problem), []
    with bench(study, problem) as responses:
        for limit in limits:
            margin = margin_of(problem, limit, study.seed, local)
            if isinstance(margin, DesignPointMargin):
                estimates.append(approximate(margin, responses, design))
            else:
                estimates.append(assess(margin, responses, design))
    rows = []
    for estimate in estimates:
        row: Fields = {"probability": estimate.probability, "possibility": estimate.possibility}
        sensitivity = None if estimate.sensitivity is None else by_axis(problem.inputs, estimate.sensitivity)
        row |= {"sensitivity": sensitivity, "worst_case": estimate.worst_case, **estimate.details}
        rows.append({key: value for key, value in row.items() if value is not None})
    notes = [f"{limit.name}: {note}" for limit, e in zip(limits, estimates, strict=True) for note in e.notes]
    converged = all(estimate.settled for estimate in estimates)
    return Analysis(_table(limits, rows), converged, responses.evaluations, tuple(notes))


def _random(problem: Problem) -> list[Limit]:
    if not (limits := [limit for limit in problem.limits if limit.random]):
        raise InputError(
            "no constraint depends on a random input, so none has a probability. Use Study.assess."
        )
    return limits


def _table(limits: list[Limit], rows: list[Fields]) -> pd.DataFrame:
    table = pd.DataFrame(rows, index=[limit.name for limit in limits])
    table.insert(1, "beta", -ndtri(table["probability"]))
    return table
