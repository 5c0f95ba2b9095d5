"""Has an output that is true or false ever been both? If not, nothing shows where its boundary lies."""

import numpy as np

from workbench.learning import settings
from workbench.learning.checks.check import Check, Request, listed
from workbench.learning.responses.model_surrogate import Surrogate
from workbench.learning.snapshot import Snapshot
from workbench.learning.space.initial_design import plan_runs, varied
from workbench.problem import Limit

LOOKS = (6, 3)  # runs that look further out, and so many more for each input
CORNERS = 64  # among which each is chosen
FURTHEST = 1.5  # times the reach of the initial design, for the last of them
ALWAYS = 0.5  # a limit with a higher probability is one that every run has failed


def both_answers(snapshot: Snapshot) -> Check | None:
    """An optimum may well have a limit that never fails. Its bounds and the far runs answer for that."""
    latent = snapshot.surrogates.latent
    if not latent:
        return None
    pairs = [
        (limit, name)
        for limit in snapshot.problem.limits
        for name in limit.state.outputs
        if name in latent and snapshot.surrogates.response(name).unanimous
        if _always(snapshot, limit) or _never(snapshot, limit)
    ]
    if not pairs:
        return Check(True, "No answer rests only on runs that all say the same.")
    names = listed(name for _, name in pairs)
    surrogates = dict.fromkeys(snapshot.surrogates.of[name] for _, name in pairs)
    if runs := [run for surrogate in surrogates for run in _further_out(snapshot, surrogate)]:
        return Check(False, f"{names} has been the same in every run, so runs go further out.", runs=runs)
    if never := [limit.name for limit, _ in pairs if _never(snapshot, limit)]:
        return Check(
            False,
            f"No run has failed {listed(never)}, even far out: {names} was the same in all. So only an upper "
            "bound of the probability is known, and a small region of failure could lie between the runs.",
            cure="See that the model can give both answers, or let it give a number that says how near "
            "failure is.",
        )
    return Check(True, f"{names} was the same in every run, even far out.")


def _levels(snapshot: Snapshot, limit: Limit) -> list[float]:
    """Its probabilities. One that has only a margin counts as certain to fail, or not to."""
    own = (each for each in snapshot.uncertainties if each.name == limit.name)
    return [each.estimate if each.sample else float(each.estimate < 0) for each in own]


def _always(snapshot: Snapshot, limit: Limit) -> bool:
    return bool(limit.random or snapshot.solution) and max(_levels(snapshot, limit), default=0) > ALWAYS


def _never(snapshot: Snapshot, limit: Limit) -> bool:
    asked = limit.in_objective or not (snapshot.solution or limit.swept)
    counted = any(each.name == limit.name and each.sample for each in snapshot.uncertainties)
    return asked and counted and max(_levels(snapshot, limit)) <= settings.UNSEEN_PROBABILITY


def _further_out(snapshot: Snapshot, surrogate: Surrogate) -> list[Request]:
    """At the corner of the design ranges and of the scatter that is furthest from any run."""
    problem, count = surrogate.problem, len(varied(surrogate.problem))
    most, tried = LOOKS[0] + LOOKS[1] * count, snapshot.tried(surrogate)
    made = sum(run.purpose == both_answers.__name__ for run in (*surrogate.runs, *surrogate.failures))
    rng, runs = np.random.default_rng(made), []
    for done in range(made + len(snapshot.planned.get(surrogate.name, ())), most if count else 0):
        corners = rng.choice([0, 0.5, 1 - settings.ROUNDOFF], (CORNERS, count), p=[0.4, 0.2, 0.4])
        X = plan_runs(problem, snapshot.design, corners, 1 + (FURTHEST - 1) * (done + 1) / most)
        if (gaps := surrogate.gaps(X, tried)).max() > settings.PASSING_FAULT:
            runs.append(Request.at(surrogate, X[gaps.argmax()]))
            tried = np.vstack([tried, surrogate.features.seen(X[[gaps.argmax()]])])
    return runs
