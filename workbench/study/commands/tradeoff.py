"""`Study.tradeoff`: several optima of one study, each found by the one loop, on runs that they share."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from numbers import Real

import numpy as np

from workbench.analyses.objective import value_of
from workbench.errors import InputError, suggest
from workbench.keys import require_count
from workbench.learning.finding import Finding
from workbench.learning.threads import one_thread
from workbench.phrases import alike
from workbench.problem import Problem
from workbench.problem.sections import SMALLEST_TARGET
from workbench.reports.record import Fields, Record
from workbench.results.document import essentials, strict
from workbench.status import Status
from workbench.study.campaign import Campaign, Report
from workbench.study.commands.points import Points, by_halving
from workbench.study.parts import require_workable

MOST_POINTS = 50
USUAL_POINTS = 7
# At an end of the front the other objective weighs this much, so that it breaks ties and no more.
TIE_BREAK = 1e-3
# Of the objectives' ranges. A rounded corner is smooth, and moves points only along the front.
ROUNDING = 0.02
SAME = 1e-3  # of the ranges: points that differ by less are one

# A `target` with the `constraints` that take it, or an `objective` to minimise. `before` are earlier optima.
Variant = Fields


@dataclass(frozen=True)
class Point:
    variant: Variant
    problem: Problem
    finding: Finding
    objectives: list[float | None] | None = None


def changed(problem: Problem, variant: Variant) -> Problem:
    problem = replace(problem, tested_optima=[np.array(design) for design in variant.get("before", ())])
    if "objective" in variant:
        return replace(problem.with_objective(variant["objective"]), sign=1.0)
    limits = [
        replace(limit, target=variant["target"], enforced=True)
        if limit.name in variant["constraints"]
        else limit
        for limit in problem.limits
    ]
    return replace(problem, limits=limits)


def require_one_objective(problem: Problem) -> None:
    if len(problem.objectives) > 1:
        raise InputError(
            "objective: there are two, so there is no single optimum. 'workbench tradeoff' gives their "
            "Pareto front."
        )


def open_questions(problem: Problem, campaign: Campaign) -> list[Problem]:
    """What `ask` proposes runs for: the points that a tradeoff left unfinished, or else the study's own."""
    if not problem.objective:
        return [problem]
    variants = [each for each in campaign.left_open() if "over" not in each]
    variants = variants or (_ends(problem) if len(problem.objectives) > 1 else [])
    return [changed(problem, variant) for variant in variants] or [problem]


def _ends(problem: Problem) -> list[Variant]:
    return [{"objective": f"{problem.sign:g} * ({text})"} for text in problem.objectives]


