"""The one function that turns the checks and the budget into a status and its advice."""

from collections.abc import Collection, Mapping

from workbench.learning import settings
from workbench.learning.checks import Check, Request
from workbench.learning.checks.check import WAITING, listed
from workbench.status import Status

BY_HAND = "More runs are needed. Get them from 'workbench ask', and 'workbench tell' their results."
FAIR_BUDGET = 50  # a smaller one that runs out says nothing against the output


def status_of(
    checks: Mapping[str, Check],
    *,
    next_run: Request | None = None,
    spent_budget: int | None = None,
    stalled: bool = False,
    runs_needed: int | None = None,
    stopped: bool = False,
    rounded: Collection[str] = (),
) -> tuple[Status, str | None]:
    """`next_run` is the one that the loop would make, and `rounded` the inputs that a solver sees rounded."""
    failed = [check for check in checks.values() if not check.passed and check is not WAITING]
    reasons = " ".join(check.reason for check in failed)
    if stopped:
        lead = "The study was stopped, and this is its best design so far. The same command goes on."
        return Status.NEEDS_RUNS, f"{lead} {reasons}".rstrip()
    if not failed:
        return Status.CONVERGED, None
    if not any(check.wants_runs for check in failed):
        return failed[0].status, f"{failed[0].reason} {failed[0].cure}".rstrip()
    cures = " ".join(check.cure for check in failed if check.cure)
    where = f" Next would come {next_run}." if next_run else ""
    if runs_needed and any(check.uncertainties for check in failed):
        reasons += f" At the present rate, it would take about {runs_needed:,} runs in all."
    if spent_budget is not None:
        far = runs_needed > settings.HOPE * spent_budget if runs_needed else spent_budget >= FAIR_BUDGET
        instead = f" {cures}".rstrip() if far else ""
        return Status.BUDGET_EXHAUSTED, f"{budget_advice(spent_budget)} {reasons}{instead}{where}"
    if stalled:
        lead = "The bounds narrow too slowly for the budget to close them, so the study gave up."
        return Status.NOT_CONVERGED, f"{lead} {reasons} {cures}".rstrip()
    if next_run:
        return Status.NEEDS_RUNS, f"{BY_HAND} {reasons}{where}"
    cure = "Judge by the bounds, or ask for a coarser precision."
    if rounded:
        cure = f"Write more digits of {listed(rounded)} in the solver's input, or judge by the bounds."
    return Status.NOT_CONVERGED, f"{reasons} Every run that could help has been made already. {cure}"


def budget_advice(budget: int) -> str:
    return (
        f"The budget of {budget} runs is too small for a sure answer. Raise budget under [study] and give "
        "the same command: the stored runs are reused."
    )
