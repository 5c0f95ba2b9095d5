"""A model that takes a curve from another, as the loop sees it.

A predicted curve would have errors in more directions than a surrogate could follow. So it only ever gets the
curve of a real run, and its surrogate is one of the inputs behind that run.
"""

import copy
import math
from collections.abc import Sequence
from dataclasses import replace

from workbench.errors import InputError
from workbench.learning.checks import Request
from workbench.learning.model_runs import ModelRuns, passed_on
from workbench.problem import Array, Problem
from workbench.simulators import Ledger, Run
from workbench.simulators.simulator import Point

WANTED = "wanted"  # the note of the points that have been chosen, with their purposes
SAME_INPUT = 1e-3  # relative: an input that both models take may be rounded for each in its own way


def feeding(problem: Problem, before: Sequence[ModelRuns]) -> list[ModelRuns]:
    """Those whose runs show that they give this model a curve."""
    return [model for model in before if model.gives_curve(problem.chained)]


class FedRuns(ModelRuns):
    """Its points hold the inputs of its `sources` in place of their outputs."""

    def __init__(
        self,
        name: str,
        problem: Problem,
        ledger: Ledger,
        start: Array,
        seed: int,
        before: Sequence[ModelRuns],
    ) -> None:
        assert problem.simulator is not None
        real, self.sources = problem.simulator, feeding(problem, before)
        if not real.takes_curves or any(
            each.stochastic for each in (real, *(s.simulator for s in self.sources))
        ):
            raise InputError(
                f"models.{name}: it takes a curve from {self.sources[0].name}, which a workbook, an FMU or a "
                "stochastic model can neither take nor pass on. Let the first model return the numbers that "
                "are needed, or wrap the two models in one."
            )
        self._fed = {n: each for each in self.sources for n in problem.chained if n in each.problem.outputs}
        seen = copy.copy(real)
        own = [n for n in real.inputs if n not in self._fed]
        seen.inputs = tuple(
            dict.fromkeys([*(n for each in self.sources for n in each.simulator.inputs), *own])
        )
        seen.slots, seen.gradients = {n: v for n, v in real.slots.items() if n in own}, False
        for each in self.sources:
            seen.slots, seen.sizes = each.simulator.slots | seen.slots, each.simulator.sizes | seen.sizes
        chained = [*problem.chained, *(n for each in self.sources for n in each.problem.chained)]
        view = problem.seen_by(seen, problem.outputs, tuple(n for n in seen.inputs if n in chained))
        super().__init__(name, view, ledger, start, seed, before)
        self.real = real
        self.upstream += [each for each in self.sources if each not in self.upstream]

    def stored(self) -> list[Run]:
        """A point at which a source has failed counts as a failed run."""
        runs = super().stored()
        for source in self.sources:
            names = [name for name in self._fed if self._fed[name] is source]
            behind: dict[tuple[object, ...], list[Point]] = {}
            for run in (run for run in source.runs() if run.ok):
                behind.setdefault(tuple(map(passed_on(run).get, names)), []).append(run.inputs)
            runs = [
                replace(run, inputs=point | run.inputs)
                for run in runs
                for point in [
                    p for p in behind.get(tuple(map(run.inputs.get, names)), ()) if _agree(p, run.inputs)
                ][:1]
            ]
        failed = (self.find(request.point) for request in self._wanted() if self._failure(request.point))
        return [*runs, *filter(None, failed)]

    def find(self, point: Point) -> Run | None:
        if failure := self._failure(point):
            return replace(failure, id=-failure.id, inputs=point)
        return self.ledger.find(real) if (real := self._real(point)) else None

    def opened(self) -> list[Request]:
        return [request for request in self._wanted() if not self.find(request.point)]

    def needs(self, request: Request) -> list[Request]:
        if not any(map(request.same_run, wanted := self._wanted())):
            self.ledger.note(WANTED, [(each.point, each.purpose) for each in (*wanted, request)])
        if real := self._real(request.point):
            return [replace(request, point=real)]
        lacking = (Request(s.name, s.simulator.as_seen(request.point), request.purpose) for s in self.sources)
        return [
            need
            for source, each in zip(self.sources, lacking, strict=True)
            if not source.find(each.point)
            for need in source.needs(each)
        ]

    def _wanted(self) -> list[Request]:
        noted = self.ledger.noted(WANTED, [])
        return [Request(self.name, *each) for each in noted if set(each[0]) == set(self.simulator.inputs)]

    def _behind(self, point: Point) -> list[Run | None]:
        return [source.find(source.simulator.as_seen(point)) for source in self.sources]

    def _failure(self, point: Point) -> Run | None:
        return next((run for run in self._behind(point) if run and not run.ok), None)

    def _real(self, point: Point) -> Point | None:
        """What the model is given there, once its sources have run."""
        runs = [run for run in self._behind(point) if run and run.ok]
        given = {name: value for run in runs for name, value in passed_on(run).items() if name in self._fed}
        return self.real.as_seen(point | given) if len(runs) == len(self.sources) else None


def _agree(first: Point, second: Point) -> bool:
    pairs = ((value, second[name]) for name, value in first.items() if name in second)
    return all(a == b or (isinstance(a, float) and math.isclose(a, b, rel_tol=SAME_INPUT)) for a, b in pairs)
