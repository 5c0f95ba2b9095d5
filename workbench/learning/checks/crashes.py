"""Does the region in which a model crashes matter at the final design?"""

import numpy as np

from workbench.learning import settings
from workbench.learning.checks.check import Check, Request
from workbench.learning.crash_probability import far_at_first, mapped_probability, open_regions
from workbench.learning.responses.model_surrogate import Surrogate
from workbench.learning.snapshot import Snapshot, far_distance
from workbench.learning.space.crash_map import crash_margin
from workbench.learning.space.half_spaces import DOUBT
from workbench.no_result import no_result_key
from workbench.problem import Array
from workbench.reliability import WeightedSample
from workbench.reliability.quantile import thin

_MEND = "Mend the simulator (the failed runs give their causes), or "
CRASH_EDGE = -0.05  # on the crash map's scale of -1 to 1: a design beyond it is at the region's edge
CRASH_EDGE_GAP = 0.02  # of the runs' range: how closely that edge is located
CRASH_SAMPLE = 512  # points from which a test of the region is picked
AT_A_CRASH = 0.9  # on the crash map: a run there would only repeat a failed one
EDGE_CRASHES = 2  # for each input, after which an edge that is still in doubt is taken to matter
CRASH_STREAK = 2  # failed tests, or failures in a row, beyond those that prove one place prove the region
CRASH_MAJORITY = 0.4  # of the tests: faults that pass are rarer, and those at an edge fail half the time
NARROW = 2.0  # times its likeliest probability: a bound that is further off is worth more runs,
NARROWING_RUNS = (14, 4)  # up to this many tests in all, and more for each input
EDGE_BAND = (-0.25, 0.25)  # the middle and half-width on the map, just outside the region, where they go
EDGE_POINTS = 8  # that stand for this band


def crashes(snapshot: Snapshot) -> Check | None:
    crashing = snapshot.surrogates.crashing()
    if not crashing or not snapshot.final:
        return None
    nominal = snapshot.problem.inputs.nominal(snapshot.design)
    for surrogate in crashing if snapshot.solution else ():
        region, row = surrogate.crashes, surrogate.features(nominal[None])
        if region(row)[0] > CRASH_EDGE:
            # A run at the design halves the gap between what runs and what does not.
            gap = np.abs((region.nearest(row[0])[0] - row) / region.units).max()
            return Check(
                False,
                "Better designs seem to lie where the simulator crashes, and this one is at the edge of that "
                "region.",
                cure=f"{_MEND}narrow the design ranges. {_counted(crashing)}",
                runs=[Request.at(surrogate, nominal)] if gap > CRASH_EDGE_GAP else [],
            )
    if not (mass := snapshot.crash_probability):
        return Check(True, "The region in which the simulator crashes is too unlikely to matter.")
    mapped, tested = mapped_probability(snapshot), [e for e in crashing if not e.problem.expects_no_result]
    tests = [_next_test(snapshot, each, mapped) for each in tested]
    share = (
        f"up to about {mass:.1g} of the probability"
        if snapshot.problem.runs_scatter
        else "some of the values"
    )
    return Check(
        False,
        f"The simulator crashes in a region that holds {share} at this design, and nobody knows whether the "
        "part fails there.",
        cure=f"{_MEND}keep the inputs out of that region with limits. {_counted(crashing)}",
        runs=[request for request in tests if request],
    )


def _counted(crashing: list[Surrogate]) -> str:
    keys = " or ".join(no_result_key(each.name) for each in crashing)
    return f"If such a run means that the part has failed, add 'or {keys}' to each fails_when."


def _next_test(snapshot: Snapshot, surrogate: Surrogate, mapped: float) -> Request | None:
    """Whether the region is real and matters; and if so, a few more for bounds that say something."""
    if not mapped:
        return None if _proven(surrogate) else _edge_test(snapshot, surrogate)
    sample, nominal = _mapped_sample(snapshot, mapped), snapshot.problem.inputs.nominal(snapshot.design)
    made = [run.ok for run in (*surrogate.runs, *surrogate.failures) if run.purpose == crashes.__name__]
    fewest, per_input = NARROWING_RUNS
    mostly = made.count(False) >= max(surrogate.crashes.proof + CRASH_STREAK, CRASH_MAJORITY * len(made))
    if not (mostly or _proven(surrogate)):
        x = _test(surrogate, sample.X, sample.weights, nominal)
    elif snapshot.crash_probability > NARROW * mapped and len(made) < fewest + per_input * len(nominal):
        x = _on_the_edge(snapshot, surrogate, sample)
    else:
        return None
    return None if x is None else Request.at(surrogate, x)


