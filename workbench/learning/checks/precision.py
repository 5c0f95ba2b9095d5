"""Are the surrogates' errors small enough at the design?"""

import math

from workbench.learning.checks.check import Check, listed
from workbench.learning.snapshot import Snapshot

_NOISY = (
    "The outputs are noisy, so tighten the solver's mesh, tolerances or printed digits; or, if the model "
    "differs from run to run, give it stochastic = true."
)
_SCATTERING = "The runs scatter, so bounds of half the width take four times as many."
_ROUGH = (
    "Bounds are slow to narrow where an output has kinks or jumps. If an output is the peak of several "
    "values, hand over all of them as a curve, or give each failure mode an output of its own. "
    "If the model differs from run to run, give it stochastic = true."
)
_YES_OR_NO = (
    "A run that says only yes or no tells little. If the simulator can give a number that says how near "
    "failure is, compare that instead."
)
USABLE_PRECISION = 0.5  # a coarser one is not worth suggesting


def precision(snapshot: Snapshot) -> Check | None:
    if not snapshot.surrogates:
        return None
    wide = sorted((each for each in snapshot.uncertainties if each.width > 1), key=lambda each: -each.width)
    if not wide:
        return Check(True, "The surrogates' error is within the precision.")
    cure = _NOISY if any(each.noisy for each in wide) else _ROUGH
    if any(each.stochastic for each in snapshot.surrogates.behind(wide[0].weights)):
        cure = _SCATTERING
    elif not wide[0].weights.keys().isdisjoint(snapshot.surrogates.latent):
        cure = _YES_OR_NO
    return Check(
        False,
        f"The bounds of {listed(each.name for each in wide)} are about {times(snapshot.width)} times as wide "
        "as the precision allows.",
        cure=f"{cure} {_within_reach(snapshot)}",
        uncertainties=snapshot.uncertainties,
    )


def _within_reach(snapshot: Snapshot) -> str:
    reach = math.ceil(100 * snapshot.width * snapshot.problem.precision()) / 100
    if reach > USABLE_PRECISION:
        return "Or else judge by the bounds."
    return f"Or else judge by the bounds, or set precision = {reach:g} under [method], which is within reach."


def times(width: float) -> str:
    """A width above one, with enough digits to show that it is."""
    return f"{width:,.0f}" if width >= 10 else f"{max(width, 1.1):.2g}"
