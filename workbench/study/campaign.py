"""The ledgers and runners of one command, and the questions that are put to them."""

import hashlib
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor
from contextlib import ExitStack, contextmanager
from typing import NamedTuple

import numpy as np
import pandas as pd

from workbench.errors import InputError
from workbench.keys import under
from workbench.learning.checks import Request
from workbench.learning.coarse_runs import CoarseRuns, too_dear
from workbench.learning.direct.combined import Combined
from workbench.learning.direct.sources import Direct, OutOfRuns, Simulated
from workbench.learning.driving import drive
from workbench.learning.fed_runs import FedRuns, feeding
from workbench.learning.finding import Finding, solve
from workbench.learning.history import History
from workbench.learning.loop import Loop
from workbench.learning.model_runs import CurveFound, ModelRuns
from workbench.learning.progress import Progress, tally
from workbench.learning.reassessment import reassessed, same_design
from workbench.learning.threads import one_thread
from workbench.phases import phase
from workbench.problem import Array, Outputs, Problem, Responses
from workbench.problem.by_model import by_model
from workbench.reports.record import Fields
from workbench.simulators import Cluster, Ledger, Pool, Runner, open_pool, readings
from workbench.simulators.ledger.run_table import with_outcomes
from workbench.simulators.run import VERIFICATION
from workbench.simulators.simulator import Point
from workbench.status import Status

Report = Callable[[Progress], None] | None


class Place(NamedTuple):
    """Where runs are made."""

    workers: int = 1
    executor: Executor | None = None
    scheduler: str | None = None
    retry_failed: bool = False


