"""An answer with its status, from which a result is made."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any

from workbench.calibration import calibrate
from workbench.learning.checks import Check, check_all
from workbench.learning.checks.hidden_failure_mode import assurances, hidden_failure_mode
from workbench.learning.reported.statistic_bounds import with_statistic_bounds
from workbench.learning.reported.warnings import warnings_of
from workbench.learning.snapshot import Snapshot
from workbench.learning.space.initial_design import reduces, varied
from workbench.learning.space.one_at_a_time import decisions, screen_runs
from workbench.learning.stopping import status_of
from workbench.optimisation import Optimiser, Solution
from workbench.phases import phase
from workbench.problem import Array, Problem, Responses
from workbench.reliability import Estimate, WeightedSample
from workbench.reliability.methods import estimate_all
from workbench.reliability.moments import Fields
from workbench.status import Status

if TYPE_CHECKING:
    from screening import Screening

ROUGH_PRECISION = 0.3  # of a stopped study, which must not keep its user waiting


@dataclass
class Finding:
    status: Status
    design: Array
    responses: Responses | None = None  # None while there are too few runs, and in a study that was stopped
    solution: Solution | None = None
    estimates: dict[str, Estimate] = field(default_factory=dict)
    outputs: Mapping[str, Fields] = field(
        default_factory=dict
    )  # their statistics, where those are the answer
    objective_statistics: tuple[WeightedSample, ...] = ()
    warnings: list[str] = field(default_factory=list)
    advice: str | None = None  # what to do next, where the status is not converged
    checks: dict[str, Check] = field(default_factory=dict)
    screening: dict[str, list[str]] | None = None
    screened: "Screening | None" = None  # what `screening` rests on
    history: list[dict[str, Any]] = field(default_factory=list)

    @property
    def statistics(self) -> dict[str, float]:
        """The values of those that the constraints hold, by key."""
        held = (each.sample.statistics for each in self.estimates.values() if each.sample)
        return {each.statistic.key: each.performance for own in held for each in own if each.statistic}

    def with_answer(self, snapshot: Snapshot) -> "Finding":
        """The same verdict, with the design and the estimates of this snapshot."""
        if not snapshot.final:
            solution = snapshot.solution and replace(snapshot.solution, prices=None)
            return replace(self, design=snapshot.design, solution=solution, estimates=_rough(snapshot))
        found = replace(
            self, design=snapshot.design, responses=snapshot.responses, solution=snapshot.solution
        )
        found.estimates, found.warnings = dict(snapshot.estimates), list(warnings_of(snapshot))
        found.outputs, found.objective_statistics = snapshot.outputs, snapshot.objective_statistics
        tested = self.checks.get(hidden_failure_mode.__name__)
        for name, assurance in ((tested.assurance or assurances(snapshot)) if tested else {}).items():
            found.estimates[name] = replace(found.estimates[name], assurance=assurance)
        if snapshot.surrogates and reduces(snapshot.problem):
            found.screened, found.screening = _screened(snapshot)
        return found

    def with_all_constraints(self, snapshot: Snapshot) -> "Finding":
        """Also those that a pass does not count: margins, and limits that need no surrogate."""
        found, problem = self.with_answer(snapshot), snapshot.problem
        method = problem.method.model_copy(update={"precision": ROUGH_PRECISION})
        others = [limit for limit in problem.limits if limit.name not in found.estimates]
        rough = replace(problem, limits=others, method=method)
        found.estimates |= estimate_all(rough, snapshot.responses, snapshot.design, snapshot.seed)
        return found


@phase("solving")
def solve(problem: Problem, responses: Responses, start: Array, seed: int) -> Finding:
    """The answer where outputs need no surrogate: one pass, with nothing to fit and no run to choose."""
    solution, margins = None, None
    calibrate(problem, responses, seed)
    if problem.objective:
        optimiser = Optimiser(problem, seed)
        solution = optimiser.local(responses, optimiser.search(responses, start).design, fine=True)
        start, margins = solution.design, optimiser.margins
    estimates = estimate_all(problem, responses, start, seed, margins)
    known = Snapshot(problem=problem, responses=responses, design=start, seed=seed, solution=solution)
    snapshot = with_statistic_bounds(replace(known, final=True, sampled=estimates, estimates=estimates))
    status, advice = status_of(checks := check_all(snapshot))
    return Finding(status, start, advice=advice, checks=checks).with_answer(snapshot)


def _rough(snapshot: Snapshot) -> dict[str, Estimate]:
    """The failure probabilities as a pass has counted them, on its small samples."""
    counted = (each for each in reversed(snapshot.uncertainties) if each.sample is not None)
    return {each.name: Estimate(each.estimate, bounds=(each.low, each.high)) for each in counted}


def _screened(snapshot: Snapshot) -> tuple["Screening", dict[str, list[str]]]:
    """Which variables matter at the design, by screening the surrogates."""
    problem, names = snapshot.problem, varied(snapshot.problem)
    outputs = partial(snapshot.surrogates.predict_all, problem.scalars(snapshot.surrogates.given()[1]))
    screened = screen_runs(problem, snapshot.design, names, outputs, method="closed_form")
    interacting = {
        surrogate.features.owners[i]
        for surrogate in snapshot.surrogates
        for response in surrogate.responses.values()
        for i in (response.kernel.promoted if response.kernel else ())
    }
    return screened, decisions(problem, names, screened, interacting)
