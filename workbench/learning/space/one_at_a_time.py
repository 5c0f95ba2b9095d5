"""Screening's 2N+1 runs, for variables of every kind."""

from collections.abc import Callable, Collection, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from workbench.errors import InputError
from workbench.problem import Array, Problem
from workbench.siblings import require_ours

if TYPE_CHECKING:
    from pandas import DataFrame

    from screening import Plan, Screening

SCREENED_RANGE = 0.1  # of a design range, to either side: about as far as an optimiser's next step goes
SCREENED_TERMS = 16  # of a field, at two runs each. One with more is never dropped


def one_at_a_time(problem: Problem, design: Array, names: Sequence[str]) -> tuple["Plan", Array]:
    """The plan for these variables around a design, and its points. Those with levels stay nominal."""
    require_ours("screening")
    from screening import Plan

    inputs = problem.inputs
    ranges = {name: found for name in names if (found := _distribution(problem, name, design))}
    if not ranges:
        raise InputError("no variable scatters or has a range, so there is nothing to screen.")
    nominal = inputs.nominal(design)
    places = [inputs.names.index(name) for name in ranges]
    simulator = problem.simulator

    def seen(name: str, values: Array) -> Array:
        return simulator.seen_values(name, values) if simulator and name in simulator.rounds else values

    plan = Plan(ranges, {name: nominal[j] for name, j in zip(ranges, places, strict=True)}, rounding=seen)
    X = np.tile(nominal, (len(plan.points), 1))
    X[:, places] = plan.points.to_numpy()
    return plan, X


def screen_runs(
    problem: Problem,
    design: Array,
    names: Sequence[str],
    evaluate: Callable[[Array], dict[str, Array]],
    **options: Any,
) -> "Screening":
    """Screen these variables on the columns that `evaluate` gives."""
    import pandas as pd

    plan, X = one_at_a_time(problem, design, names)
    return plan.analyse(pd.DataFrame(evaluate(X)), **options)


def decisions(
    problem: Problem, names: Sequence[str], found: "Screening", promoted: Collection[str] = ()
) -> dict[str, list[str]]:
    """What could not be varied cannot be shown not to matter, so it is kept.

    So is what the parameters of a kept variable name, since the plan moves each variable alone.
    """
    needed = problem.inputs.ancestors(name for name in names if name in promoted or name not in found.dropped)
    dropped = [name for name in found.dropped if name not in needed]
    kept = [
        name
        for name in names
        if name not in dropped and problem.inputs.kinds[name] not in ("constant", "field")
    ]
    groups = problem.inputs.groups(kept)
    return {
        "kept": list(groups),
        "dropped": [name for name in problem.inputs.groups(dropped) if name not in groups],
    }


def by_group(problem: Problem, found: "Screening") -> "DataFrame":
    """Its table, with one row for a vector: the sum of its members' shares. It is kept if any of them is."""
    table = found.to_frame()
    groups = table.variable.map(problem.inputs.group)
    if groups.equals(table.variable):
        return table
    rows = (
        table.assign(variable=groups)
        .sort_values("kept", ascending=False, kind="stable")
        .groupby(["output", "variable"])
    )
    sums = {key: rows[key].transform("sum") for key in ("variance", "share")}
    return (
        rows.head(1)
        .assign(**sums)
        .sort_index()[["output", "variable", "variance", "share", "kept", "reason"]]
        .reset_index(drop=True)
    )


def _allowed_towards(problem: Problem, design: Array, axis: int, end: float) -> float:
    """As far towards `end` as this axis alone may move, to within a factor of two."""
    designs = np.tile(design, (5, 1))
    designs[:, axis] = end + (design[axis] - end) * np.array([0, 1 / 2, 3 / 4, 7 / 8, 1])
    return float(designs[problem.allowed.holds(designs).argmax(), axis])


def _distribution(problem: Problem, name: str, design: Array) -> Any:
    from scipy.stats import uniform

    inputs = problem.inputs
    kind, place = inputs.kinds[name], inputs.names.index(name)
    if (field := inputs.fields.get(inputs.group(name))) and name in field.terms[SCREENED_TERMS:]:
        return None
    if kind in ("random", "data"):
        return inputs.marginal(name, design)
    if name in inputs.levels or kind in ("constant", "discrete", "field"):
        return None
    if kind == "design":
        axis, value = next(axis for axis in inputs.axes if axis.name == name), inputs.nominal(design)[place]
        reach = SCREENED_RANGE * (axis.upper - axis.lower)
        ends = max(value - reach, axis.lower), min(value + reach, axis.upper)
        low, high = (_allowed_towards(problem, design, inputs.axes.index(axis), end) for end in ends)
        return uniform(low, high - low) if high > low and not axis.step else None
    low, high = inputs.box_ends(design)[:, place]
    return uniform(low, high - low) if high > low else None
