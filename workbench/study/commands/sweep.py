"""`Study.sweep`: an assessment at each value of one input, all by the one loop, on runs that they share."""

import math
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice
from numbers import Real

import numpy as np

from workbench.analyses.sweep_curves import Curve
from workbench.errors import InputError
from workbench.inputs.overrides import by_member
from workbench.keys import Design, under
from workbench.learning.finding import Finding
from workbench.phrases import alike
from workbench.problem import Array, Problem
from workbench.reports.formatting import number
from workbench.reports.record import Fields, Record
from workbench.results.document import essentials, strict
from workbench.status import Status
from workbench.study.campaign import Campaign, Report
from workbench.study.commands.points import Points, by_halving
from workbench.study.parts import problem_at, require_workable

MOST_VALUES = 50
MOST_CROSSINGS, MOST_STEPS = 4, 4  # constraints whose crossing gets points of its own, and how many each
ENTRY_FIELDS = ("status", "advice", "checks", "warnings", "constraints", "outputs")

Over = Mapping[str, Iterable[float | str]]


@dataclass(frozen=True)
class Point:
    value: float | str
    problem: Problem
    finding: Finding
    fields: Fields  # as a result has them


class Sweep:
    """The question, checked before any run. `at` holds the values that all points share."""

    def __init__(self, problem: Problem, over: Over, at: Design | None) -> None:
        problem_at(problem, at)
        self.problem, self.at = problem, {} if at is None else dict(at)
        with under("over"):
            self.name, given = _one_name(over)
            if self.name in self.at:
                raise InputError(f"{self.name} is also among the values of at. Keep one.")
            found = [problem.at(self.at | {self.name: value}) for value in given]
        keys = list(by_member(problem.inputs, {self.name: 0.0}))  # all members of a vector move together
        values = []
        for each, design in found:
            known = {**each.inputs.design_to(design), **each.inputs.changes}
            if len({known[key] for key in keys}) > 1:
                raise InputError(
                    f"over: the members of {self.name} differ. Give single numbers, or name a member."
                )
            values.append(known[keys[0]])
        self.values = list(dict.fromkeys(values))
        self.numeric = not any(isinstance(value, str) for value in self.values)
        self._ordered = sorted(self.values) if self.numeric else self.values
        by_value = dict(zip(values, found, strict=True))
        self._every = [(by_value[value][0].inputs, by_value[value][1]) for value in self._ordered]
        for each, _ in found:
            require_workable(each.assessing())

    def question(self, value: float | str) -> tuple[Problem, Array]:
        problem, design = self.problem.at(self.at | {self.name: value})
        return problem.assessing().in_sweep(self._every), design

    def answer(self, campaign: Campaign, report: Report) -> list[Point]:
        """The points that were asked for, and then those that find where a target is crossed."""
        ordered, known = self._ordered, Points[Point](campaign, len(self.values))

        def assessed(value: float | str) -> Point:
            problem, design = self.question(value)
            finding = campaign.answer(problem, design, report)
            return Point(value, problem, finding, strict(essentials(problem, finding, campaign.seed)))

        def solve(value: float | str) -> Point:
            return known.at(value, lambda: assessed(value))

        def solve_all() -> dict[float | str, Point]:
            before = campaign.counts()["total"]
            points = {ordered[i]: solve(ordered[i]) for i in by_halving(len(ordered))}
            if campaign.counts()["total"] == before:
                self._add_crossings(points, solve)
            return points

        points = known.settled(solve_all)
        asked = {"over": {self.name: self.values}, "at": self.at}
        waiting = (each for each in points.values() if each.finding.status == Status.NEEDS_RUNS)
        campaign.leave_open([strict(asked | {"value": each.value}) for each in waiting])
        return [*(points.pop(value) for value in self.values), *points.values()]

    def reported(
        self, points: list[Point], record_of: Callable[[Problem, Finding], Record]
    ) -> tuple[Problem, Finding, Record]:
        """A result's own fields describe one point: the first that did not converge, or the middle one."""
        asked = points[: len(self.values)]
        unfinished = [each for each in points if each.finding.status != Status.CONVERGED]
        point = unfinished[0] if unfinished else asked[len(asked) // 2]
        warnings = {warning: warning for warning in point.finding.warnings}
        for other in asked:
            for warning in other.finding.warnings:
                if not any(alike(warning, known) for known in warnings):
                    warnings[warning] = f"At {self.name} = {number(other.value, 8)}: {warning}"
        record = record_of(point.problem, replace(point.finding, warnings=list(warnings.values())))
        record.document["sweep"] = [
            {"at": {self.name: each.value}}
            | {key: each.fields[key] for key in ENTRY_FIELDS if key in each.fields}
            for each in asked
        ]
        curves = {name: curve.fields() for name, curve in self._curves(points, len(asked)).items()}
        record.document["sweep_curves"] = strict({name: fields for name, fields in curves.items() if fields})
        record.study["sweep"] = strict({"over": self.name, "shown": point.value, "at": self.at})
        return point.problem, point.finding, record

    def _curves(self, points: list[Point], asked: int) -> dict[str, Curve]:
        names = [limit.name for limit in self.problem.limits if not limit.in_objective]
        return {
            name: Curve(
                {float(each.value): each.fields["constraints"][name] for each in points},
                [float(each.value) for each in points[:asked]],
                self.problem.precision(),
            )
            for name in names
            if self.numeric and all(name in each.fields["constraints"] for each in points)
        }

    def _add_crossings(self, points: dict[float | str, Point], solve: Callable[[float | str], Point]) -> None:
        """A coarse sweep says little of where a target is crossed, so that place is assessed too."""
        if any(each.finding.status != Status.CONVERGED for each in points.values()):
            return
        crossing = [name for name, curve in self._curves([*points.values()], 0).items() if curve.bracket()]
        for name in crossing[:MOST_CROSSINGS]:
            for _ in range(MOST_STEPS):
                value = self._rounded(self._curves([*points.values()], 0)[name].next_value())
                if value is None or value in points:
                    break
                points[value] = solve(value)

    def _rounded(self, value: float | None) -> float | None:
        """So that a few more runs leave it as it is. None where the input cannot have such a value."""
        values = np.array(self.values, dtype=float)
        if value is None or self.name in self.problem.inputs.levels:
            return None
        free = [each.name for each in self.problem.inputs.axes if not each.step and each.choices is None]
        # It may be a number of bolts, so the model gets no fraction that an optimiser would not give it.
        counts = self.name not in free and (values % 1 == 0).all()
        value = round(value, 0 if counts else 3 - math.floor(math.log10(np.ptp(values))))
        with suppress(InputError):
            self.question(value)
            return value
        return None


def left_open(problem: Problem, campaign: Campaign) -> list[tuple[Problem, Array]]:
    """The points of the last sweep that wait for runs done by hand."""
    variants = [each for each in campaign.left_open() if "over" in each]
    sweep = Sweep(problem, variants[0]["over"], variants[0]["at"]) if variants else None
    return [sweep.question(each["value"]) for each in variants if sweep]


def _one_name(over: Over) -> tuple[str, list[float | str]]:
    if not isinstance(over, Mapping) or len(over) != 1:
        raise InputError('give one name with its values, as in {"year": [0, 25, 50]}. Fix any other by at.')
    ((name, values),) = over.items()
    if isinstance(values, str | Real) or not isinstance(values, Iterable):
        raise InputError(f"{name!s:.60}: {values!r:.60} is no list of values. Give one, as in [0, 25, 50].")
    given = list(islice(values, MOST_VALUES + 1))
    if not 1 <= len(given) <= MOST_VALUES:
        raise InputError(f"{name!s:.60}: give between 1 and {MOST_VALUES} values.")
    return name, given
