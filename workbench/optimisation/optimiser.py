"""Fix each limit's sample, solve the deterministic problem, repeat; and search for other optima."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from workbench.formulas import Expression
from workbench.inputs import Grid
from workbench.optimisation import catalogue
from workbench.optimisation.branching import branch
from workbench.optimisation.cost import Cost
from workbench.optimisation.descent import descend
from workbench.optimisation.probability import FixedProbability
from workbench.optimisation.subproblem import FEASIBLE, Subproblem, Trial
from workbench.phases import phase
from workbench.problem import Array, Problem, Responses
from workbench.reliability import WeightedSample, margin_of, nominal_sample
from workbench.reliability.importance_density import sobol

DISTINCT = 0.02  # of the ranges: designs that are nearer than this are the same optimum
MOST_OPTIMA = 8  # that a global search gives
THIN_POINTS, FINE_POINTS = 128, 2048  # of the sample behind a probability in the objective
SURVEY_POINTS, DESCENT_POINTS = 16, 32  # of it, in a global search on surrogates
# A catalogue is ranked in rounds with this many points for each design. An eighth go on, so all cost alike.
ROUNDS, GOING_ON, SHORTLIST = (8, 64, 512), 1 / 8, 10
MOSTLY_FAILING = 0.5  # a sample that was fixed at a higher probability misjudges the safe designs by far
SIZE_POINTS = (16, 64)  # of a rough sample, and of a fine one, on which catalogue sizes are compared
DOUBT = 0.3  # of a limit's spare margin: its sample may misjudge by as much the size at which it is used up
SHORT_STEP, MOST_SHORT_STEPS = 3e-4, 3  # of the ranges: so many in a row only follow the noise of sampling
NEAR_TIE = 0.25  # of a probability: the last round may misjudge it by as much


@dataclass(frozen=True)
class Solution:
    design: Array
    cost: float  # the objective, negated where it is maximised
    objective: Cost
    samples: list[list[WeightedSample]]  # for each limit
    violation: float  # zero where every limit is met, to within what the samples can tell
    settled: bool = False  # the cycles converged
    exhaustive: bool = True  # the search over discrete values ran to its end
    prices: Array | None = None  # of a unit of each limit's performance
    scales: Array | None = None  # of the limits' performances, by which violations are compared

    @property
    def rank(self) -> tuple[float, float]:
        return self.violation, self.cost

    @property
    def performances(self) -> Array:
        return np.array([max(sample.performance for sample in samples) for samples in self.samples])


class Optimiser:
    def __init__(self, problem: Problem, seed: int, scales: Array | None = None) -> None:
        self.problem, self.seed, self.grid = problem, seed, Grid(problem.inputs)
        self.allowed = problem.allowed
        self.margins = [margin_of(problem, limit, seed) for limit in problem.limits]
        # A limit that only discrete axes move cannot be trimmed to its target, so it gets no tolerance.
        continuous = {
            axis.name
            for axis, discrete in zip(self.grid.axes, self.grid.discrete, strict=True)
            if not discrete
        }
        self.trimmed = np.array(
            [bool(limit.state.variables & continuous) for limit in problem.limits], dtype=bool
        )
        self.scales = np.empty(0) if scales is None else scales
        self._catalogue = bool(problem.events) and catalogue.is_catalogue(self.grid)

    @phase("searching for the best design")
    def search(
        self, responses: Responses, start: Array, coarse: bool = False, survey: bool = True
    ) -> Solution:
        """The best optimum that can be found from `start`, and from a `survey` of the design space."""
        solve = self.coarse_solve if coarse else partial(self.local, branched=[])
        best = solve(responses, self.allowed.inside(start))
        if any(each.level > MOSTLY_FAILING for each in best.objective.probabilities.values()):
            safest = self._safest(self._thinned_problem(responses, best), best.design)
            best = min(best, solve(responses, safest), key=lambda found: found.rank)
        tried, distinct = [best.design], 0.0 if self._catalogue else DISTINCT
        # A survey on the simulator itself would cost thousands of runs.
        if (responses.outputs.costly and not self.grid.labelled.any()) or not (survey or self._catalogue):
            return best
        for _ in range(4 if survey and not coarse else 1):
            before, slack = best, best.objective.resolution(responses, NEAR_TIE)
            if survey:
                trials = self.global_search(responses, best)[: 2 if coarse else 4]
            else:
                neighbours = catalogue.around(self.grid, [best.design], 1)
                trials = self._shortlist(responses, best, neighbours)[: 1 if coarse else 2]
            for trial in trials:
                promising = trial.rank < (best.violation, best.cost + slack) or responses.outputs.exact
                if promising and self.grid.distance(np.array(tried), trial.design).min() > distinct:
                    found = solve(responses, trial.design)
                    best = min(best, found, key=lambda found: found.rank)
                    tried += [trial.design, found.design]
            if best is before:
                break
        return best

    def global_search(
        self, responses: Responses, solution: Solution, starts: Sequence[Array] = ()
    ) -> list[Trial]:
        """Distinct optima, best first, judged roughly on a few of the points that decide `solution`."""
        if self._catalogue and catalogue.is_enumerable(self.grid):
            return self._shortlist(responses, solution, catalogue.combinations(self.grid, []))
        problem = rough = self._thinned_problem(responses, solution)
        if self.problem.events and not responses.outputs.exact:
            rough = replace(problem, cost=self._thinned_cost(solution, SURVEY_POINTS))
            problem = replace(problem, cost=self._thinned_cost(solution, DESCENT_POINTS))
        starts = [*starts, *catalogue.relabelled(self.grid, solution.design, responses.outputs)]
        starts += [self._safest(problem, solution.design)] if self.problem.events else []
        starts += [] if responses.outputs.costly else self._valleys(rough)
        starts = [*map(self.allowed.nearest, starts)] if responses.outputs.costly else starts
        found: list[Trial] = []
        for trial in sorted(descend(problem, self.grid, np.array(starts)), key=lambda trial: trial.rank):
            if all(self.grid.distance(trial.design, other.design) > DISTINCT for other in found):
                found.append(trial)
            if len(found) == MOST_OPTIMA:
                break
        if self._catalogue:
            centres = [solution.design, *(trial.design for trial in found)]
            return self._shortlist(responses, solution, catalogue.combinations(self.grid, centres))
        return found

    def _safest(self, problem: Subproblem, start: Array) -> Array:
        """Where nearly everything fails, the rest of the objective hides the way out."""
        (trial,) = descend(replace(problem, cost=problem.cost.safety_only()), self.grid, start[None])
        return trial.design

    def _shortlist(self, responses: Responses, solution: Solution, designs: Array) -> list[Trial]:
        problem = self._thinned_problem(responses, solution)
        for points in ROUNDS:
            kept = max(int(GOING_ON * len(designs)), SHORTLIST)
            problem.cost = self._thinned_cost(solution, points)
            ranked = sorted(problem.trials(designs), key=lambda trial: trial.rank)[:kept]
            designs = np.array([trial.design for trial in ranked])
        return ranked

    def coarse_solve(self, responses: Responses, start: Array) -> Solution:
        """The nearest optimum, only roughly: enough for as long as the surrogates are rough too."""
        if self._catalogue:
            return self.local(responses, start)
        found = self.evaluate(responses, self.allowed.nearest(start))
        for _ in range(2):
            (trial,) = descend(self._thinned_problem(responses, found), self.grid, found.design[None])
            moved = self.grid.distance(trial.design, found.design)
            found = self.evaluate(responses, self.snap(trial.design))
            if moved < 0.1:
                break
        # What the next cycle would mend is no violation.
        slack = np.array([each[0].scatter for each in found.samples]) + 0.01 * self.scales
        mendable = not trial.violation and (found.performances <= slack).all()
        return replace(found, violation=0.0) if mendable else found

    def local(
        self,
        responses: Responses,
        start: Array,
        fine: bool = False,
        branched: list[tuple[Array, Solution]] | None = None,
    ) -> Solution:
        """The optimum nearest to `start`, with its labels.

        `branched` collects the optima between a catalogue's values, with what was found around each.
        """
        grid = self.grid
        if self._catalogue:  # the global search has compared its neighbours
            found = self.evaluate(responses, self.snap(start), fine)
            return replace(found, settled=True, exhaustive=len(start) == 1 or catalogue.is_enumerable(grid))
        start = self.allowed.nearest(start)
        if not grid.stepped.any():
            every_label = catalogue.tries_every_label(grid, responses.outputs)
            return replace(self._cycles(responses, start, grid.labelled, fine), exhaustive=every_label)
        if not responses.outputs.exact and np.array_equal(grid.snap(start), start):
            # It is the last pass's optimum as a rule, and its samples serve as well as those between values.
            last = self._cycles(responses, start, grid.discrete, fine)
            return self._stepped(responses, last, [last], fine)
        last, branched = (
            self._cycles(responses, start, grid.labelled, fine),
            [] if branched is None else branched,
        )
        for relaxed, found in branched:
            if grid.distance(relaxed, last.design) < DISTINCT and not responses.outputs.exact:
                return found
        branched.append((last.design, self._stepped(responses, last, [], fine)))
        return branched[-1][1]

    def with_sizes_kept(self, responses: Responses, start: Array) -> Solution:
        """The optimum with the catalogue sizes of `start`, unless those no longer meet the targets."""
        if not self._catalogue:
            found = self._cycles(responses, start, self.grid.discrete, fine=False)
            if not found.violation:
                return found
        return self.local(responses, start)

    def _stepped(self, responses: Responses, last: Solution, tried: list[Solution], fine: bool) -> Solution:
        """The best allowed design, by branch and bound on the samples of `last`, and then on its own."""
        grid, every_label = self.grid, catalogue.tries_every_label(self.grid, responses.outputs)
        cuts: list[tuple[int, WeightedSample]] = []  # so that designs that failed are not proposed again
        # On a surrogate, whose rounding is coarser, a tighter tolerance only makes line searches fail.
        tolerance = 1e-9 if responses.outputs.exact else 1e-6 if fine else 1e-4
        for _ in range(20):
            thinned = self._thinned(responses, last, SIZE_POINTS[fine])
            samples = [(i, _hopeful(sample)) for i, sample in thinned]
            cost = self._thinned_cost(last, THIN_POINTS) if self.problem.events else last.objective
            problem = self._subproblem(responses, cost, samples + cuts, tolerance)
            problem.often_infeasible = not responses.outputs.exact
            trial, exhaustive = branch(problem, grid, last.design, 3000 if fine else 100)
            design = self.allowed.nearest(trial.design)
            if any((design == found.design)[grid.stepped].all() for found in tried):
                break
            cuts += [(i, sample) for i, sample in samples if last.violation and sample.performance > 0]
            last = self._cycles(responses, design, grid.discrete, fine)
            tried.append(last)
        return replace(min(tried, key=lambda found: found.rank), exhaustive=exhaustive and every_label)

    def snap(self, design: Array) -> Array:
        """The nearest allowed design."""
        return self.allowed.nearest(self.grid.snap(design))

    def evaluate(self, responses: Responses, design: Array, fine: bool = False) -> Solution:
        samples = [
            margin.fix_samples(responses, design, fine)
            if margin.limit.enforced
            else [self._always_met(design)]
            for margin in self.margins
        ]
        cost = self._cost(responses, design, fine)
        if len(self.scales) != len(samples):
            self.scales = np.array([self._scale(responses, each[0]) for each in samples])
        found = Solution(design, float(cost.values(responses, design[None])[0]), cost, samples, 0.0)
        beyond = found.performances > self._tolerances(found, fine)
        violation = float((found.performances / self.scales)[beyond].max(initial=0.0))
        return replace(found, violation=violation, scales=self.scales)

    def _always_met(self, design: Array) -> WeightedSample:
        state = self.problem.quantity(Expression("-1"))
        return replace(nominal_sample(self.problem.inputs, state, design), performance=-1.0)

    def _cost(self, responses: Responses, design: Array, fine: bool) -> Cost:
        size = FINE_POINTS if fine else ROUNDS[-1] if self._catalogue else 0
        probabilities = {
            margin.limit.name: FixedProbability.at(margin, responses, design, fine, size)
            for margin in self.margins
            if margin.limit.in_objective
        }
        return Cost(self.problem, responses, design, self.seed, 16384 if fine else 512, probabilities)

    def _thinned_cost(self, solution: Solution, points: int) -> Cost:
        probabilities = {
            name: each.thinned(points) for name, each in solution.objective.probabilities.items()
        }
        return Cost(self.problem, solution.objective.responses, solution.design, self.seed, 64, probabilities)

    def _cycles(self, responses: Responses, start: Array, fixed: Array, fine: bool) -> Solution:
        grid = self.grid
        here = best = self.evaluate(responses, start, fine)
        radius, before, short_steps = 1.0, np.zeros(len(start)), 0
        for _ in range(30 if fine else 12):
            reach = np.where(fixed, 0.0, radius * grid.span)
            lower, upper = (
                np.maximum(here.design - reach, grid.lower),
                np.minimum(here.design + reach, grid.upper),
            )
            samples = [(i, sample) for i, each in enumerate(here.samples) for sample in each]
            # A sampled quantile has small kinks, on which a tight tolerance would only waste steps.
            sampled = any(sample.scatter for _, sample in samples)
            smooth = responses.outputs.exact and not self.problem.events
            tolerance = (1e-6 if responses.outputs.exact else 2e-5) if sampled else 1e-10 if smooth else 1e-6
            problem = self._subproblem(responses, here.objective, samples, tolerance if fine else 1e-4)
            problem.often_infeasible = not responses.outputs.exact and bool((fixed & grid.stepped).any())
            trial = problem.solve(here.design, lower, upper)
            step = (trial.design - here.design) / grid.span
            length = float(np.abs(step).max(initial=0.0))
            there = self.evaluate(responses, trial.design, fine) if length > 1e-12 else here
            noise = here.objective.resolution(responses, self._share(fine))
            if self.problem.events and not here.violation and there.cost > max(here.cost, trial.cost) + noise:
                radius = length / 2  # the sample did not foresee a way to fail
                if radius < 1e-4:
                    return replace(here, settled=True)
                continue
            foreseen, prices = self._by_limit(problem, [i for i, _ in samples], trial)
            tolerances = np.maximum(self._tolerances(there, fine), 1e-3 * np.abs(there.performances))
            matters = np.maximum(foreseen, there.performances) > -tolerances
            surprised = (np.abs(foreseen - there.performances) > tolerances)[matters].any()
            # A sample that foresaw the right value may have had the wrong slope, if it came from afar.
            gained = abs(there.cost - here.cost) > max(noise, (1e-5 if fine else 2e-3) * abs(there.cost))
            still = length < (1e-4 if fine else 0.01) or not (gained or there.violation)
            short_steps = short_steps + 1 if length < SHORT_STEP and not responses.outputs.exact else 0
            only_noise = short_steps >= MOST_SHORT_STEPS and not there.violation
            if only_noise or (not surprised and still and length < 0.99 * radius):
                return replace(there, settled=True, prices=prices)
            if step @ before < 0 and length > 0.6 * np.abs(before).max():
                radius = length / 2
            elif length >= 0.99 * radius and step @ before > 0:
                radius = min(2 * radius, 1.0)
            here, before = replace(there, prices=prices), step
            best = min(best, here, key=lambda found: found.rank)
        # Zigzagging on a kink ends in a tiny region, where the best design seen is the optimum.
        near = (
            grid.distance(best.design, here.design) < DISTINCT
        )  # else `best` is only an early feasible design
        return replace(best, settled=bool(radius < 1e-3 and near))

    def _by_limit(self, problem: Subproblem, owners: list[int], trial: Trial) -> tuple[Array, Array]:
        """Each limit's performance as its fixed samples foresee it, and its price."""
        foreseen, prices = np.full(len(self.margins), -np.inf), np.zeros(len(self.margins))
        performances = [
            sample.performances(problem.responses, trial.design[None])[0] for sample in problem.samples
        ]
        np.maximum.at(foreseen, np.array(owners, dtype=int), performances)
        np.add.at(prices, np.array(owners, dtype=int), 0.0 if trial.prices is None else trial.prices)
        return foreseen, prices

    def _share(self, fine: bool) -> float:
        """The part of a probability that the samples cannot tell."""
        return self.problem.method.precision / 10 if fine else 0.05

    def _tolerances(self, solution: Solution, fine: bool) -> Array:
        scatters = np.array([samples[0].scatter for samples in solution.samples])
        return np.maximum(
            self._share(fine) * scatters * self.trimmed, (FEASIBLE if fine else 1e-4) * self.scales
        )

    def _scale(self, responses: Responses, sample: WeightedSample) -> float:
        slope = float(np.linalg.norm(sample.gradient(responses, sample.design) * self.grid.span))
        sizes = [size for size in (slope, sample.scatter, 0.1 * abs(sample.performance)) if 0 < size < 1e90]
        return max(sizes, default=1.0)

    def _subproblem(
        self, responses: Responses, cost: Cost, samples: list[tuple[int, WeightedSample]], tolerance: float
    ) -> Subproblem:
        scales = self.scales[[i for i, _ in samples]]
        return Subproblem(responses, self.allowed, cost, [sample for _, sample in samples], scales, tolerance)

    def _thinned(
        self, responses: Responses, solution: Solution, count: int
    ) -> list[tuple[int, WeightedSample]]:
        return [
            (i, sample.thinned(responses, count))
            for i, each in enumerate(solution.samples)
            for sample in each
        ]

    def _thinned_problem(self, responses: Responses, solution: Solution) -> Subproblem:
        cost = self._thinned_cost(solution, THIN_POINTS)
        return self._subproblem(responses, cost, self._thinned(responses, solution, 4), 1e-4)

    def _valleys(self, problem: Subproblem) -> list[Array]:
        """The best points of a survey that have no better one near them."""
        grid, size = self.grid, len(self.grid.axes)
        designs = self.allowed.spread(sobol(128 if size <= 2 else 256, size, self.seed))
        costs, violations = np.array([(trial.cost, trial.violation) for trial in problem.trials(designs)]).T
        merit = np.argsort(np.argsort(costs)) / len(costs) + violations / (
            np.median(violations[violations > 0]) if violations.any() else 1
        )
        designs = designs[np.argsort(merit)]
        near = grid.distance(designs[:, None], designs) < 1.5 * len(designs) ** (-1 / size) / (1 + size / 8)
        return list(designs[~np.tril(near, -1).any(axis=1)][: 8 if size <= 4 else 4 if size <= 16 else 2])


def _hopeful(sample: WeightedSample) -> WeightedSample:
    """With the benefit of the doubt, so that a size which only just meets a limit is tried."""
    allowance = min(DOUBT * max(-sample.performance, 0.0), sample.scatter)
    return replace(sample, offset=sample.offset - allowance)
