"""Algorithms that solve a changed problem: Huang and Zhang's RFSORA, and Cho's frozen reduction."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from workbench.classical.bench import problem_of, refuse
from workbench.classical.design_loops import single_loop
from workbench.classical.return_types import Optimum, Reduced
from workbench.errors import InputError, WorkbenchError
from workbench.inputs import Correlation, Inputs, Variable
from workbench.keys import Design
from workbench.learning.space.one_at_a_time import one_at_a_time
from workbench.problem import Problem
from workbench.study import Study
from workbench.study.campaign import Place
from workbench.study.parts import problem_at


def rfsora(study: Study, *, approach: int = 2) -> Optimum:
    """SORA for random and fuzzy inputs, at the worst point of the sphere and the cut together.

    Approach 1 turns each discrete random input into a fuzzy one. Approach 2 takes its worst level.
    """
    if approach not in (1, 2):
        raise InputError(f"approach is {approach!r:.60}. Choose 1 or 2.")
    problem = problem_of(study, "form", optimising=True)
    refuse(problem.limits, {"data"}, "RFSORA")
    converted = {}
    for name in problem.inputs.discrete:
        variable = problem.inputs.variables[name]
        grades = memberships(variable.probabilities or ())
        if approach == 2:  # every possible level lies in every cut, and the likeliest stays the nominal one
            grades = [1 - 1e-12 * (1 - grade) if grade else 0.0 for grade in grades]
        converted[name] = variable.model_copy(update={"probabilities": None, "memberships": tuple(grades)})
    return single_loop(study, _with(problem, converted, problem.inputs.correlations))


def memberships(probabilities: Sequence[float]) -> list[float]:
    """The least conservative possibilities that bound these probabilities (Huang and Zhang's equation 4)."""
    grades = np.minimum.outer(probabilities, probabilities).sum(axis=1)
    return (grades / grades.max()).tolist()


def frozen(study: Study, at: Design | None = None, *, size: int | None = None, **options: Any) -> Reduced:
    """Screen at a design, fix each dropped variable at its nominal value there, and optimise the rest.

    The arguments are those of `Study.screen`. The reduced problem is solved by the study's own method.
    """
    problem = replace(problem_of(study, "form", optimising=True), method=study._problem.method)
    problem, design = problem_at(problem, at)
    inputs = problem.inputs
    refuse(problem.limits, {"data"}, "the frozen reduction")
    problem.require_targets()
    screened = study.screen(at, size=size, **options)
    if screened.status != "converged":
        raise WorkbenchError(screened.advice)
    decisions = screened.to_dict()["screening"]
    nominal, dropped = (
        dict(zip(inputs.names, inputs.nominal(design), strict=True)),
        {name for name in inputs.names if inputs.group(name) in decisions["dropped"]},
    )
    pairs = [pair for pair in inputs.correlations if dropped.isdisjoint(pair.between)]
    reduced = _with(problem, {name: Variable.of({"value": nominal[name]}) for name in dropped}, pairs)
    if not reduced.inputs.axes:
        raise WorkbenchError("screening kept no design variable. Give a size, so that the cost adds some.")
    start = np.array([nominal[axis.name] for axis in reduced.inputs.axes])
    result = study._answer(reduced, start, "frozen", Place(), None)
    runs = len(
        one_at_a_time(
            problem, design, [n for n in inputs.names if inputs.group(n) in decisions["kept"] or n in dropped]
        )[1]
    )
    return Reduced(
        inputs.design_to(design) | result._record.document["design"], tuple(decisions["kept"]), runs, result
    )


def _with(
    problem: Problem, variables: Mapping[str, Variable], correlations: Sequence[Correlation]
) -> Problem:
    """The same problem with these variables in place of their namesakes."""
    old = problem.inputs
    inputs = Inputs(old.variables | dict(variables), correlations, old.folder, old.held, old)
    inputs.derived = problem.inputs.derived
    return problem.with_inputs(inputs)
