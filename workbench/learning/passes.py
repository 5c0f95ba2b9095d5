"""Fit, optimise and check: once for each number of runs, and more thoroughly as the end comes near."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from workbench.learning import settings
from workbench.learning.bounds.uncertainties import widest
from workbench.learning.checks import Check, check_all
from workbench.learning.checks.competing_optimum import competing_optimum
from workbench.learning.coarse_runs import CoarseRuns
from workbench.learning.learner import Learner
from workbench.learning.model_runs import INITIAL_DESIGN, ModelRuns, initial_check
from workbench.learning.progress import Progress
from workbench.learning.snapshot import Snapshot
from workbench.phases import phase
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
        self._new_learner = partial(Learner, problem=problem, models=problems, start=start, seed=seed)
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
        slow = self._learner is not None and self._learner.problem.slow_to_optimise
        if not self._learner or (widest(before) <= RESTART_WIDTH and not slow):
            self._learner, before = self._new_learner(), []
        with phase(f"fitting the surrogates to {count} runs, and solving on them"):
            snapshot = self._learner.snapshot(runs, before)
        # Where a coarse model proves useless, its fine one needs a whole initial design after all.
        coarse = [model for model in self._models.values() if isinstance(model, CoarseRuns)]
        for model in coarse:
            model.heed(snapshot.surrogates)
        if coarse and self._lacks_initial_runs():
            return self.last
        # That no other design is better stands until the design space is surveyed again.
        rivals = checks.get(name := competing_optimum.__name__)
        stands = slow and not self._learner.surveyed and rivals and rivals.passed
        return self._made(snapshot, check_all(snapshot, {name: checks[name]} if stands else {}))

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
            with phase("refining the answer to the full precision"):
                snapshot = self._learner.final(snapshot)
            # Polishing may have moved the design to the one that a check named as its rival.
            known = {
                name: check
                for name, check in checks.items()
                if check.rival is None or not np.array_equal(check.rival, snapshot.design)
            }
            self._made(snapshot, check_all(snapshot, known))
        return self.last

    def assessed(self, best: Snapshot) -> Snapshot:
        """Every constraint at this design. It fits afresh, since a stop may have cut a fit short."""
        with phase("estimating the constraints of the best design so far"):
            learner = self._new_learner(problem=best.problem.assessing(), start=best.design)
            found = learner.snapshot({name: model.runs() for name, model in self._models.items()})
        return replace(found, solution=best.solution)

    def _lacks_initial_runs(self) -> bool:
        if waiting := [model for model in self._models.values() if not model.ready()]:
            self._made(None, {INITIAL_DESIGN: initial_check(waiting)})
        return bool(waiting)

    def _made(self, snapshot: Snapshot | None, checks: dict[str, Check]) -> Pass:
        self.last = Pass(snapshot, checks)
        self._record(self.last)
        return self.last


def progress_at(latest: Pass, counts: Progress) -> Progress:
    """The `counts` of runs, with the design and the first open check of this pass."""
    snapshot, checks = latest
    name = next((name for name, check in checks.items() if check.wants_runs), None)
    name = name or next((name for name, check in checks.items() if not check.passed), None)
    progress = replace(counts, check=name, reason=checks[name].reason if name else None)
    if snapshot is None:
        return progress
    problem, solution = snapshot.problem, snapshot.solution
    width = max(snapshot.width, *(widest(check.uncertainties) for check in checks.values()))
    return replace(
        progress,
        design=problem.inputs.design_to(snapshot.design),
        objective=problem.sign * solution.cost if solution else None,
        doubt=min(width, max(settings.WIDTH_RANGE)),
        constraints=_deciding(snapshot),
    )


def _deciding(snapshot: Snapshot) -> dict[str, dict[str, Any]]:
    """All constraints in an assessment; else those whose bounds come near to the target."""
    found: dict[str, dict[str, Any]] = {}
    worst = {each.name: each for each in reversed(snapshot.uncertainties)}
    for limit in snapshot.problem.limits:
        if not (each := worst.get(limit.name)):
            continue
        value, bounds, final = each.estimate, (each.low, each.high), snapshot.estimates.get(limit.name)
        if each.sample is not None:
            if final and final.bounds and final.level is not None:
                value, bounds = final.level, final.bounds
            if not snapshot.solution or bounds[1] > settings.DECIDING_PROBABILITY * (limit.target or 0):
                found[limit.name] = {"probability": value, "bounds": list(bounds), "target": limit.target}
        elif not snapshot.solution or each.low <= 0 or each.width > settings.DECIDING_WIDTH:
            found[limit.name] = {"margin": value, "bounds": list(bounds), "target": None}
    return found
