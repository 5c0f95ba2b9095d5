"""Which of the surrogates' errors matter at a design, and how small they must be."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import repeat

from workbench.inputs import Grid
from workbench.learning import settings
from workbench.learning.bounds import error_bounds, statistic_error
from workbench.learning.bounds.error_bounds import Uncertainty
from workbench.learning.bounds.posterior_error import of_posterior
from workbench.learning.responses.study_surrogates import Surrogates
from workbench.optimisation import Solution
from workbench.problem import Array, Limit, Problem, Responses
from workbench.reliability import NEGLIGIBLE, Margin
from workbench.reliability.quantile import thin, window

SAMPLE_SIZE = 2048  # points on which the error of a probability is measured
FINE_SAMPLE_SIZE = 8192  # near the end few points have an uncertain sign, so it takes more to count them
FINE_SAMPLE_WIDTH = 3.0
FIELD_SAMPLE_WIDTH = 1.6  # the same for a random field, whose points take longer
SURROGATE_SHARE = 0.95  # of the precision. Errors add in squares, and sampling takes a fifth
SURROGATE_SHARE_WITH_CONFIDENCE = 0.55  # the ranking of the plausible models takes up to 0.7
CATALOGUE_SHARE = 1 / 5  # a catalogue size cannot be trimmed afterwards, so near misses must be told apart
SAFE_SCATTERS = 2.0  # a limit whose probability is e**2 times below its target is worth a quick look,
SAFE_DEVIATIONS = 20.0  # and needs no bounds if it stays safe with this much error
CENTRING_WIDTH = 0.3  # with narrower bounds it would change nothing
CENTRING_SAMPLE_SIZE = 16384  # measures it to about half a percent, at a kink in many inputs
POSTERIOR_FIRST = 8.0  # the width of the posterior's means above which a limit's runs may be misplaced
LEAST_SAFE_PROBABILITY = 1e-5  # how far out an output that never seems to fail is tested


class Uncertainties:
    """Measures them. It follows each limit from design to design, so that searches for failures are short."""

    def __init__(self, problem: Problem, surrogates: Surrogates, seed: int) -> None:
        self.problem, self.surrogates, self.seed = problem, surrogates, seed
        self.responses = Responses(problem.inputs, surrogates)
        # Failures are sought at the upper confidence bound, so as to find what may yet fail.
        self.upper = self.responses.confidence_bound(settings.CONFIDENCE_BOUND)
        self.margins = [
            Margin(limit, problem.inputs, seed, problem.method.precision)
            for limit in problem.limits
            if limit.state.outputs
        ]
        self.of_statistics = [
            Margin(limit, problem.inputs, seed, problem.method.precision)
            for limit in problem.limits
            if any(each.of.outputs for each in limit.state.statistics)
        ]
        grid = Grid(problem.inputs)
        self._continuous = {
            a.name for a, discrete in zip(grid.axes, grid.discrete, strict=True) if not discrete
        }

    def at(self, design: Array, solution: Solution | None, last_width: float) -> tuple[Uncertainty, ...]:
        """Those of every constraint and of the objective. `last_width` tells how near the end is."""
        margins = [each for each in self.margins if not solution or self._matters(each.limit, solution)]
        size = self.sample_size(last_width)
        found = [each for margin in margins for each in self.of_limit(margin, design, bool(solution), size)]
        measured = self.responses, self.surrogates
        for sample in solution.objective.samples if solution and not solution.violation else ():
            precision = self.problem.precision(sample.state)
            if len(sample.X) > 1:
                found.append(statistic_error.of_objective(*measured, sample, precision))
            else:
                found.append(error_bounds.of_values(*measured, sample, precision, False))
        for margin in (each for each in self.of_statistics if not (solution and each.limit.only_a_part)):
            found += self._through_statistics(margin, design, bool(solution))
        if self.problem.spread:
            found += statistic_error.of_spread(self.problem, *measured, design, self.seed)
        levels = {each.name: each.estimate for each in found if each.sample is not None}
        posterior = of_posterior(self.problem, self.responses, design, solution, levels, self.seed)
        if posterior and posterior[""].width > POSTERIOR_FIRST:
            found = [replace(each, X=each.X[:0], weights={}) for each in found]
        return (*found, *posterior.values())

    def centred(self, found: Sequence[Uncertainty], design: Array, to_target: bool) -> Responses:
        """Responses on which each probability that is still uncertain comes out as the median of its bounds.

        Detail that a surrogate smooths away adds scatter, so its own failure probability is too low.
        """
        names = {e.name for e in found if e.sample is not None and e.width > CENTRING_WIDTH}
        offsets: dict[str, float] = {}
        # A system comes before its parts, since their own samples say more about them.
        for margin in sorted(self.margins, key=lambda margin: -len(margin.limit.state.components)):
            if margin.limit.name in names:
                worst = self.of_limit(margin, design, to_target, CENTRING_SAMPLE_SIZE)[0]
                assert worst.sample is not None
                state = worst.sample.state
                for component, scale in zip(state.components, state.scales or repeat(1.0), strict=False):
                    offsets[component.text] = worst.offset * scale
        for each in (each for each in found if to_target and each.sample is None):
            # The boundary of a yes or no is as likely to fail as not, so an optimum keeps to its safe side.
            for state in (margin.limit.state for margin in self.margins if margin.limit.name == each.name):
                for component in state.reading(self.surrogates.latent):
                    offsets[component.text] = max(offsets.get(component.text, 0), each.estimate - each.low)
        return Responses(self.problem.inputs, self.surrogates, offsets=offsets) if offsets else self.responses

    def sample_size(self, last_width: float) -> int:
        small = all(each.rows.size <= settings.LARGE_FIT for each in self.surrogates)
        fine = last_width < (FINE_SAMPLE_WIDTH if small else FIELD_SAMPLE_WIDTH * self.surrogates.has_field)
        return FINE_SAMPLE_SIZE if fine else SAMPLE_SIZE

    def of_limit(
        self, margin: Margin, design: Array, to_target: bool, size: int, centred: bool = True
    ) -> list[Uncertainty]:
        """One for each local worst case. With `to_target`, bounds that stay below the target are enough."""
        limit, measured = margin.limit, (self.responses, self.surrogates)
        to_target = to_target and limit.enforced
        reached = not to_target and (limit.random or limit.possibilistic)
        level = margin.reach(self.upper, design) if reached else limit.target
        samples = margin.fix_samples(self.upper, design, level=level, size=size)
        precision, target = (
            self._precision(limit, to_target),
            (limit.target or 0.0) * to_target or limit.floor,
        )
        if any(self.surrogates.response(name).unanimous for name in limit.state.outputs):
            target = target or settings.UNSEEN_PROBABILITY  # runs that all say no can never prove much less
        if margin.samplers[0].exact:
            signs = to_target or limit.random
            found = [error_bounds.of_values(*measured, sample, precision, signs) for sample in samples]
        else:
            if len(samples) > 1:  # the search put them in order on few points
                samples = sorted(samples, key=lambda each: -each.performances(self.upper, design[None])[0])
            worst = error_bounds.of_probability(*measured, samples[0], precision, target, centred, limit.size)
            if (limit.in_objective or not self.problem.objective) and worst.estimate <= NEGLIGIBLE:
                worst = self._least_safe(margin, design, worst)
            # The other worst cases need only stay below the first.
            ceiling = max(worst.estimate * (1 + precision), target)
            found = [
                worst,
                *(
                    error_bounds.of_probability(*measured, s, precision, ceiling, centred)
                    for s in samples[1:]
                ),
            ]
        return [replace(each, name=limit.name) for each in found]

    def _through_statistics(self, margin: Margin, design: Array, to_target: bool) -> list[Uncertainty]:
        limit, measured = margin.limit, (self.responses, self.surrogates)
        reached = not to_target and (limit.random or limit.possibilistic)
        level = margin.reach(self.responses, design) if reached else limit.target
        precision = self.problem.precision(limit.state)
        return [
            replace(each, name=limit.name)
            for i, sample in enumerate(margin.fix_samples(self.responses, design, level=level))
            # The other worst cases need only stay below the first.
            for each in statistic_error.of_constraint(*measured, sample, precision, to_target or i > 0)
        ]

    def _least_safe(self, margin: Margin, design: Array, found: Uncertainty) -> Uncertainty:
        """Where no failure is foreseen, the points that come nearest to one stand in for the failing ones."""
        level = LEAST_SAFE_PROBABILITY
        sample = margin.fix_samples(self.upper, design, level=level, size=SAMPLE_SIZE)[0]
        rows, shares = window(self.upper(sample.state, sample.X), sample.weights, level, 1.0)
        return replace(found, sample=sample, failing=sample.X[rows[thin(shares, settings.FAILING_POINTS)[0]]])

    def _matters(self, limit: Limit, solution: Solution) -> bool:
        return not limit.only_a_part and not self._safe(limit, solution)

    def _safe(self, limit: Limit, solution: Solution) -> bool:
        """A quick look that spares the far-off limits a proper one. Worst cases need their own search."""
        sample = solution.samples[self.problem.limits.index(limit)][0]
        if limit.boxed or sample.probability is None:
            return False
        if sample.performance > -SAFE_SCATTERS * sample.scatter:
            return False
        worst = self.responses.confidence_bound(SAFE_DEVIATIONS)
        return bool(sample.performances(worst, solution.design[None])[0] < -sample.scatter)

    def _precision(self, limit: Limit, to_target: bool) -> float:
        """The surrogates' share of the precision."""
        confident = limit.confidence and "data" in limit.kinds
        share = SURROGATE_SHARE_WITH_CONFIDENCE if confident else SURROGATE_SHARE
        # With a stochastic model that would take twenty-five times the runs.
        if to_target and limit.state.variables.isdisjoint([*self._continuous, *self.problem.inputs.scatter]):
            share *= CATALOGUE_SHARE
        return share * self.problem.precision(limit.state)


def widest(uncertainties: Iterable[Uncertainty]) -> float:
    return float(max((each.width for each in uncertainties), default=0.0))
