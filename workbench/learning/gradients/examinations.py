"""Which stored runs have had their gradients tested, and with what result."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from workbench.learning import settings
from workbench.learning.gradients.differences import SUSPECT, Examination, Verdict, numbers_of, testable
from workbench.no_result import is_no_result
from workbench.problem import Problem
from workbench.simulators import Run

KNOWN_ERROR = 3.0  # times the error that an earlier test has put down to noise or roughness: no suspect


class Examined(NamedTuple):
    anchor: Run
    verdict: Verdict


def is_test(run: Run) -> bool:
    return run.purpose == settings.GRADIENT_TEST


def outputs_of(problem: Problem) -> list[str]:
    """Those of the model that the study uses."""
    behind = (name for each in problem.reductions.values() for name in each.whole.outputs)
    return [name for name in dict.fromkeys([*problem.outputs, *behind]) if not is_no_result(name)]


def anchors_among(problem: Problem, runs: Sequence[Run]) -> list[Run]:
    """The runs whose gradients can be tested."""
    return [run for run in runs if run.ok and not is_test(run) and testable(run, outputs_of(problem))]


def examined(problem: Problem, runs: Sequence[Run]) -> list[Examined]:
    """Each test belongs to the earlier run that is nearest to it. `runs` are all of one model."""
    assert problem.simulator is not None
    anchors, tests = anchors_among(problem, runs), [run for run in runs if is_test(run)]
    if not anchors or not tests:
        return []
    ours, theirs = (
        np.array([[*numbers_of(run.inputs).values()] for run in each]) for each in (tests, anchors)
    )
    units = np.ptp(np.vstack([ours, theirs]), axis=0) + settings.TINY
    later = np.array([run.id for run in anchors]) > np.array([[run.id] for run in tests])
    made: dict[int, list[Run]] = {}
    for test, gaps in zip(tests, np.where(later, np.inf, cdist(ours / units, theirs / units)), strict=True):
        if gaps.min() < np.inf:
            made.setdefault(int(gaps.argmin()), []).append(test)
    found: list[Examined] = []
    for place, own in made.items():
        tolerance = max([SUSPECT, *(KNOWN_ERROR * each.verdict.error for each in found)])
        examination = Examination(problem.simulator, anchors[place], outputs_of(problem))
        found.append(Examined(anchors[place], examination.verdict(own, tolerance)))
    return found
