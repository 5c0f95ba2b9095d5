"""Do the runs cover the scatter on which statistics rest, and are the bands of the curves known?"""

from collections.abc import Iterable

import numpy as np

from workbench.learning import settings
from workbench.learning.checks.check import WAITING, Check, Request, listed
from workbench.learning.checks.validation import LOCAL_DISTANCE, furthest_runs, validating_runs
from workbench.learning.responses.model_surrogate import Surrogate
from workbench.learning.responses.whole_curves import WholeCurves
from workbench.learning.snapshot import Snapshot
from workbench.problem import Array
from workbench.problem.reduction import curve_names
from workbench.reliability.moments import whole_scatter

CANDIDATES = 128  # at least: so few that the furthest lies near the tails that decide a 95th percentile
MOST_BEYOND = 0.05  # of an input's scatter, past either end of the runs: the percentiles reach so far
OUTER_RUNS = 2  # at a time, since a trend can spend a term on a lone run
TAIL_POINTS = 8192  # they reach nearly four standard deviations
BAND_MEMBERS = 48  # of a curve, on which its error is measured
BAND_GROWTH = 0.1  # of the runs: a curve is slow to fit, so it gets that many more at once
LEAST_SCATTER = 1e-6  # of a curve's size: less is rounding


def spread(snapshot: Snapshot) -> Check | None:
    """`precision` judges the bounds of each statistic, which hold only for surrogates that were tested."""
    problem = snapshot.problem
    states = [each.of for limit in problem.limits for each in limit.state.statistics]
    states += [each.of for each in problem.objective.statistics] if problem.objective else []
    outputs = [name for state in states for name in state.outputs]
    if not (snapshot.surrogates and problem.inputs.random and (outputs or problem.spread)):
        return None
    if snapshot.too_early():
        return WAITING
    count = max(CANDIDATES, 4 * max(len(each.rows) for each in snapshot.surrogates))
    X = whole_scatter(problem.inputs, snapshot.design, count, snapshot.seed).X
    surrogates = list(snapshot.surrogates) if problem.spread else snapshot.surrogates.behind(outputs)
    if runs := [run for each in surrogates for run in validating_runs(snapshot, each, X, local=True)]:
        return Check(
            False, f"So few runs could fit the scatter by chance: it takes {len(runs)} more.", runs=runs
        )
    if runs := [run for each in surrogates for run in _outer_runs(snapshot, each, X)]:
        return Check(
            False, "The scatter reaches beyond the runs, where nothing has tested the fit.", runs=runs
        )
    if runs := _tail_runs(snapshot, snapshot.surrogates.responses if problem.spread else outputs):
        return Check(False, "A long tail that no run has reached makes much of the scatter.", runs=runs)
    rough = {each: _rough_curves(snapshot, each, X) for each in surrogates if problem.spread}
    for surrogate in (surrogate for surrogate, names in rough.items() if names):
        runs += furthest_runs(snapshot, surrogate, X, 1 + int(BAND_GROWTH * len(surrogate.rows)))
    if names := [name for own in rough.values() for name in own]:
        cure = "Leave it out of the model's outputs, or ask for a coarser precision."
        return Check(False, f"The band of {listed(names)} is rougher than the precision allows.", cure, runs)
    return Check(True, "The runs cover the scatter, and are too many for the surrogates to fit by chance.")


def statistics(snapshot: Snapshot) -> Check | None:
    if not snapshot.imprecise:
        return None
    return Check(
        False,
        f"Sampling could not bring the bounds of {listed(snapshot.imprecise)} within the precision.",
        "A tail may be so long that there is no standard deviation. Judge by the percentiles and the bounds.",
    )


def _outer_runs(snapshot: Snapshot, surrogate: Surrogate, X: Array) -> list[Request]:
    """Runs that were chosen for other distributions may fit exactly, and say nothing of these."""
    rows, tried = surrogate.features.seen(X), snapshot.tried(surrogate)
    beyond = np.hstack([rows < tried.min(axis=0), rows > tried.max(axis=0)])
    beyond &= np.tile(np.ptp(rows, axis=0) >= LOCAL_DISTANCE * np.ptp(tried, axis=0), 2)
    outer = beyond[:, beyond.mean(axis=0) > MOST_BEYOND].any(axis=1)
    return furthest_runs(snapshot, surrogate, X[outer], OUTER_RUNS) if outer.any() else []


def _tail_runs(snapshot: Snapshot, outputs: Iterable[str]) -> list[Request]:
    """Beyond the values of its runs, a surrogate grows more slowly than it believes, and states no error."""
    problem, runs = snapshot.problem, dict[tuple[str, int], list[Request]]()
    sample = whole_scatter(problem.inputs, snapshot.design, TAIL_POINTS, snapshot.seed)
    for name in dict.fromkeys(outputs):
        surrogate, response = snapshot.surrogates.of[name], snapshot.surrogates.responses[name]
        if surrogate.stochastic:
            continue  # no choice of inputs reaches the tail of its scatter, and the bounds hold that doubt
        values = response.predict(sample.X)
        seen = values.clip(response.values.min(), response.values.max())
        whole, within = (np.sqrt(np.cov(each, aweights=sample.weights)) for each in (values, seen))
        least = LEAST_SCATTER * np.abs(values).max()
        if whole - within > problem.method.precision * whole + least:
            i = int(np.abs(values - seen).argmax())
            runs[surrogate.name, i] = furthest_runs(snapshot, surrogate, sample.X[[i]], 1)
    return [run for own in runs.values() for run in own]


def _rough_curves(snapshot: Snapshot, surrogate: Surrogate, X: Array) -> list[str]:
    """Those whose runs are predicted too badly from each other, beside the scatter of the curve."""
    curves, rough = WholeCurves(surrogate, BAND_MEMBERS), []
    for name in curve_names(surrogate.runs):
        if name in snapshot.problem.outputs and (curve := curves[name]):
            members = curve.model.predict(surrogate.features(X))
            scatter = max(np.sqrt(members.var(axis=0).mean()), LEAST_SCATTER * np.abs(members).max())
            misses = np.square(curve.model.leave_one_out()[0] - curve.model.y_train_).mean(axis=1)
            # The outermost runs are extrapolated from the others, which the band never is.
            if np.sqrt(np.median(misses)) > snapshot.problem.method.precision * scatter + settings.TINY:
                rough.append(name)
    return rough
