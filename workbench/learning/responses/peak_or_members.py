"""The choice between fitting a reduction itself and fitting its members, made from the runs.

Members win where the peak has kinks. The peak wins where a resonance moves or a history shifts its phase.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from workbench.errors import InputError
from workbench.learning import settings
from workbench.learning.planning.initial_design import plan_runs, varied
from workbench.learning.responses.features import Features
from workbench.learning.responses.from_members import FromMembers
from workbench.learning.responses.member_selection import lateness
from workbench.learning.responses.member_table import SENSES, MemberTable
from workbench.problem import Array, Problem
from workbench.problem.reduction import Reduction
from workbench.reliability.importance_density import sobol
from workbench.simulators import Run


def reduction_behind(problem: Problem, name: str, runs: Sequence[Run]) -> Reduction | None:
    """That of a key, or of a rule that takes a peak if every run has kept the same number of members."""
    if name in problem.reductions:
        return problem.reductions[name]
    kinds = {(len(run.curves[name]), run.curves[name].peak) if name in run.curves else None for run in runs}
    kind = kinds.pop() if len(kinds) == 1 else None
    return problem.peak_rule(name, kind[1]) if kind and kind[1] else None


def why_irreducible(problem: Problem, run: Run) -> str:
    """Say why the formulas cannot be applied to this run's curves, or return nothing."""
    inputs = problem.inputs
    try:
        for reduction in problem.reductions.values():
            reduction.of_run(run, inputs.columns(inputs.nominal(inputs.start)[None], reduction.free))
    except InputError as error:
        return str(error)
    return ""


class PeakOrMembers:
    """One reduction over the passes of a study."""

    def __init__(self, problem: Problem, reduction: Reduction, features: Features) -> None:
        self.problem, self.reduction, self.features = problem, reduction, features
        self.table: MemberTable | None = None
        self.by_members = False
        self._settled_until = 0.0  # the number of runs up to which the last choice stands

    def update(self, runs: Sequence[Run], centre: Array, keep_members: bool) -> Array:
        """Take in the runs, and return the reduction's value in each. Free inputs are as at `centre`."""
        reduction, columns = self.reduction, self.problem.inputs.columns(centre[None], self.reduction.free)
        self.nominal = {name: values[0] for name, values in columns.items()}
        self._signed = self.features.signed(centre)
        values = np.array([reduction.of_run(run, self.nominal) for run in runs])
        self._needs_members = bool(reduction.free) or not np.isfinite(values).all()
        like, self.table = self.table if keep_members else None, None
        if self._needs_members or (
            self._may_gain(runs) and (self.by_members or len(runs) >= self._settled_until)
        ):
            self.table = MemberTable(self.problem, reduction, runs, self._free(len(runs)), like)
        if self.table and not all(map(len, self.table.whole_axes.values())):
            if self._needs_members:
                raise InputError(
                    f"{reduction.key}: the axes of the runs have no stretch in common. Make them overlap."
                )
            self.table = None
        return np.nan_to_num(values, posinf=0, neginf=0)

    def fitted(self, rows: Array, values: Array, peak: Callable[[], Any], choose: bool) -> Any:
        """A regressor of these first rows. `peak` fits the reduction itself."""
        if not self.table:
            self.by_members = False
            return peak()
        if self._needs_members or not choose or len(rows) < self._settled_until:
            self.by_members |= self._needs_members
            return (
                FromMembers(self.table, rows, self.features.names, self.nominal, self._signed)
                if self.by_members
                else peak()
            )
        members, itself = (
            FromMembers(self.table, rows, self.features.names, self.nominal, self._signed),
            peak(),
        )
        table, floor = itself.leave_one_out(), settings.SOLVER_DIGITS * np.ptp(values) + settings.TINY
        errors = members.left_out(), (table.predicted - table.observed, table["std"])
        ours, theirs = (lateness(len(rows)) @ np.log(np.hypot(np.hypot(*pair), floor)) for pair in errors)
        lead = theirs - ours + np.log(settings.MEMBERS_ALLOWANCE) * (theirs > np.log(2 * floor))
        self.by_members = bool(lead > 0)
        self._settled_until = len(rows) * (
            settings.CHOICE_GROWTH if abs(lead) > np.log(settings.CLEAR_LEAD) else 1
        )
        return members if self.by_members else itself

    def conditioned(self, last: Any, rows: Array, values: Array) -> Any:
        """The last regressor with these further rows, or None if its members are no longer the table's."""
        if not isinstance(last, FromMembers):
            return None if self._needs_members else last.condition(rows, values)
        if not self.table or not self.table.same_members:
            return None
        last.nominal = self.nominal
        return last.condition(rows, table=self.table)

    def _may_gain(self, runs: Sequence[Run]) -> bool:
        """A single member is as smooth as the members are, and so, nearly, is a sum of many."""
        reduction = self.reduction
        sizes = [
            len(runs[0].curves[name])
            for name in reduction.arguments.outputs
            if reduction.reads(runs[0], name)
        ]
        if not sizes or len(runs) == 1 or not isinstance(self.problem.method.surrogate, str):
            return False
        return reduction.kind in SENSES or (reduction.kind != "at" and max(sizes) <= settings.MOST_MEMBERS)

    def _free(self, count: int) -> Mapping[str, Array]:
        """For each run, values of the free inputs from all over their range."""
        if not self.reduction.free:
            return {}
        problem = replace(self.problem.exploring(), taken=self.problem.inputs.names)
        X = plan_runs(problem, problem.inputs.start, sobol(count, len(varied(problem)), 0)[:count])
        return problem.inputs.columns(X, self.reduction.free)
