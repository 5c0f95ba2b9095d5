"""The members behind a reduction such as `max(abs(stress))`, run by run."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from workbench.formulas import Members
from workbench.learning import settings
from workbench.learning.responses.member_selection import gaps_of, lateness, select
from workbench.problem import Array, Problem
from workbench.problem.reduction import Reduction
from workbench.simulators import Run
from workbench.simulators.alignment import Aligned

SENSES = {"max": 1.0, "min": -1.0}


class MemberTable:
    """`curves` hold the kept members, runs by members, and `numbers` the reduction's other operands.

    `free` gives each run made-up values of the inputs that the runs do not record. `missed` is how far
    each run's reduction is from what the kept members give, and `importance` how often each nearly decides.
    """

    def __init__(
        self,
        problem: Problem,
        reduction: Reduction,
        runs: Sequence[Run],
        free: Mapping[str, Array],
        like: "MemberTable | None" = None,
    ) -> None:
        self.reduction, names = reduction, reduction.arguments.outputs
        self._points = [
            {**reduction.constants, **run.inputs, **{name: column[i] for name, column in free.items()}}
            for i, run in enumerate(runs)
        ]
        self._aligned = {
            name: Aligned([run.curves[name] for run in runs])
            for name in names
            if reduction.reads(runs[0], name)
        }
        self.numbers = {
            name: np.array([_number(problem, run, name) for run in runs])
            for name in names
            if name not in self._aligned
        }
        self.whole_axes = {name: aligned.axis for name, aligned in self._aligned.items()}
        self.same_members = like is not None and all(
            np.array_equal(axis, like.whole_axes[name]) for name, axis in self.whole_axes.items()
        )
        self.size = max(map(len, self.whole_axes.values()), default=1)
        self.kept: Any = slice(None)
        own = np.full(len(runs), -1)  # the member that is kept for this run's sake alone
        if like and self.same_members:
            self.kept = like.kept
        elif self.size > settings.MOST_MEMBERS and self.selects:
            self.kept, own = select(self._every_height(), (len(runs), self.size))
        self.axes = {name: axis[self.kept] for name, axis in self.whole_axes.items()}
        self.curves = {name: aligned.table(self.kept) for name, aligned in self._aligned.items()}
        self.inputs = {
            name: np.array([point[name] for point in self._points]) for name in reduction.arguments.inputs
        }
        self.exact = np.array(
            [reduction.of_run(run, point) for run, point in zip(runs, self._points, strict=True)]
        )
        self.importance, self.missed = self._judge(own)

    @property
    def selects(self) -> bool:
        """Whether one member decides, so that the others can be dropped."""
        return self.reduction.kind in SENSES and self.reduction.memberwise and bool(self._aligned)

    def operands(self, curves: Mapping[str, Array]) -> dict[str, Members]:
        return {name: Members(values, self.axes[name]) for name, values in curves.items()}

    def _heights(self, values: Mapping[str, Any]) -> Array:
        """The members of what is reduced, turned so that the largest decides."""
        sense = SENSES[self.reduction.kind]
        heights = sense * self.reduction.parts(values)[0].counted(-sense * np.inf)
        return np.nan_to_num(heights, copy=False, nan=-np.inf, posinf=-np.inf, neginf=-np.inf)

    def _every_height(self) -> Iterator[Array]:
        for i, point in enumerate(self._points):
            curves = {name: Members(each.row(i), each.axis) for name, each in self._aligned.items()}
            yield self._heights(point | {name: v[i] for name, v in self.numbers.items()} | curves)

    def _judge(self, own: Array) -> tuple[Array | None, Array]:
        values = self.inputs | self.numbers | self.operands(self.curves)
        if not self.selects:
            return None, np.nan_to_num(self.exact - self.reduction.reduce(self.reduction.parts(values)))
        heights = np.broadcast_to(self._heights(values), (len(own), len(next(iter(self.axes.values())))))
        importance = lateness(len(own)) @ np.exp(-gaps_of(heights)[0] / settings.NEARLY_DECIDING)
        # A new point does not have its own member among the kept ones, so neither may a run.
        others = np.where(np.arange(heights.shape[1]) == own[:, None], -np.inf, heights)
        with np.errstate(invalid="ignore"):
            missed = self.exact - SENSES[self.reduction.kind] * others.max(axis=1)
        return importance, np.nan_to_num(missed, posinf=0, neginf=0)


def _number(problem: Problem, run: Run, name: str) -> float:
    return run.outputs[name] if name in run.outputs else problem.reductions[name].of_run(run, {})