class Tradeoff:
    """The question, checked before any run: the optimum at several targets, or points of a Pareto front."""

    def __init__(
        self, problem: Problem, targets: Iterable[float] | None, constraint: str | None, points: int | None
    ) -> None:
        self.problem, self.variants, self.count, self.constraint = problem, list[Variant](), 0, constraint
        if not problem.objective:
            raise InputError("there is no [objective], so there is nothing to trade. Add one.")
        if len(problem.objectives) == 2:
            if targets is not None or constraint is not None:
                raise InputError(
                    "there are two objectives, whose Pareto front takes --points and no targets."
                )
            self.count = require_count(
                "points", USUAL_POINTS if points is None else points, MOST_POINTS, least=2
            )
            require_workable(problem.with_objective(problem.objectives[0]))
            return
        if targets is None or points is not None:
            raise InputError(
                "there is one objective, so give the targets to compare, as in --targets 1e-2,1e-3,1e-4. "
                '--points needs two objectives, as in minimize = ["mass", "cost"].'
            )
        names = _constraints(problem, constraint)
        self.variants = [{"target": target, "constraints": names} for target in _targets(targets)]
        require_workable(changed(problem, self.variants[0]))

    def answer(self, campaign: Campaign, report: Report) -> list[Point]:
        # A front solves each of its ends twice.
        known = Points[Point](campaign, len(self.variants) or self.count + 2)
        optima: list[list[float]] = []

        def solve(variant: Variant) -> Point:
            point = known.at(variant, lambda: self._solved(variant | {"before": [*optima]}, campaign, report))
            if point.finding.status == Status.CONVERGED:
                optima.append(point.finding.design.tolist())
            return point

        def solve_all() -> list[Point]:
            optima.clear()
            return self._front(solve) if self.count else self._at_targets(solve)

        points = known.settled(solve_all)
        campaign.leave_open([p.variant for p in points if p.finding.status == Status.NEEDS_RUNS])
        return points

    def reported(
        self, points: Sequence[Point], record_of: Callable[[Problem, Finding], Record]
    ) -> tuple[Problem, Finding, Record]:
        """A result's own fields describe one point: the first that did not converge, or a typical one."""
        unfinished = [point for point in points if point.finding.status != Status.CONVERGED]
        unfinished.sort(key=lambda point: point.finding.status == Status.INFEASIBLE)
        own = {limit.target for limit in self.problem.limits if limit.target}
        usual = [point for point in points if point.variant.get("target") in own]
        point = (unfinished or usual or [points[len(points) // 2]])[0]
        problem, finding = self._as_reported(point)
        notes = [
            f"Point {i}: {warning}"
            for i, other in enumerate(points, 1)
            for warning in other.finding.warnings
            if not any(alike(warning, mine) for mine in finding.warnings)
        ]
        if len(points) < self.count and not unfinished:
            notes.append(
                f"Only {len(points)} of the {self.count} points differ. The front has gaps, as with "
                "catalogue values, or the two objectives do not conflict."
            )
        record = record_of(problem, replace(finding, warnings=[*finding.warnings, *notes]))
        entries = [
            ({"objectives": each.objectives} if self.count else {"target": each.variant["target"]})
            | essentials(*self._as_reported(each), record.study["seed"])
            for each in points
        ]
        asked: Fields = {
            "points": self.count,
            "constraint": self.constraint,
            "objectives": self.problem.objectives,
        }
        asked["shown"] = next(i for i, each in enumerate(points, 1) if each is point)
        record.document["tradeoff"], record.study["tradeoff"] = strict(entries), strict(asked)
        return problem, finding, record

    def _as_reported(self, point: Point) -> tuple[Problem, Finding]:
        """On a front, the objective that is reported is the first, and not the blend that was minimised."""
        if not point.objectives:
            return point.problem, point.finding
        problem, solution = self.problem.with_objective(self.problem.objectives[0]), point.finding.solution
        if solution:
            first = point.objectives[0]
            solution = replace(
                solution, cost=math.nan if first is None else problem.sign * first, prices=None
            )
        return problem, replace(point.finding, solution=solution, history=[])

    def _solved(self, variant: Variant, campaign: Campaign, report: Report) -> Point:
        problem = changed(self.problem, variant)
        if not self.count:
            return Point(variant, problem, campaign.answer(problem, problem.inputs.start, report))
        # The value of the blend would mean nothing to a reader.
        shown: Report = (lambda progress: report(replace(progress, objective=None))) if report else None
        finding = campaign.answer(problem, problem.inputs.start, shown)
        with one_thread():
            each = (self.problem.with_objective(text) for text in self.problem.objectives)
            return Point(variant, problem, finding, [value_of(own, finding, campaign.seed) for own in each])

    def _at_targets(self, solve: Callable[[Variant], Point]) -> list[Point]:
        """The strictest comes first: its runs reach furthest into the scatter, and so serve the others."""
        ordered = sorted(self.variants, key=lambda variant: variant["target"])
        points = {ordered[i]["target"]: solve(ordered[i]) for i in by_halving(len(ordered))}
        return [points[variant["target"]] for variant in self.variants]

    def _front(self, solve: Callable[[Variant], Point]) -> list[Point]:
        """Each point minimises a blend that rises with both objectives, so it is Pareto-optimal.

        The blend is the larger of the two, scaled and shifted (Tchebycheff's), which reaches the hollow parts
        of a front too. A weighted sum would not.
        """
        sign, texts = self.problem.sign, self.problem.objectives
        ends = [solve(variant) for variant in _ends(self.problem)]
        if scaled := _scaled(ends, texts, sign):
            ends = [solve({"objective": f"1 + {a} + {TIE_BREAK} * {b}"}) for a, b in (scaled, scaled[::-1])]
        if not (scaled := _scaled(ends, texts, sign)):
            return _best(ends, sign)
        p, q = scaled
        shifts = np.linspace(-1, 1, self.count)[by_halving(self.count)[2:]]
        blends = (f"1 + ({p} + {q} + hypot({p} - {q} - {shift:.6f}, {ROUNDING})) / 2" for shift in shifts)
        return _best([ends[0], *(solve({"objective": blend}) for blend in blends), ends[1]], sign)


def _values(points: Sequence[Point], sign: float) -> np.ndarray:
    """Signed so that less is better: (points, objectives). What is unknown is NaN."""
    return sign * np.array([point.objectives for point in points], dtype=float)


def _scaled(ends: Sequence[Point], texts: Sequence[str], sign: float) -> list[str]:
    """Each objective as an expression from 0 at its best to 1 at the other's. None without a front."""
    values = _values(ends, sign)
    lows, ranges = values.diagonal(), values[::-1].diagonal() - values.diagonal()
    if (
        any(end.finding.status == Status.INFEASIBLE for end in ends)
        or not (ranges > 1e-9 * np.abs(lows)).all()
    ):
        return []
    scaled = []
    for text, low, size in zip(texts, lows, ranges, strict=True):
        digits = 2 - math.floor(math.log10(size))  # so that a few more runs leave the question as it was
        scaled.append(f"(({sign:g} * ({text}) - {round(float(low), digits)}) / {round(float(size), digits)})")
    return scaled


def _best(points: list[Point], sign: float) -> list[Point]:
    """Without those that repeat another, or that another beats in both objectives."""
    values = _values(points, sign)
    slack = SAME * np.ptp(np.nan_to_num(values), axis=0)
    kept = list(range(len(points)))
    for i in (*kept[1:-1], kept[-1], kept[0]):
        alike = [j for j in kept if j != i and points[j].finding.status == points[i].finding.status]
        if any((values[j] <= values[i] + slack).all() and (values[j] <= values[i]).any() for j in alike):
            kept.remove(i)
    return [points[i] for i in sorted(kept, key=lambda i: np.nan_to_num(values[i, 0]))]


def _targets(targets: Iterable[float]) -> Iterator[float]:
    given = list(targets) if isinstance(targets, Iterable) and not isinstance(targets, str) else [targets]
    if not 1 <= len(given) <= MOST_POINTS:
        raise InputError(f"targets: there are {len(given):,}. Give between 1 and {MOST_POINTS}.")
    for target in given:
        if not isinstance(target, Real) or not SMALLEST_TARGET <= float(target) < 1:
            raise InputError(
                f"targets: {target!r:.60} is not a probability between {SMALLEST_TARGET:g} and 1. "
                "Give fractions, such as 1e-3."
            )
    return iter(dict.fromkeys(map(float, given)))


def _constraints(problem: Problem, name: str | None) -> list[str]:
    limits = {limit.name: limit for limit in problem.limits if not limit.in_objective}
    scattering = [n for n, limit in limits.items() if limit.random or problem.untraced(limit.state)]
    if name is None:
        names = [n for n in scattering if limits[n].enforced and not limits[n].possibilistic]
        if not names:
            raise InputError("no constraint has a probability to set. Add one, or name one by --constraint.")
        return names
    if name not in limits:
        raise InputError(f"constraint: there is none called {name!r:.60}. {suggest(str(name), limits)}")
    if name not in scattering and not limits[name].possibilistic:
        raise InputError(f"constraint: no scatter reaches '{name}', so it takes no target. Name another.")
    return [name]
