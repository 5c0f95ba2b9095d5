"""What the published algorithms return."""

from dataclasses import dataclass

import pandas as pd

from workbench.results import Result


@dataclass(frozen=True, eq=False)
class Analysis:
    """Failure probabilities at one design.

    Attributes:
        constraints: A row for each constraint that has a probability, with `probability` and `beta`.
        converged: Whether every search did.
        evaluations: One for each constraint at each point, differences included, as the papers count.
        warnings: Reasons for caution, in sentences.
    """

    constraints: pd.DataFrame
    converged: bool
    evaluations: int
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Optimum:
    """A local optimum.

    Attributes:
        design: The value of each design variable.
        objective: Its value there.
        margins: Each limit state at its inverse design point, negated, so that positive is safe.
        converged: Whether the iteration ended at a design that meets its targets.
        iterations: Those of the outer loop.
        evaluations: As in `Analysis`.
    """

    design: dict[str, float | str]
    objective: float
    margins: dict[str, float]
    converged: bool
    iterations: int
    evaluations: int


@dataclass(frozen=True)
class Gradient:
    """A constraint at one point of its box of intervals.

    Attributes:
        value: The failure probability, or without random inputs the limit state.
        gradient: Its derivative by each interval variable.
        evaluations: As in `Analysis`.
    """

    value: float
    gradient: dict[str, float]
    evaluations: int


@dataclass(frozen=True)
class WorstCase:
    """The worst point of a box of intervals, as far as a local search finds it.

    Attributes:
        value: As in `Gradient`.
        point: The value of each interval variable.
        converged: Whether the search passed its stopping test.
        analyses: The number of points of the box that were visited.
        evaluations: As in `Analysis`.
    """

    value: float
    point: dict[str, float]
    converged: bool
    analyses: int
    evaluations: int


@dataclass(frozen=True)
class Reduced:
    """The optimum of a problem whose minor variables are frozen.

    Attributes:
        design: The value of each design variable, the frozen ones too.
        kept: The variables that were not frozen.
        screening_runs: The number of runs that screening took.
        result: That of the reduced problem. Its probabilities leave out the frozen variables' scatter.
    """

    design: dict[str, float | str]
    kept: tuple[str, ...]
    screening_runs: int
    result: Result
