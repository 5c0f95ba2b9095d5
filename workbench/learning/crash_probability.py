"""How much probability may lie where a model crashes, at the final design."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtr, ndtri

from workbench.learning.responses.model_surrogate import Surrogate
from workbench.learning.responses.response import far_runs
from workbench.learning.snapshot import Snapshot
from workbench.learning.space.crash_map import crash_margin
from workbench.learning.space.half_spaces import DOUBT, Region, regions
from workbench.reliability import NEGLIGIBLE

CRASH_SHARE = 0.5  # of the error that precision allows: a region with less probability does not matter
CRASH_LEVEL = 0.02  # stands in for the failure probability where no constraint has one
MAP_DOUBT = 1.5  # standard deviations: an edge is seldom so far off everywhere at once
LIKELY_EDGE = 0.8  # of the distance of the nearest crash: runs seldom land right on a region's edge


def crash_probability(snapshot: Snapshot) -> float:
    """The most that the runs leave possible, or zero where that is too small to matter."""
    crashing = snapshot.surrogates.crashing()
    if not crashing:
        return 0.0
    if mapped_probability(snapshot):
        return mapped_probability(snapshot, MAP_DOUBT)
    edges = [
        np.quantile(region.betas, DOUBT) for each in crashing for region, _ in open_regions(snapshot, each)
    ]
    return min(float(ndtr(-np.array(edges)).sum()), 1.0)


def mapped_probability(snapshot: Snapshot, deviations: float = 0.0) -> float:
    """That of the region on the map, with its edge so many standard deviations further out; or zero."""
    responses = snapshot.responses.confidence_bound(deviations)
    mass = crash_margin(snapshot.problem, snapshot.seed).reach(responses, snapshot.design)
    return mass if mass > _allowed(snapshot) else 0.0


def open_regions(snapshot: Snapshot, surrogate: Surrogate) -> Iterator[tuple[Region, float]]:
    """The half-spaces around crashes that may matter, each with the distance at which it would.

    One that only far runs have met is at worst a hidden failure mode, and is held to that standard.
    """
    if surrogate.problem.expects_no_result:  # its runs follow the region's edge, so the map is enough
        return
    if not snapshot.problem.runs_scatter or not (space := snapshot.space(surrogate)).size:
        return
    failed, good = (rows[space.at_design(rows)] for rows in (surrogate.crashes.failed, surrogate.rows))
    if not len(failed):
        return
    strict = float(-ndtri(_allowed(snapshot)))
    lenient = max(
        (float(snapshot.hidden_beta(each)) for each in snapshot.sampled_limits(surrogate)), default=strict
    )
    beta = min(strict, lenient) if far_at_first(surrogate) else strict
    nearest = float(np.linalg.norm(space.scores(failed), axis=1).min())
    for region in regions(space, failed, good, min(beta, LIKELY_EDGE * nearest)):
        if np.mean(region.betas < beta) > DOUBT:
            yield region, beta


def far_at_first(surrogate: Surrogate) -> bool:
    """Whether all crashes were those of far runs, or of the runs that tested their region."""
    failures = [run for run in surrogate.failures if run.purpose != "crashes"]
    return bool(far_runs(failures).all())


def _allowed(snapshot: Snapshot) -> float:
    problem = snapshot.problem
    levels = [
        max(
            snapshot.sampled[limit.name].level or 0, (limit.target or 0) * bool(problem.objective), NEGLIGIBLE
        )
        for limit in problem.limits
        if limit.random and limit.state.outputs and not (problem.objective and limit.only_a_part)
        if snapshot.surrogates.crashing(limit.state.outputs)
    ]
    return CRASH_SHARE * problem.method.precision * min(levels, default=CRASH_LEVEL)
