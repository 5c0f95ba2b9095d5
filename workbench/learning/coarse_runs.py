"""A coarse model as the loop sees it: its initial design, its cost, and the fine runs that it repeats."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

from workbench.learning import settings
from workbench.learning.checks import Request
from workbench.learning.model_runs import ModelRuns
from workbench.learning.responses.model_surrogate import Surrogate
from workbench.learning.responses.study_surrogates import Surrogates
from workbench.learning.run_cost import coarse_cost
from workbench.learning.space.initial_design import InitialDesign
from workbench.problem import Problem
from workbench.problem.by_model import by_model
from workbench.simulators import Ledger
from workbench.simulators.seeds import without_seed

REPEAT = "coarse_model"  # the purpose of a coarse run at the point of a fine one
RETRIAL_GROWTH = 1.4  # of the fine runs, after which a coarse model that seemed useless is judged again


def too_dear(problem: Problem) -> dict[str, str]:
    """The coarse models whose stated cost rules them out before any run, each with its warning."""
    return {
        name: f"The coarse model {name} is not used, since a run of it costs {own.cost:.2g} of a run of "
        f"{own.approximates}. Above {settings.MOST_COST:g} it cannot win that back."
        for name, view in by_model(problem).items()
        if (own := view.simulator) and own.approximates and (own.cost or 0) > settings.MOST_COST
    }


class CoarseRuns(ModelRuns):
    def __init__(self, name: str, problem: Problem, ledger: Ledger, fine: ModelRuns) -> None:
        super().__init__(name, problem, ledger, fine.start, fine.seed)
        self.fine, self.upstream = fine, fine.upstream
        self.paid_for = True  # until a pass shows that it does not help
        self.awaited = False  # it must repeat the fine runs before it can be judged
        self._trials: dict[tuple[int, int], bool] = {}  # whether it helped, by the numbers of runs
        fine.fewest = settings.FEWEST_FINE_RUNS

    @property
    def cost(self) -> float:
        return coarse_cost(self.simulator.cost, self.runs(), self.fine.runs())

    def heed(self, surrogates: Surrogates) -> None:
        """Where it does not help, it gets no more runs and the fine model needs its own initial design.

        That is made in stages, since a few runs may fail to show a help that more would.
        """
        for each in surrogates:
            if each.name == self.fine.name:
                self.awaited = each.unrepeated = not each.helped and self._helps_where_repeated(each)
                self.paid_for = self.awaited or bool(each.helped)
                if not self.awaited:
                    stage = math.ceil(RETRIAL_GROWTH * len(each.rows))
                    self.fine.fewest = min(each.initial_size, stage)

    def _helps_where_repeated(self, fine: Surrogate) -> bool:
        """Fine runs that it has not repeated, such as told ones, make even a good model seem useless."""
        repeated = [run for run in fine.runs if self.ledger.find(self.simulator.as_seen(run.inputs))]
        if len(repeated) == len(fine.runs) or fine.coarse_cost > settings.MOST_COST:
            return False
        if len(repeated) < settings.FEWEST_FINE_RUNS:
            return True
        if (key := (len(repeated), len(self.runs()))) not in self._trials:
            trial = Surrogate(fine.name, fine.problem, fine.features.upstream, fine.coarse)
            trial.fit(repeated, fine.problem.inputs.nominal(self.start))
            self._trials[key] = bool(trial.helped)
        return self._trials[key]

    def before_fine(self, wanted: Iterator[Request], pending: Sequence[Request]) -> Iterator[Request]:
        """While it is awaited, its repeats take the place of the fine runs that are wanted."""
        repeats = iter(self.repeats(pending) if self.awaited else ())
        for request in wanted:
            yield from repeats if self.awaited and request.model == self.fine.name else [request]

    def repeats(self, planned: Sequence[Request]) -> list[Request]:
        """At each fine run, made or planned. The difference of the two models is then known exactly."""
        points = [run.inputs for run in self.fine.runs() if run.ok]
        points += [without_seed(request.point) for request in planned if request.model == self.fine.name]
        known = [without_seed(request.point) for request in planned if request.model == self.name]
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
