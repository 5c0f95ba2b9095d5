"""The reasons not to stop yet. Each reads a snapshot and returns a `Check`, or None if it does not apply."""

from collections.abc import Callable, Mapping

from workbench.learning.checks.both_answers import both_answers
from workbench.learning.checks.bounds import bounds
from workbench.learning.checks.check import Check, Request
from workbench.learning.checks.coarse_model import coarse_model
from workbench.learning.checks.competing_optimum import competing_optimum
from workbench.learning.checks.confirmation import confirmation
from workbench.learning.checks.crashes import crashes
from workbench.learning.checks.gradients import gradients
from workbench.learning.checks.hidden_failure_mode import hidden_failure_mode
from workbench.learning.checks.optimum import feasibility, optimiser
from workbench.learning.checks.precision import precision
from workbench.learning.checks.repeatability import repeatability
from workbench.learning.checks.run_to_run import run_to_run
from workbench.learning.checks.sharpness import sharpness
from workbench.learning.checks.specimens import specimens
from workbench.learning.checks.spread import spread, statistics
from workbench.learning.checks.unforeseen_failure import unforeseen_failure
from workbench.learning.checks.validation import validation
from workbench.learning.snapshot import Snapshot
from workbench.phases import phase, steps

__all__ = ["CHECKS", "Check", "Request", "check_all"]

# Earlier checks have the first claim on runs, and the first that runs cannot close decides the status.
CHECKS: list[Callable[[Snapshot], Check | None]] = [
    repeatability,
    both_answers,
    gradients,
    unforeseen_failure,
    precision,
    competing_optimum,
    confirmation,
    hidden_failure_mode,
    validation,
    sharpness,
    run_to_run,
    spread,
    specimens,
    crashes,
    feasibility,
    bounds,
    statistics,
    optimiser,
    coarse_model,
]


def check_all(snapshot: Snapshot, known: Mapping[str, Check] = {}) -> dict[str, Check]:
    """The checks that apply, each under the name of its function. Those `known` for these runs stand."""
    found: dict[str, Check] = {}
    with phase("making the checks"):
        for check in steps(CHECKS, lambda check: check.__name__):
            if made := known.get(check.__name__) or check(snapshot):
                if made.ends_study:
                    return {check.__name__: made}
                found[check.__name__] = made
    return found
