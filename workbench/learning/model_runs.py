"""One model as the loop sees it: the runs that it has, and the initial ones that it lacks."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import zip_longest

from workbench.errors import InputError
from workbench.learning import settings
from workbench.learning.checks import Check, Request
from workbench.learning.gradients.chain_rule import Rates
from workbench.learning.gradients.examinations import is_test
from workbench.learning.responses.peak import why_irreducible
from workbench.learning.space.features import Features
from workbench.learning.space.initial_design import InitialDesign, input_count, varied
from workbench.problem import Array, Problem
from workbench.problem.reduction import curve_names
from workbench.simulators import Ledger, Run
from workbench.simulators.curve import Curve
from workbench.simulators.simulator import Point

INITIAL_DESIGN = "initial_design"  # the purpose of its runs, and the name of its check
FEWEST_RUNS = 3  # for a surrogate where no more can be made; a poor one only widens the bounds
INPUTS_WITH_A_GRADIENT = 20  # that count as one: with hundreds, a pass is slow enough for a small batch
RUNS_TO_BLAME_A_FORMULA = 2  # one run may have ended early; if two lack what it needs, it is wrong


class CurveFound(Exception):
    """The first runs upstream have shown that a model takes a curve, so it must be seen in another way."""


class ModelRuns:
    """`problem` is the study as this model sees it. The one model of `[model]` has an empty `name`."""

    fewest: int | None = None  # initial runs, while a coarse model makes the others
    fixed: list[Run] | None = None  # in place of the ledger's runs, for a question that makes none

    def __init__(
        self,
        name: str,
        problem: Problem,
        ledger: Ledger,
        start: Array,
        seed: int,
        before: Sequence["ModelRuns"] = (),
    ) -> None:
        """`before` are the models that come earlier, among them those whose outputs it takes."""
        self.name, self.problem, self.ledger, self.start, self.seed = name, problem, ledger, start, seed
        self.features = Features(problem)
        self.real = self.simulator = self.features.simulator  # as it is run, and as the loop sees it
        self._rates = Rates(problem, self.features)
        self._causes: dict[int, str] = {}
        self._ready_for: set[int | None] = set()  # values of `fewest`; further runs cannot undo that
        self.upstream = [model for model in before if set(model.problem.outputs) & set(problem.chained)]

    @property
    def cost(self) -> float:
        """Of a run, against the budget."""
        return 1.0

    @cached_property
    def initial(self) -> InitialDesign:
        """It waits for the models upstream, whose first runs it starts from."""
        return InitialDesign(self.problem, self.features, self.start, self.seed, self._copied())

    def _copied(self) -> list[Point]:
        firsts = [[run for run in each.runs() if run.ok][: each.initial.size] for each in self.upstream]
        if any(each.gives_curve(self.problem.chained) for each in self.upstream):
            raise CurveFound(self.name)
        return [
            {name: value for run in runs for name, value in (run.inputs | run.outputs).items()}
            for runs in zip(*firsts, strict=False)
        ]

    def gives_curve(self, names: Sequence[str]) -> bool:
        """Whether its runs show one of these outputs to be a curve."""
        own = set(names).intersection(self.problem.outputs)
        return bool(own) and not own.isdisjoint(curve_names(run for run in self.ledger.runs() if run.ok))

    def stored(self) -> list[Run]:
        return self.ledger.runs() if self.fixed is None else self.fixed

    def find(self, point: Point) -> Run | None:
        return self.ledger.find(point)

    def opened(self) -> list[Request]:
        """The runs that have been chosen, and wait for others."""
        return []

    def needs(self, request: Request) -> list[Request]:
        """The runs that can be made now, towards this one."""
        return [request]

    def runs(self) -> list[Run]:
        runs = self.features.usable(self.stored())
        if len(good := [run for run in runs if run.ok]) >= RUNS_TO_BLAME_A_FORMULA:
            self.problem.require_numbers(curve_names(good))
        return self._reducible(runs) if self.problem.reductions else runs

    def _reducible(self, runs: list[Run]) -> list[Run]:
        """A run fails if a formula needs a part of an axis that it lacks. If all do, the formula is wrong."""
        good = [run for run in runs if run.ok]
        for run in (run for run in good if run.id not in self._causes):
            self._causes[run.id] = why_irreducible(self.problem, run)
        if len(good) >= RUNS_TO_BLAME_A_FORMULA and all(self._causes[run.id] for run in good):
            raise InputError(self._causes[good[-1].id])
        return [
            replace(run, ok=False, cause=self._causes[run.id]) if run.ok and self._causes[run.id] else run
            for run in runs
        ]

    def ready(self) -> bool:
        """Whether it has the runs for a first surrogate."""
        if self.fixed is not None or self.fewest in self._ready_for:
            return True
        if not all(model.ready() for model in self.upstream):
            return False
        runs = [run for run in self.runs() if not is_test(run)]
        ready = (
            any(run.ok for run in runs)
            and not self.initial.lacking(runs, [], self.find, self._fewest(runs))[1]
        )
        if ready:
            self._ready_for.add(self.fewest)
        return ready

    def unseen_inputs(self) -> int:
        """The number of those that vary. One whose effect a gradient gives counts for little."""
        count = input_count(self.problem)
        if not self._rates.wanted:
            return count
        lacking = self._rates.lacking(self.runs())
        return min(count, lacking) + max(len(varied(self.problem)) - lacking, 0) // INPUTS_WITH_A_GRADIENT

    def _fewest(self, runs: Sequence[Run]) -> int | None:
        """The initial runs that serve, where a coarse model or gradients stand in for the others."""
        return self._rates.initial_size(runs) if self._rates.wanted else self.fewest

    def lacking(self, pending: Sequence[Request], fill: bool = False) -> tuple[list[Request], list[Request]]:
        """Those that are needed, and those that idle workers may as well make."""
        if not all(model.ready() for model in self.upstream):
            return [], []
        runs = [run for run in self.runs() if not is_test(run)]
        fewest, flying = (
            self._fewest(runs),
            [request.point for request in pending if request.model == self.name],
        )
        points, needed = self.initial.lacking(runs, flying, self.find, fewest)
        spare = settings.MOST_INITIAL_SIZES * (fewest or self.initial.size) - len(runs) - len(flying)
        requests = [Request(self.name, point, INITIAL_DESIGN) for point in points]
        return requests[:needed], requests[needed : None if fill else max(needed, spare)]


def passed_on(run: Run) -> Point:
    """Its outputs as another model takes them. That gets a curve's members without their axis."""
    return {name: Curve(curve.values) for name, curve in run.curves.items()} | run.outputs


def initial_runs(models: Sequence[ModelRuns], pending: Sequence[Request], fill: bool) -> Iterator[Request]:
    """Those of the models that have no surrogate yet, which take turns: the needed ones, then the spare."""
    lacking = [model.lacking(pending, fill) for model in models if not model.ready()]
    for by_model in zip(*lacking, strict=True):
        yield from (request for turn in zip_longest(*by_model) for request in turn if request)


def initial_check(models: Sequence[ModelRuns]) -> Check:
    """Why these models have no surrogates yet."""
    if runs := [request for model in models for request in model.lacking([])[0]]:
        return Check(False, f"The initial design lacks {len(runs)} run{'s' * (len(runs) > 1)}.", runs=runs)
    cure = "Mend the simulator: the failed runs give their causes."
    return Check(False, "Every run of the initial design has failed.", cure)
