"""What the runs imply at one moment. The checks read it, and change nothing."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from scipy.special import ndtri

from workbench.learning import settings
from workbench.learning.bounds.error_bounds import Uncertainty
from workbench.learning.bounds.uncertainties import Uncertainties, widest
from workbench.learning.responses.model_surrogate import Surrogate
from workbench.learning.responses.study_surrogates import Surrogates
from workbench.learning.space.normal_space import MOST_SCORE, NormalSpace
from workbench.optimisation import Optimiser, Solution
from workbench.problem import Array, Limit, Problem, Responses
from workbench.reliability import NEGLIGIBLE, Estimate, WeightedSample
from workbench.reliability.moments import Fields

HIDDEN_SHARE = 0.25  # of the probability found or allowed: a smaller mode moves the answer by under a fifth
LEAST_FAR = 3.5  # solvers bear this much, and a further run tests more directions


def far_distance(beta: float) -> float:
    """How far out each input goes, in standard deviations, to find a mode with this reliability index."""
    return min(max(beta + settings.FAR_BEYOND, LEAST_FAR), MOST_SCORE - settings.FAR_BEYOND)


@dataclass
class Rivals:
    """They remember where competing designs fail, since a search from nothing can be slow."""

    optimiser: Optimiser
    uncertainties: Uncertainties
    unsettled: Array | None = None  # the design that was last found to compete
    width: float = 0.0  # of its bounds


@dataclass(frozen=True, kw_only=True)
class Snapshot:
    problem: Problem
    responses: Responses
    design: Array
    seed: int = 0
    solution: Solution | None = None  # None in an assessment
    optimised: Problem | None = None  # what it solves: the problem, with a limit that keeps it out of crashes
    surrogates: Surrogates = field(default_factory=Surrogates)  # none where the outputs are exact
    uncertainties: tuple[Uncertainty, ...] = ()
    rivals: Rivals | None = None

    # A final snapshot has been sampled to the full precision, and has these by constraint.
    final: bool = False
    sampled: Mapping[str, Estimate] = field(default_factory=dict)  # with the bounds of sampling alone
    estimates: Mapping[str, Estimate] = field(default_factory=dict)  # with every error in the bounds
    too_wide: tuple[Uncertainty, ...] = ()  # behind estimates that only the surrogates' error keeps imprecise
    crash_probability: float = 0.0  # zero where it is too small to matter
    outputs: Mapping[str, Fields] = field(
        default_factory=dict
    )  # their statistics, where those are the answer
    objective_statistics: tuple[WeightedSample, ...] = ()
    imprecise: tuple[str, ...] = ()  # the statistics and outputs that sampling could not pin down

    early_width: float | None = None  # from which the checks name their runs, where waiting would not pay
    planned: Mapping[str, Array] = field(default_factory=dict)  # each model's rows that have no result yet
    _spaces: dict[str, NormalSpace] = field(default_factory=dict, init=False)

    @property
    def width(self) -> float:
        """That of the widest bounds at the design, as a multiple of what is allowed."""
        return widest(self.uncertainties)

    @property
    def search_width(self) -> float:
        """The width from which the checks that search the whole space are worth their time."""
        # The gradient of a far run tells of a field's terms as any other does, so it need not wait.
        large = len(self.design) > settings.LARGE_DESIGN
        large |= any(each.features.has_field and not each.rates.wanted for each in self.surrogates)
        return 1.0 if large else settings.COARSE_WIDTH

    @property
    def deciding(self) -> list[Uncertainty]:
        """The probabilities that decide the answer: all in an assessment, else those near a target."""
        in_objective = {limit.name for limit in self.problem.limits if limit.in_objective}
        return [
            each
            for each in self.uncertainties
            if each.sample is not None and len(each.failing)
            if not self.solution
            or each.name in in_objective
            or each.estimate > settings.DECIDING_PROBABILITY * (each.sample.probability or 0)
        ]

    def decided_by(self, surrogate: Surrogate) -> list[Uncertainty]:
        """Those of `deciding` that depend on this surrogate."""
        behind = self.surrogates.behind
        return [
            each for each in self.deciding if each.sample and surrogate in behind(each.sample.state.outputs)
        ]

    def sampled_limits(self, surrogate: Surrogate | None = None) -> list[Limit]:
        """Those with a probability that rests on this surrogate, or by default on any."""
        random = (
            limit for limit in self.problem.limits if self.surrogates and limit.random and limit.state.outputs
        )
        return [
            limit
            for limit in random
            if not surrogate or surrogate in self.surrogates.behind(limit.state.outputs)
        ]

    def hidden_beta(self, limit: Limit, chance: Array | float = 1.0) -> Array:
        """The reliability index of a hidden mode that just matters, and exists only with this chance."""
        found = [each.estimate for each in self.uncertainties if each.name == limit.name and each.sample]
        level = max([*found[:1], limit.target or 0.0])
        share = HIDDEN_SHARE * level if level > NEGLIGIBLE else settings.UNSEEN_PROBABILITY
        return -ndtri(np.minimum(share / np.maximum(chance, settings.TINY), 1.0))

    def space(self, surrogate: Surrogate) -> NormalSpace:
        if surrogate.name not in self._spaces:
            self._spaces[surrogate.name] = NormalSpace(self.problem, surrogate.features, self.design)
        return self._spaces[surrogate.name]

    def too_early(self, width: float = 1.0) -> bool:
        """Whether the bounds are still too wide for a check to name runs of its own."""
        return self.width > (self.early_width or width)

    def tried(self, surrogate: Surrogate) -> Array:
        """The feature rows of a model's runs: successful, failed and planned."""
        planned = self.planned.get(surrogate.name, surrogate.rows[:0])
        return np.vstack([surrogate.rows, surrogate.failed_rows, planned])