class Campaign:
    """`ledgers` are by model, and there are none where formulas or a cheap model say everything.

    `digest` stands for the study's text, so that one ledger can keep the histories of many questions apart.
    """

    def __init__(
        self,
        ledgers: dict[str, Ledger],
        notes: Ledger,
        seed: int,
        budget: int,
        digest: str,
        cluster: Cluster | None = None,
        earlier: int = 0,
    ) -> None:
        self.ledgers, self.notes, self.seed, self.budget, self._digest = ledgers, notes, seed, budget, digest
        self.cluster = cluster  # the study's, where its runs are made unless a place says otherwise
        self.earlier = earlier  # runs that this command made before, to learn the models' outputs
        self.runners: dict[str, Runner] = {}
        self.pool: Pool | None = None
        self.unfinished: Loop | None = None  # the loop that is being driven

    @contextmanager
    def running(self, models: Mapping[str, Problem], place: Place) -> Iterator[None]:
        """Start the runners of these models, on one pool of workers."""
        with ExitStack() as stack:
            if not self.ledgers:
                stack.enter_context(one_thread())
            else:
                automatic = any(each.simulator and not each.simulator.by_hand for each in models.values())
                where = (
                    (place.executor, place.scheduler, self.cluster, self.notes.folder) if automatic else ()
                )
                self.pool = pool = stack.enter_context(open_pool(place.workers, *where))
            for name, problem in models.items() if self.ledgers else ():
                assert problem.simulator is not None
                with under(name and f"models.{name}"):
                    runner = Runner(
                        problem.simulator,
                        self.ledgers[name],
                        problem.needed,
                        pool=pool,
                        name=name,
                        seed=self.seed,
                    )
                self.runners[name] = stack.enter_context(runner)
                if place.retry_failed:
                    runner.retry_failed()
            yield

    def answer(self, problem: Problem, start: Array, report: Report = None) -> Finding:
        """Optimise from `start`, or without an objective assess it, making the runs that it takes."""
        if not self.ledgers or problem.method.surrogate == "none":
            try:
                return solve(problem, Responses(problem.inputs, self.outputs(problem)), start, self.seed)
            except OutOfRuns as error:
                return Finding(error.status, start, advice=str(error))
        if finding := self.known(problem, start):
            return finding
        self.unfinished = loop = self.loop(problem, start, report)
        if automatic := {n: self.runners[n] for n in loop.models if not self.runners[n].simulator.by_hand}:
            try:
                drive(loop, automatic)
            except CurveFound:
                self.unfinished = None
                return self.answer(problem, start, report)
        finding, self.unfinished = loop.finding(), None
        if finding.solution and finding.status == Status.CONVERGED:
            self.notes.note(f"optimum.{self._question(problem, start)}", finding.design.tolist())
        return finding

    def ask(self, problem: Problem, start: Array, count: int, model: str) -> list[Point]:
        """Open runs of a model for a person to make, and return them; none once none is needed."""
        ledger = self.ledgers[model]
        asked = zip(ledger.asked(), ledger.asked_for(), strict=True)
        if direct := [point for point, purpose in asked if purpose == VERIFICATION]:
            return direct[:count]
        if self.known(problem, start):
            return []
        if not (loop := self.loop(problem, start)).propose(1, only=[model]):
            return []
        pending = [Request(name, point) for name in loop.models for point in self.ledgers[name].asked()]
        requests = loop.propose(count - len(ledger.asked()), pending, fill=True, only=[model])
        ledger.ask([each.point for each in requests], [each.purpose for each in requests])
        return ledger.asked()[:count]

    def leave_open(self, variants: list[Fields]) -> None:
        """Note the points of a tradeoff or a sweep that wait for runs done by hand."""
        if variants != self.left_open():
            self.notes.note(f"open.{self._digest}", variants)

    def left_open(self) -> list[Fields]:
        return self.notes.noted(f"open.{self._digest}", [])

    def known(self, problem: Problem, design: Array) -> Finding | None:
        """The assessment of a design that the stored runs have already shown to be the optimum."""
        whole = problem.whole
        if not whole or not whole.objective or problem.swept:
            return None
        optimum = self.notes.noted(f"optimum.{self._question(whole, whole.inputs.start)}")
        if optimum is None or not same_design(design, np.array(optimum)):
            return None
        with one_thread(), phase("assessing the optimum again"):
            return reassessed(problem, self.loop(whole, whole.inputs.start).finding(), design, self.seed)

    def models(self, problem: Problem, start: Array, seed: int) -> list[ModelRuns]:
        """Those that the answer is about, and then the coarse ones that help with them."""
        views = _views(problem)
        models: dict[str, ModelRuns] = {}
        for name, view in _fine(views).items():
            kind = FedRuns if feeding(view, list(models.values())) else ModelRuns
            models[name] = kind(name, view, self.ledgers[name], start, seed, list(models.values()))
        dear = too_dear(problem)
        for name, view in views.items():
            if view.simulator and (fine := view.simulator.approximates) in models and name not in dear:
                if isinstance(models[fine], FedRuns):
                    raise InputError(
                        f"models.{name}: a model that takes a curve can have no coarse one. Remove it."
                    )
                models[name] = CoarseRuns(name, view, self.ledgers[name], models[fine])
        return list(models.values())

    def loop(self, problem: Problem, start: Array, report: Report = None) -> Loop:
        models = self.models(problem, start, self.seed)
        history = History(self.notes, self._question(problem, start))
        return Loop(problem, start, models, history, self.seed, self.budget, report)

    def outputs(self, problem: Problem, tolerant: bool = False) -> Outputs:
        """Those of the models themselves. With `tolerant`, a failed run gives NaN."""
        if not self.runners:
            return Direct(problem)
        if "" in self.runners:
            return Simulated(problem, self.runners[""], self.budget, tolerant)
        return Combined(_fine(_views(problem)), self.runners, self.budget, tolerant)

    def counts(self) -> Fields:
        """The `runs` of a result."""
        counts: Fields = {
            "total": sum(ledger.total for ledger in self.ledgers.values()),
            "new": self.earlier + sum(runner.new for runner in self.runners.values()),
            "failed": sum(ledger.failed for ledger in self.ledgers.values()),
        }
        if tallies := {name: tally(ledger) for name, ledger in self.ledgers.items() if name}:
            counts["by_model"] = {name: own["runs"] for name, own in tallies.items()}
            counts["seconds_by_model"] = {name: own["seconds"] for name, own in tallies.items()}
        return counts

    def warnings(self) -> list[str]:
        """What the runs, and the machines that made them, give reason to look into."""
        found = list(self.pool.warnings if self.pool else ())
        for name, ledger in self.ledgers.items():
            needed, early = (ledger.noted(key, []) for key in ("model.needed", "model.may_end_early"))
            said = readings.warnings(ledger.runs(), needed, early)
            found += [f"Model {name}, {sentence}" if name else sentence for sentence in said]
        return found

    def table(self) -> pd.DataFrame:
        """Every run as a row. With several models, a run is named by its model and its number: static/12."""
        if not any(self.ledgers):
            return self.notes.to_frame()
        frames = [ledger.to_values() for ledger in self.ledgers.values()]
        values = pd.concat([each for each in frames if len(each)] or frames)
        runs = [(name, run) for name, ledger in self.ledgers.items() for run in ledger.finished()]
        values.index = pd.Index([f"{name}/{run.id}" for name, run in runs], name="run")
        return with_outcomes(values, [run for _, run in runs], [("model", [name for name, _ in runs])])

    def _question(self, problem: Problem, start: Array) -> str:
        kinds = [sorted(limit.kinds) for limit in problem.limits]
        asked = (self._digest, start.tolist(), bool(problem.objective), kinds, self.seed)
        varied = [limit.target for limit in problem.limits], problem.objectives  # by a tradeoff
        changes = sorted(problem.inputs.changes.items())
        return hashlib.sha256(repr((asked, varied, *changes)).encode()).hexdigest()[:16]


def _views(problem: Problem) -> dict[str, Problem]:
    """The problem as each model that takes part sees it."""
    views = by_model(problem, unused=not problem.outputs)
    if unknown := set(problem.outputs).difference(*(view.outputs for view in views.values())):
        raise InputError(
            f"it is not yet known which model gives '{min(unknown)}'. List each model's outputs, or give "
            "'workbench check --try' first."
        )
    return views


def _fine(views: Mapping[str, Problem]) -> dict[str, Problem]:
    """The models that the answer is about."""
    return {name: view for name, view in views.items() if view.simulator and not view.simulator.approximates}
