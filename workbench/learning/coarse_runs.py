"""A coarse model as the loop sees it: its initial design, its cost, and the fine runs that it repeats."""

import math
from collections.abc import Sequence
from functools import cached_property

from workbench.learning import settings
from workbench.learning.checks import Request
from workbench.learning.corrected import CorrectedSurrogate, cost_of
from workbench.learning.initial_design import InitialDesign
from workbench.learning.model_runs import ModelRuns
from workbench.learning.surrogates import Surrogates
from workbench.problem import Problem
from workbench.simulators import Ledger

REPEAT = "coarse_model"  # the purpose of a coarse run at the point of a fine one


class CoarseRuns(ModelRuns):
    def __init__(self, name: str, problem: Problem, ledger: Ledger, fine: ModelRuns) -> None:
        super().__init__(name, problem, ledger, fine.start, fine.seed)
        self.fine, self.upstream = fine, fine.upstream
        self.paid_for = True  # until a pass shows that it does not help
        fine.fewest = settings.FEWEST_FINE_RUNS

    @property
    def cost(self) -> float:
        return cost_of(self.simulator, self.runs(), self.fine.runs())

    def heed(self, surrogates: Surrogates) -> None:
        """Where it does not help, it gets no more runs and the fine model needs its own initial design.

        That is made in stages, since a few runs may fail to show a help that more would.
        """
        for each in surrogates:
            if isinstance(each, CorrectedSurrogate) and each.name == self.fine.name:
                stage = math.ceil(settings.RETRIAL_GROWTH * len(each.rows))
                self.paid_for, self.fine.fewest = bool(each.helped), min(each.initial_size, stage)

    def repeats(self, planned: Sequence[Request]) -> list[Request]:
        """At each fine run, made or planned. The difference of the two models is then known exactly."""
        points = [run.inputs for run in self.fine.runs() if run.ok]
        points += [request.point for request in planned if request.model == self.fine.name]
        known = [request.point for request in planned if request.model == self.name]
        new = []
        for point in map(self.simulator.as_seen, points if self.paid_for else ()):
            if point not in known and self.ledger.find(point) is None:
                known.append(point)
                new.append(Request(self.name, point, REPEAT))
        return new

    @cached_property
    def initial(self) -> InitialDesign:
        """That of the fine model, whole."""
        return InitialDesign(self.fine.problem, self.features, self.start, self.seed, self.fine._copied())
