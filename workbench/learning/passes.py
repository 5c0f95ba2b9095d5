"""Fit, optimise and check: once for each number of runs, and more thoroughly as the end comes near."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from workbench.learning.bounds.uncertainties import widest
from workbench.learning.checks import Check, check_all
from workbench.learning.coarse_runs import CoarseRuns
from workbench.learning.learner import Learner
from workbench.learning.model_runs import INITIAL_DESIGN, ModelRuns, initial_check
from workbench.learning.snapshot import Snapshot
from workbench.problem import Array, Problem

RESTART_WIDTH = 1.5  # the next pass may be the last, which must start afresh; so it does at once


class Pass(NamedTuple):
    snapshot: Snapshot | None  # None until the initial design is complete
    checks: dict[str, Check]


class Passes:
    """Each new pass is handed to `record`, and stays in `last`."""

    def __init__(
        self,
        problem: Problem,
        models: Mapping[str, ModelRuns],
        start: Array,
        seed: int,
        record: Callable[[Pass], None],
    ) -> None:
        problems = {name: model.problem for name, model in models.items()}
        self._models, self._record, self.last = models, record, Pass(None, {})
        self._new_learner = lambda: Learner(problem, problems, start, seed)
        self._learner: Learner | None = None
        self._count: int | None = None  # of the runs at the last pass

    def quick(self) -> Pass:
        """It starts from the last pass."""
        runs = {name: model.runs() for name, model in self._models.items()}
        if (count := sum(map(len, runs.values()))) == self._count:
            return self.last
        self._count, (snapshot, checks) = count, self.last
        if self._lacks_initial_runs():
            return self.last
        before = [each for part in (snapshot, *checks.values()) if part for each in part.uncertainties]
        if not self._learner or widest(before) <= RESTART_WIDTH:
            self._learner, before = self._new_learner(), []
        snapshot = self._learner.snapshot(runs, before)
        # Where a coarse model proves useless, its fine one needs a whole initial design after all.
        coarse = [model for model in self._models.values() if isinstance(model, CoarseRuns)]
        for model in coarse:
            model.heed(snapshot.surrogates)
        return (
            self.last if coarse and self._lacks_initial_runs() else self._made(snapshot, check_all(snapshot))
        )

    def fresh(self) -> Pass:
        """It rests on the stored runs alone, so that the same command finds the same answer at no cost."""
        latest = self.quick()
        if self._learner and self._learner.passes > 1:
            self._learner, self._count = None, None
            latest = self.quick()
        return latest

    def final(self) -> Pass:
        """A fresh pass, polished and sampled to the full precision."""
        snapshot, checks = self.fresh()
        if self._learner and snapshot and not snapshot.final:
            snapshot = self._learner.final(snapshot)
            self._made(snapshot, check_all(snapshot, checks))
        return self.last

    def _lacks_initial_runs(self) -> bool:
        if waiting := [model for model in self._models.values() if not model.ready()]:
            self._made(None, {INITIAL_DESIGN: initial_check(waiting)})
        return bool(waiting)

    def _made(self, snapshot: Snapshot | None, checks: dict[str, Check]) -> Pass:
        self.last = Pass(snapshot, checks)
        self._record(self.last)
        return self.last
