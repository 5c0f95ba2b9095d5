"""What the published algorithms return.

`evaluations` counts as the papers do: one for each constraint at each point, differences included.
"""

from dataclasses import dataclass

import pandas as pd

from workbench.results import Result


@dataclass(frozen=True, eq=False)
class Analysis:
    constraints: pd.DataFrame  # a row for each constraint that has a failure probability
    converged: bool
    evaluations: int
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Optimum:
    design: dict[str, float | str]
    objective: float
    margins: dict[str, float]  # each limit state at its inverse design point, negated: positive is safe
    converged: bool
    iterations: int
    evaluations: int


@dataclass(frozen=True)
class Gradient:
    value: float  # the failure probability, or without random inputs the limit state
    gradient: dict[str, float]  # by each interval variable
    evaluations: int


@dataclass(frozen=True)
class WorstCase:
    value: float  # as in `Gradient`
    point: dict[str, float]
    converged: bool
    analyses: int  # points of the box that were visited
    evaluations: int


@dataclass(frozen=True)
class Reduced:
    design: dict[str, float | str]  # of all variables, the frozen ones too
    kept: tuple[str, ...]
    screening_runs: int
    result: Result  # of the reduced problem, whose probabilities leave out the frozen variables' scatter
