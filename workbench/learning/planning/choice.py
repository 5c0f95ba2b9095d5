"""The last step of a pass: from the open checks to the next runs."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain, islice

from workbench.learning.checks import CHECKS, Check, Request
from workbench.learning.checks.check import WAITING
from workbench.learning.checks.hidden_failure_mode import hidden_failure_mode
from workbench.learning.planning.acquisition import narrowing_runs
from workbench.learning.snapshot import Snapshot

EARLY_WIDTH = 32.0  # the optimum is roughly known, so checks may name runs where waiting has a cost


def choose(
    snapshot: Snapshot,
    checks: Mapping[str, Check],
    pending: Sequence[Request],
    is_new: Callable[[Request, Sequence[Request]], bool],
    parallel: bool = False,
    fill: bool = False,
) -> Iterator[Request]:
    """Best first: the runs that checks name, then those that narrow the bounds."""
    # In a batch, a check's run that was left to the end would take a round alone.
    snapshot = replace(snapshot, early_width=EARLY_WIDTH if parallel else None)
    planned = list(pending)

    def fresh(requests: Iterator[Request]) -> Iterator[Request]:
        for request in requests:
            if is_new(request, planned):
                planned.append(request)
                yield request

    for check in CHECKS:
        found = checks.get(check.__name__)
        # The planned runs may serve a check too, and in a batch it need not wait.
        if found and ((found.runs and planned) or (found is WAITING and parallel)):
            found = check(_expecting(snapshot, planned))
        yield from fresh(replace(run, purpose=check.__name__) for run in (found.runs if found else ()))
    wanted = {name: check.uncertainties for name, check in checks.items() if check.uncertainties}
    if wanted:
        # Bounds that pass are nearly too wide often enough to have a say.
        wanted = {"precision": snapshot.uncertainties} | wanted
        for request in narrowing_runs(_expecting(snapshot, planned), wanted, fill):
            due = _tests_instead(request, snapshot, checks, planned)
            yield from islice(fresh(chain(due, [request])), 1)


def _tests_instead(
    request: Request, snapshot: Snapshot, checks: Mapping[str, Check], planned: Sequence[Request]
) -> Iterator[Request]:
    """The tests for hidden modes that could take the place of a fine run which corrects a coarse model.

    They are due in any case, and often show all of the two models' difference that matters.
    """
    purpose = hidden_failure_mode.__name__
    helped = [each.name for each in snapshot.surrogates if each.helped]
    if request.model in helped and checks.get(purpose) is WAITING:
        width = EARLY_WIDTH if snapshot.solution else math.inf
        found = hidden_failure_mode(replace(_expecting(snapshot, planned), early_width=width))
        tests = found.runs if found else ()
        yield from (replace(run, purpose=purpose) for run in tests if run.model == request.model)


def _expecting(snapshot: Snapshot, planned: Sequence[Request]) -> Snapshot:
    rows = {
        surrogate.name: surrogate.features.of_points(
            [run.point for run in planned if run.model == surrogate.name]
        )
        for surrogate in snapshot.surrogates.with_coarse
    }
    return replace(snapshot, planned=rows)
