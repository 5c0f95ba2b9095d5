"""Are the bounds that the result will report within the precision, with every error in them?"""

from workbench.learning.checks.check import WAITING, Check, listed
from workbench.learning.snapshot import Snapshot
from workbench.learning.standards import is_precise

_COARSER = "Judge by the bounds, or ask for a coarser precision."


def bounds(snapshot: Snapshot) -> Check | None:
    problem, sampled = snapshot.problem, snapshot.sampled
    if all(estimate.level is None and estimate.settled for estimate in sampled.values()):
        return None
    if lost := [name for name, estimate in sampled.items() if not estimate.settled]:
        return Check(False, f"No design point was found for {listed(lost)}.", 'Use reliability = "sampling".')
    if snapshot.too_wide and snapshot.width <= 1:  # or else the check of the precision says it
        names = listed(each.name for each in snapshot.too_wide)
        reason = f"With the error of sampling, the bounds of {names} are wider than the precision allows."
        return Check(False, reason, _COARSER, uncertainties=snapshot.too_wide)
    if loose := [each.name for each in problem.limits if not is_precise(problem, each, sampled[each.name])]:
        reason = f"Sampling could not bring the bounds of {listed(loose)} within the precision."
        # While the surrogates' own error is too large, the advice of `precision` comes first.
        return Check(False, reason, _COARSER if snapshot.width <= 1 else "")
    if snapshot.too_wide:
        return WAITING
    if problem.method.reliability != "sampling":
        return Check(True, "Each search for a design point has converged.")
    return Check(
        True, "The bounds, with the error of sampling, are within the precision or below the target."
    )