def _on_the_edge(snapshot: Snapshot, surrogate: Surrogate, sample: WeightedSample) -> Array | None:
    """Of the likely points whose side is open, the furthest from any run."""
    open_side = np.abs(surrogate.crashes(surrogate.features.seen(sample.X)) - EDGE_BAND[0]) < EDGE_BAND[1]
    if not open_side.any():
        return None
    X = sample.X[thin(sample.weights * open_side, EDGE_POINTS)[0]]
    gaps = surrogate.gaps(X, snapshot.tried(surrogate))
    return X[gaps.argmax()] if gaps.any() else None


def _mapped_sample(snapshot: Snapshot, mass: float) -> WeightedSample:
    """Of the region on the map, which holds this probability."""
    margin = crash_margin(snapshot.problem, snapshot.seed)
    level = min(mass, 0.5)  # a sample is steered to the rarer side
    return margin.fix_samples(snapshot.responses, snapshot.design, level=level, size=CRASH_SAMPLE)[0]


def _edge_test(snapshot: Snapshot, surrogate: Surrogate) -> Request | None:
    """Between the good runs and the failed ones, until a region is sure to matter or sure not to."""
    for region, beta in open_regions(snapshot, surrogate):
        matters, space, least = region.betas < beta, region.space, surrogate.crashes.proof
        if region.runs >= least + EDGE_CRASHES * space.size * (matters.mean() <= 1 - DOUBT):
            return None
        if region.runs == 1 and not far_at_first(surrogate):  # it may have been a passing fault
            x = _beside(surrogate, space.around(region.row[None])[0], region.row, 1, space.nominal)
        else:
            x = region.next_runs(matters, far_distance(beta), seed=len(surrogate.succeeded))[0]
        if not (surrogate.features.seen(x[None]) == snapshot.tried(surrogate)).all(axis=1).any():
            return Request.at(surrogate, x)
    return None


def _proven(surrogate: Surrogate) -> bool:
    """Whether so many of the latest runs have failed that the region is surely real."""
    streak = surrogate.crashes.proof + CRASH_STREAK
    return not any(surrogate.succeeded[-streak:])


def _test(surrogate: Surrogate, X: Array, weights: Array, nominal: Array) -> Array | None:
    """The likeliest place in the region, where a success shrinks it most."""
    region, rows = surrogate.crashes, surrogate.features.seen(X)
    inside = np.flatnonzero((region(rows) > 0) & (region(rows) < AT_A_CRASH))
    if not len(inside):
        return None
    offsets = (rows[inside] - np.average(rows[inside], axis=0, weights=weights[inside])) / region.units
    likelier_half = np.argsort(-weights[inside])[: 1 + len(inside) // 2]
    best = inside[likelier_half[np.square(offsets[likelier_half]).sum(axis=1).argmin()]]
    failed, count = region.nearest(rows[best])
    if count >= region.proof or far_at_first(surrogate):
        return X[best]
    # It may have been a passing fault, so first try right beside it.
    beside = _beside(surrogate, X[best], failed, count, nominal)
    repeated = (surrogate.features.seen(beside[None]) == region.failed).all(axis=1).any()
    return X[best] if repeated else beside


def _beside(surrogate: Surrogate, x: Array, failed: Array, count: int, nominal: Array) -> Array:
    """A little from the failed row towards the nominal values, and less with each of `count` tries."""
    inputs, features, beside = surrogate.problem.inputs, surrogate.features, x.copy()
    stepped = {*inputs.levels, *inputs.discrete, *(axis.name for axis in inputs.axes if axis.step)}
    # All the tries that it takes to prove one place must stay within it.
    step = settings.PASSING_FAULT / (max(settings.CRASHES_TO_PROVE) + count) * surrogate.crashes.units
    for i, j in zip(features.plain, features.places, strict=True):
        beside[j] = failed[i] + np.copysign(
            0 if inputs.names[j] in stepped else step[i], nominal[j] - failed[i]
        )
    return beside
