"""Could another design be better, were the surrogates wrong in its favour?"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from workbench.learning import settings
from workbench.learning.bounds.uncertainties import Uncertainties, widest
from workbench.learning.checks.check import WAITING, Check, assignments
from workbench.learning.snapshot import Snapshot
from workbench.optimisation import Optimiser, Solution
from workbench.phrases import MOST_ASSIGNED
from workbench.problem import Array, Problem, Responses

COMPETITORS = 3  # optima of the global search that are looked at
FEW_DESIGN_VARIABLES = 3  # with more, a competitor is given less of the benefit of the doubt
NEARBY_DESIGN = 0.1  # of the ranges: so near, the present samples judge a competitor well enough
WORTHWHILE_SAVING = 0.01  # of the objective: what a competing optimum must promise
LEAST_OBJECTIVE = 0.1  # of the objective's range, for an objective that happens to be near zero


def competing_optimum(snapshot: Snapshot) -> Check | None:
    """It optimises the lower confidence bounds. What is found there must be ruled in or out."""
    solution, problem = snapshot.solution, snapshot.problem
    if not snapshot.surrogates or not solution:
        return None
    if snapshot.width > snapshot.search_width:
        return WAITING
    # The more design variables there are, the more places a search finds where the error could be lucky.
    share = min(FEW_DESIGN_VARIABLES / len(snapshot.design), 1)
    lower = snapshot.responses.confidence_bound(-share * settings.CONFIDENCE_BOUND)
    kept, seed = snapshot.rivals, snapshot.seed
    optimiser = kept.optimiser if kept else Optimiser(snapshot.optimised or problem, seed, solution.scales)
    to_beat = (0.0, np.inf if solution.violation else solution.cost - _worthwhile(snapshot, solution))
    unsettled = kept.unsettled if kept and problem.events else None  # there the search is slowest
    others = _competitors(optimiser, lower, solution, to_beat, unsettled)
    if snapshot.width <= 1 and optimiser.grid.stepped.any() and not problem.events:
        others = chain(others, _other_sizes(optimiser, lower, solution, to_beat))
    for other in others:
        if np.array_equal(other.design, solution.design):  # the nearest entry of a catalogue
            continue
        measure = kept.uncertainties if kept else Uncertainties(problem, snapshot.surrogates, seed)
        found = measure.at(other.design, other, max(snapshot.width, kept.width if kept else 0.0))
        if widest(found) > 1:
            if kept:
                kept.unsettled, kept.width = other.design, widest(found)
            design = _named(problem, other.design, solution.design)
            return Check(
                False,
                f"The design {design} may be better, and the surrogates are too unsure there to tell.",
                cure="Narrow the design ranges to the region that you want, or assess that design.",
                uncertainties=found,
                rival=other.design,
            )
    if kept:
        kept.unsettled, kept.width = None, 0.0
    return Check(True, "No other design is likely to be better, even allowing for the surrogates' error.")


def _competitors(
    optimiser: Optimiser,
    lower: Responses,
    solution: Solution,
    to_beat: tuple[float, float],
    unsettled: Array | None,
) -> Iterator[Solution]:
    """The one that is `unsettled` comes first, which as a rule spares the search for others."""
    if unsettled is not None and (other := optimiser.coarse_solve(lower, unsettled)).rank < to_beat:
        yield other
    for trial in optimiser.global_search(lower, solution, [solution.design])[:COMPETITORS]:
        if trial.rank >= to_beat:
            continue
        if optimiser.grid.distance(trial.design, solution.design) < NEARBY_DESIGN:
            yield replace(solution, design=optimiser.snap(trial.design), violation=0.0)
        elif (other := optimiser.coarse_solve(lower, trial.design)).rank < to_beat:
            yield other


def _other_sizes(
    optimiser: Optimiser, lower: Responses, solution: Solution, to_beat: tuple[float, float]
) -> Iterator[Solution]:
    """The best catalogue sizes need not be those nearest to an optimum between sizes."""
    if (other := optimiser.local(lower, solution.design)).rank < to_beat:
        yield other


def _named(problem: Problem, rival: Array, best: Array) -> str:
    """A sentence has room for few values, so those that differ most come first."""
    values, axes = problem.inputs.design_to(rival), problem.inputs.axes
    if len(values) > MOST_ASSIGNED:
        gaps = np.abs(rival - best) / [axis.upper - axis.lower or 1.0 for axis in axes]
        values = {axes[j].name: values[axes[j].name] for j in np.argsort(-gaps, kind="stable")}
    return assignments(values)


def _worthwhile(snapshot: Snapshot, solution: Solution) -> float:
    """The least saving that counts: a share of the objective, or of its range if that differs much."""
    if snapshot.problem.events:  # no less than the error that its probabilities are allowed
        return (
            solution.objective.resolution(
                snapshot.responses, snapshot.problem.precision(snapshot.problem.objective)
            )
            + settings.TINY
        )
    spans = [axis.upper - axis.lower for axis in snapshot.problem.inputs.axes]
    reach = float(np.abs(solution.objective.gradient(snapshot.responses, solution.design)) @ spans)
    size = float(np.clip(abs(solution.cost), LEAST_OBJECTIVE * reach, reach)) or abs(solution.cost)
    return max(WORTHWHILE_SAVING * size, _by_scatter(snapshot, solution)) + settings.TINY


def _by_scatter(snapshot: Snapshot, solution: Solution) -> float:
    """What the errors that a stochastic model is allowed would seem to save, at this design as at any."""
    problem, saving = snapshot.problem, 0.0
    for sample in solution.objective.samples:
        if any(map(problem.scatters, sample.state.outputs)):
            saving += sample.scatter * problem.precision(sample.state)
    prices = () if solution.prices is None else solution.prices
    for price, (sample, *_) in zip(prices, solution.samples, strict=False):
        if any(map(problem.scatters, sample.state.outputs)):
            saving += abs(price) * sample.scatter * problem.precision(sample.state)
    return float(saving)
