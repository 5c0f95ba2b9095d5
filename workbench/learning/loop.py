"""The learning loop: fit, optimise, check, choose. It proposes runs, and reads their results in ledgers."""

import logging
import math
import time
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain

from workbench.learning.checks import Request
from workbench.learning.coarse_runs import CoarseRuns
from workbench.learning.fed_runs import FedRuns
from workbench.learning.finding import Finding
from workbench.learning.history import History
from workbench.learning.model_runs import ModelRuns, initial_runs
from workbench.learning.passes import Pass, Passes, progress_at
from workbench.learning.planning.budget import Budget
from workbench.learning.planning.choice import choose
from workbench.learning.progress import Progress, tally
from workbench.learning.space.initial_design import input_count
from workbench.learning.stopping import status_of
from workbench.learning.threads import one_thread
from workbench.phases import phase
from workbench.problem import Array, Problem
from workbench.simulators.seeds import SEED_KEY

log = logging.getLogger(__name__)


class Loop:
    """One question put to a study's models. Who makes the runs is not its concern."""

    def __init__(
        self,
        problem: Problem,
        start: Array,
        models: Sequence[ModelRuns],
        history: History,
        seed: int,
        budget: int,
        report: Callable[[Progress], None] | None = None,
    ) -> None:
        self.problem, self.start, self.history, self._report = problem, start, history, report
        self.models, self._began = {model.name: model for model in models}, time.monotonic()
        self.budget = Budget(budget, self.models)
        self.passes = Passes(problem, self.models, start, seed, self._record)

    @one_thread()
    def propose(
        self,
        count: int,
        pending: Sequence[Request] = (),
        fill: bool = False,
        only: Collection[str] = (),
        in_turn: bool = False,
    ) -> list[Request]:
        """Up to `count` runs beside the pending ones, of any model or `only` of some; none at the end.

        They are made `in_turn` where there is one worker, so that nothing is gained by naming a run early.
        """
        count = min(count, math.floor(self.budget.left(pending)))
        if not (fed := [name for name, model in self.models.items() if isinstance(model, FedRuns)]):
            return self._proposed(count, pending, fill, only, in_turn)

        def able(requests: Sequence[Request]) -> list[Request]:
            found = list(pending)
            for need in (need for each in requests for need in self.models[each.model].needs(each)):
                found += [need] * (not any(map(need.same_run, found)) and (not only or need.model in only))
            return found[len(pending) :][: max(count, 0)]

        opened = [request for model in self.models.values() for request in model.opened()]
        planned = [*opened, *(request for request in pending if request.model not in fed)]
        return able(opened) or able(self._proposed(count, planned, fill, only and [*only, *fed], in_turn))

    def _proposed(
        self, count: int, pending: Sequence[Request], fill: bool, only: Collection[str], in_turn: bool
    ) -> list[Request]:
        parallel = count + len(pending) > 1 and not in_turn
        # A quick pass may find more to do, but only the final one may say that nothing is left.
        for make_pass in (self.passes.quick, self.passes.fresh, self.passes.final) if count > 0 else ():
            runs = self._choose(make_pass(), pending, parallel, fill)
            with phase("choosing the next runs"):
                if first := next(runs, None):
                    runs = chain([first], runs)
                if first or pending:
                    return self._seeded(self.budget.batch(runs, count, pending, fill, only), pending)
        return []

    @one_thread()
    def finding(self, stopped: bool = False) -> Finding:
        """The answer from the runs that have ended. That of a `stopped` study is its last pass."""
        snapshot, checks = latest = self.passes.last if stopped else self.passes.final()
        with phase("choosing the run that would come next"):
            next_run = None if stopped else next(self._choose(latest), None)
        status, advice = status_of(
            checks,
            next_run=next_run,
            spent_budget=self.budget.runs if self.budget.spent >= self.budget.runs else None,
            stalled=self._stalled(),
            runs_needed=self.history.runs_needed(),
            stopped=stopped,
            rounded=[name for model in self.models.values() for name in model.simulator.rounds],
        )
        log.info("The study ends as %s.", status)
        finding = Finding(status, self.start, advice=advice, checks=checks, history=self.history.entries)
        if stopped and snapshot and not snapshot.final:
            with suppress(KeyboardInterrupt):  # who will not wait gets what the last pass has counted
                return finding.with_all_constraints(self.passes.assessed(snapshot))
        return finding.with_answer(snapshot) if snapshot else finding

    def _choose(
        self, latest: Pass, pending: Sequence[Request] = (), parallel: bool = False, fill: bool = False
    ) -> Iterator[Request]:
        if latest.snapshot is None:
            return initial_runs(list(self.models.values()), pending, fill)
        if self._stalled():
            return iter(())
        runs = choose(latest.snapshot, latest.checks, pending, self._is_new, parallel, fill)
        for model in self.models.values():
            runs = model.before_fine(runs, pending) if isinstance(model, CoarseRuns) else runs
        return runs

    def _is_new(self, request: Request, planned: Sequence[Request]) -> bool:
        """Every run of a stochastic model is, since it will get a seed of its own."""
        model = self.models[request.model]
        if model.simulator.stochastic:
            return True
        if SEED_KEY in request.point and any(SEED_KEY in r.point for r in planned if r.model == model.name):
            return False  # one repeat is enough
        return not (model.find(request.point) or any(map(request.same_run, planned)))

    def _seeded(self, requests: list[Request], pending: Sequence[Request]) -> list[Request]:
        seeds = {
            name: model.ledger.fresh_seeds(model.seed, name, [r.point for r in pending if r.model == name])
            for name, model in self.models.items()
            if model.simulator.stochastic
        }
        return [
            replace(each, point=each.point | {SEED_KEY: next(seeds[each.model])})
            if each.model in seeds
            else each
            for each in requests
        ]

    def _stalled(self) -> bool:
        if any(model.simulator.stochastic for model in self.models.values()):
            return False  # every run narrows its bounds, however slowly
        return self.history.stalled(input_count(self.problem), self.budget.runs)

    def _record(self, latest: Pass) -> None:
        runs, seconds = self.budget.spent, time.monotonic() - self._began
        counts = {name: tally(model.ledger) for name, model in self.models.items() if name}
        progress = progress_at(
            latest, Progress(runs, budget=self.budget.runs, seconds=seconds, by_model=counts)
        )
        self.history.record(progress)
        for name, check in latest.checks.items():
            log.info("%d runs: %s %s. %s", runs, name, "passes" if check.passed else "is open", check.reason)
        if self._report:
            self._report(progress)
