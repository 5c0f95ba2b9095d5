"""Tests gradients outside the loop, where each run can be waited for."""

from collections.abc import Callable, Sequence

from workbench.learning.gradients.differences import Examination, Verdict
from workbench.learning.gradients.examinations import examined, outputs_of
from workbench.problem import Problem
from workbench.simulators import Ledger, Run
from workbench.simulators.simulator import Point


def tested_at_once(
    problem: Problem, ledger: Ledger, anchor: Run, others: Sequence[Point], make: Callable[[Point], object]
) -> Verdict:
    """The verdict beside the `anchor`. `others` show how far the inputs vary, and `make` stores one test."""
    assert problem.simulator is not None
    first = Verdict(point=Examination(problem.simulator, anchor, outputs_of(problem)).first_point(others))
    while True:
        verdicts = {each.anchor.id: each.verdict for each in examined(problem, ledger.runs())}
        if not (verdict := verdicts.get(anchor.id, first)).point or ledger.find(verdict.point):
            return verdict
        make(verdict.point)
