"""How a study ended."""

from enum import StrEnum


class Status(StrEnum):
    """How a study ended.

    Each member equals its name in `result.json`, so `result.status == "converged"` holds too.

    Attributes:
        CONVERGED: The answer has the requested precision, and every check has passed.
        BUDGET_EXHAUSTED: The budget of runs is spent, so the figures are provisional.
        INFEASIBLE: No design meets every target. The result has the closest one.
        NEEDS_RUNS: Runs are still missing, because they are made by hand or the study was stopped.
        NOT_CONVERGED: It ended without a trustworthy answer for another reason, which the advice gives.
    """

    CONVERGED = "converged"
    BUDGET_EXHAUSTED = "budget_exhausted"
    INFEASIBLE = "infeasible"
    NEEDS_RUNS = "needs_runs"
    NOT_CONVERGED = "not_converged"

    def __repr__(self) -> str:
        return repr(self.value)  # as a plain string shows in a list or a notebook
