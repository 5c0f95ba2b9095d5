"""The first half of a pass: fit the surrogates, optimise on them, and measure their error there."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from workbench.calibration import calibrate
from workbench.learning import settings
from workbench.learning.bounds.error_bounds import Uncertainty
from workbench.learning.bounds.uncertainties import Uncertainties, widest
from workbench.learning.bounds.variance_scale import error_scale
from workbench.learning.reported.constraint_bounds import with_all_errors
from workbench.learning.reported.statistic_bounds import with_statistic_bounds
from workbench.learning.responses.study_surrogates import Surrogates
from workbench.learning.snapshot import Rivals, Snapshot
from workbench.learning.space.crash_map import crash_limit
from workbench.optimisation import Optimiser, Solution
from workbench.problem import Array, Problem
from workbench.reliability.methods import estimate_all
from workbench.reliability.statistic_samples import at_design
from workbench.simulators import Run

CALIBRATE_WIDTH = 2.0  # it costs a fit, so it waits until the study may be about to stop
RECALIBRATE_SCALE = 2.0  # a scale above this is measured again at once, lest it keep the bounds wide for ever
SURVEY_GROWTH = 1.3  # of the runs, between two surveys of a design space that is slow to search
SIZES_WIDTH = 2.0  # with narrower bounds, new runs seldom change a catalogue size, so it waits for a survey
LATEST_RUNS = 3  # a study that resumes starts its search at their median


class Learner:
    """Its first snapshot depends on the runs alone. Later ones start from the last, to save time."""

    def __init__(self, problem: Problem, models: Mapping[str, Problem], start: Array, seed: int) -> None:
        self.problem, self.design, self.seed = problem, start, seed
        self.surrogates = Surrogates(models)
        self.uncertainties = Uncertainties(problem, self.surrogates, seed)
        self.responses, self.optimiser = self.uncertainties.responses, Optimiser(problem, seed)
        self.passes = 0
        self.surveyed = True  # whether this pass searched everywhere
        self._surveyed_at = 0  # the number of runs when one last did
        self._width = np.inf  # of the last pass's bounds at its own design
        self._rivals: Rivals | None = None

    def snapshot(self, runs: Mapping[str, Sequence[Run]], last: Sequence[Uncertainty] = ()) -> Snapshot:
        """`runs` are by model. `last` are the uncertainties of the pass before, which tell what matters."""
        optimising = bool(self.problem.objective)
        if optimising and not self.passes:
            self.design = self._latest_design(runs)
        centre = self.problem.inputs.nominal(self.design)
        for surrogate in self.surrogates.with_coarse:
            own, coarse = runs[surrogate.name], surrogate.features.simulator.approximates
            if not coarse or len(own) != len(surrogate.ledger_runs):
                surrogate.fit(own, centre, _outputs(last, settings.DECIDING_WIDTH))
        calibrate(self.problem, self.responses, self.seed, fine=False)
        solution = self._optimise(widest(last)) if optimising else None
        found = self.uncertainties.at(self.design, solution, widest(last))
        if self._calibrate(found):
            found = self.uncertainties.at(self.design, solution, widest(found))
        self.passes, self._width = self.passes + 1, widest(found)
        if solution and self.problem.slow_to_optimise and not self._rivals:
            self._rivals = Rivals(
                Optimiser(self.optimiser.problem, self.seed, solution.scales),
                Uncertainties(self.problem, self.surrogates, self.seed),
            )
        return Snapshot(
            problem=at_design(self.problem, self.responses, self.design, self.seed),
            responses=self.responses,
            design=self.design,
            seed=self.seed,
            solution=solution,
            optimised=self.optimiser.problem,
            surrogates=self.surrogates,
            uncertainties=found,
            rivals=self._rivals,
        )

    def final(self, snapshot: Snapshot) -> Snapshot:
        """Polish the optimum and sample it to the full precision, as a result needs."""
        solution, margins = snapshot.solution, None
        calibrate(self.problem, self.responses, self.seed)
        if solution and self.problem.events and snapshot.width > 1:
            # Cut short, the least predicted probability is often at a design that no run has been near.
            self.design = self.optimiser.search(self.uncertainties.upper, self.design, coarse=True).design
            surest = self.optimiser.evaluate(self.responses, self.design)
            snapshot = replace(
                snapshot, uncertainties=self.uncertainties.at(self.design, surest, snapshot.width)
            )
        responses = self.uncertainties.centred(snapshot.uncertainties, self.design, bool(solution))
        if solution:
            solution = self.optimiser.local(responses, self.design, fine=True)
            self.design, margins = solution.design, self.optimiser.margins
        sampled = estimate_all(self.problem, responses, self.design, self.seed, margins)
        polished = replace(snapshot, responses=responses, design=self.design, solution=solution)
        bounded = with_all_errors(replace(polished, sampled=sampled, final=True), self.uncertainties)
        return with_statistic_bounds(bounded)

    def _optimise(self, last_width: float) -> Solution:
        # A design at which the simulator does not run cannot be vouched for.
        crashes = self.surrogates.crashing()
        limits = [*self.problem.limits, *([crash_limit(self.problem, nominal=True)] if crashes else [])]
        if len(limits) != len(self.optimiser.margins):
            self.optimiser = Optimiser(replace(self.problem, limits=limits), self.seed)
            self._rivals = None
        coarse, runs = last_width > settings.COARSE_WIDTH, self.surrogates.fits
        slow = self.problem.slow_to_optimise
        # A first pass knows no bounds yet, but those of an initial design are wide.
        coarse |= slow and all(len(each.rows) <= each.initial_size for each in self.surrogates)
        large = len(self.design) > settings.LARGE_DESIGN
        self.surveyed = not self.passes or not (large or (slow and runs < SURVEY_GROWTH * self._surveyed_at))
        if self.surveyed:
            solution, self._surveyed_at = self.optimiser.search(self.responses, self.design, coarse), runs
        elif slow and self._width <= SIZES_WIDTH:
            solution = self.optimiser.with_sizes_kept(self.responses, self.design)
        else:
            solution = self.optimiser.search(self.responses, self.design, coarse, survey=False)
        self.design = solution.design
        return solution

    def _calibrate(self, found: Sequence[Uncertainty]) -> bool:
        """Scale the errors that could end the study, and say whether any scale has changed."""
        responses = self.surrogates.responses
        before = {name: response.scale for name, response in responses.items()}
        names = {name for name, scale in before.items() if scale > RECALIBRATE_SCALE}
        if widest(found) <= CALIBRATE_WIDTH:
            # In an assessment, an output that seems to have no error at all is the one most in need of it.
            assessed = [] if self.problem.objective else self.problem.limits
            names |= _outputs(found, 0).union(*(limit.state.outputs for limit in assessed))
        for name in names:
            responses[name].scale = error_scale(self.surrogates.of[name], name, found)
        return any(responses[name].scale != before[name] for name in names)

    def _latest_design(self, runs: Mapping[str, Sequence[Run]]) -> Array:
        """The latest runs were made around the design that was best then."""
        design = self.design
        for each in runs.values():
            latest = [run.inputs for run in each if run.ok][-LATEST_RUNS:]
            X = self.problem.inputs.encode(latest)[:, self.responses.columns]
            middle = np.sort(X, axis=0)[len(X) // 2]
            design = np.where(np.isnan(middle), design, middle)
        return self.optimiser.snap(design)


def _outputs(uncertainties: Sequence[Uncertainty], width: float) -> set[str]:
    """The outputs behind the bounds that are wider than this."""
    return {name for each in uncertainties if each.width > width for name in each.weights}
