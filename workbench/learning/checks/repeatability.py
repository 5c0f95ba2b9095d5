"""Is what looks like noise really scatter from run to run, which the study has not declared?"""

from collections.abc import Mapping

import numpy as np
from scipy.spatial import KDTree
from scipy.special import ndtr

from workbench.learning import settings
from workbench.learning.bounds.error_bounds import Uncertainty
from workbench.learning.checks.check import Check, Request
from workbench.learning.responses.model_surrogate import Surrogate
from workbench.learning.snapshot import Snapshot
from workbench.problem import combined
from workbench.reliability import NEGLIGIBLE
from workbench.simulators import Run
from workbench.simulators.seeds import REPEAT, SEED_KEY

LASTING_RUNS = 25  # chosen ones: until then, noise is most often detail that further runs resolve
RUNS_AN_INPUT = 6  # with fewer, even a smooth output is predicted badly from its other runs
ROUGH_SHARE = 0.1  # of an output's variation: a smooth one is predicted better where its runs lie closest
TAILS = 2.0  # widens the noise, since real scatter is often skewed or heavy
VALUE_SHARE = 0.2  # of precision times an output's variation: less noise moves no value or moment that counts
# Noise that is this many times the difference of two runs is not scatter, but for a chance of 1%.
MOST_NOISE = 50
MOST_REPEATS = 2  # the second only if the first has failed
YES_OR_NO_REPEATS = 5  # where its runs contradict each other, since half of its repeats agree by chance


def repeatability(snapshot: Snapshot) -> Check | None:
    """One run is repeated, once in a ledger's life, and only where noise could move the answer."""
    found = None
    for surrogate in snapshot.surrogates:
        if surrogate.features.simulator.stochastic:
            continue
        if pairs := [pair for pair in surrogate.repeats if pair[1].ok or _counts(surrogate, pair[1])]:
            if verdict := _verdict(snapshot, surrogate, pairs):
                return verdict
            found = found or Check(True, "A repeated run shows no scatter from run to run that matters.")
        if _is_due(snapshot, surrogate) and (
            name := _mattering(snapshot, _untested(snapshot, surrogate, pairs))
        ):
            reason = f"What looks like noise in {name} could move the answer, so a run is repeated."
            found = Check(False, reason, runs=[_repeat(surrogate, name)])
    return found


def _counts(surrogate: Surrogate, run: Run) -> bool:
    return run.no_result and surrogate.problem.expects_no_result


def _is_due(snapshot: Snapshot, surrogate: Surrogate) -> bool:
    lasting = len(surrogate.runs) >= surrogate.initial_size + LASTING_RUNS
    return lasting or snapshot.width <= 1


def _untested(snapshot: Snapshot, surrogate: Surrogate, pairs: list[tuple[Run, Run]]) -> dict[str, float]:
    """The noise that a further repeat could show to be scatter."""
    if not pairs and len(surrogate.repeats) < MOST_REPEATS:
        return _noise(snapshot, surrogate)
    latent = snapshot.surrogates.latent if len(surrogate.repeats) < YES_OR_NO_REPEATS else ()
    return {name: response.noise for name, response in surrogate.responses.items() if name in latent}


def _noise(snapshot: Snapshot, surrogate: Surrogate) -> dict[str, float]:
    """That of each output. A fit may pass through scatter, which then shows in its errors at close runs."""
    noise = {name: response.noise for name, response in surrogate.responses.items()}
    count, size = surrogate.rows.shape
    if count < surrogate.initial_size + max(LASTING_RUNS, RUNS_AN_INPUT * size):
        return noise
    wide = {name for each in snapshot.uncertainties if each.width > 1 for name in each.weights}
    for name in wide.intersection(noise).difference(snapshot.surrogates.latent):
        if (table := surrogate.responses[name].leave_one_out()) is not None and len(table) == count:
            rows = surrogate.rows / surrogate.crashes.units
            closest = np.argsort(KDTree(rows).query(rows, 2)[0][:, 1])[: count // 3]
            miss = float(np.median(np.abs(table.observed - table.predicted).to_numpy()[closest]))
            noise[name] = max(noise[name], miss * (miss > ROUGH_SHARE * surrogate.variation(name)))
    return noise


def _repeat(surrogate: Surrogate, name: str) -> Request:
    """Of the run that the others explain worst. Even where the result is a count, it is likely to differ."""
    table, tried = surrogate.responses[name].leave_one_out(), [first.id for first, _ in surrogate.repeats]
    misses = np.ones(len(runs := surrogate.responses[name].runs))
    if table is not None and len(table) == len(misses):
        misses = np.nan_to_num(np.abs(table.observed - table.predicted).to_numpy() / table["std"].to_numpy())
    run = runs[np.argmax(misses * [run.id not in tried for run in runs])]
    return Request(surrogate.name, surrogate.features.simulator.as_seen(run.inputs | {SEED_KEY: REPEAT}))


def _verdict(snapshot: Snapshot, surrogate: Surrogate, pairs: list[tuple[Run, Run]]) -> Check | None:
    model = f"models.{surrogate.name}" if surrogate.name else "model"
    for first, again in pairs:
        if first.ok and again.ok:
            values = {
                name: [_value(snapshot, name, run) for run in (first, again)] for name in surrogate.responses
            }
            gaps = {name: np.nan_to_num(abs(a - b)) for name, (a, b) in values.items()}
            noise = _noise(snapshot, surrogate) if any(gaps.values()) else gaps
            scatter = {n: max(gap / 2**0.5, min(noise[n], MOST_NOISE * gap)) for n, gap in gaps.items()}
            if not (name := _mattering(snapshot, scatter)):
                continue
            what = f"{name} = {values[name][0]:.6g} and {values[name][1]:.6g}"
        elif first.ok != again.ok and _counts(surrogate, again if first.ok else first):
            what = "a result only once"
        else:
            continue
        return Check(
            False,
            f"The model differs from run to run: runs {first.id} and {again.id} have the same inputs, and "
            f"gave {what}. That scatter is smoothed away here, so the answer may be far off.",
            f"If it is real, add stochastic = true under [{model}] and give the same command: the stored "
            "runs are kept. If not, make the model repeatable, and add --set-aside-runs.",
            ends_study=True,
        )
    return None


def _value(snapshot: Snapshot, name: str, run: Run) -> float:
    if not (reduction := snapshot.problem.reductions.get(name)):
        return run.outputs.get(name, np.nan)
    inputs = snapshot.problem.inputs
    return reduction.of_run(run, inputs.columns(inputs.nominal(snapshot.design)[None], reduction.free))


def _mattering(snapshot: Snapshot, noise: Mapping[str, float]) -> str | None:
    """An output whose noise, if it were real scatter, would move the answer by more than the precision."""
    return next(
        (
            name
            for name, size in noise.items()
            if size and any(_moves(snapshot, each, name, size) for each in snapshot.uncertainties)
        ),
        None,
    )


def _moves(snapshot: Snapshot, found: Uncertainty, name: str, noise: float) -> bool:
    precision, surrogates = snapshot.problem.method.precision, snapshot.surrogates
    if (sample := found.sample) is None:
        limit = any(each.name == found.name for each in snapshot.problem.limits)
        spare = limit and found.low > found.estimate / 2 > 0  # its margin is sure
        return (
            name in found.weights
            and not spare
            and noise > VALUE_SHARE * precision * surrogates.variation(name)
        )
    if name not in (*sample.state.outputs, *surrogates.upstream(sample.state.outputs)):
        return False
    mean, shifts = snapshot.responses.errors(sample.state, sample.X)
    std = combined(shifts) + settings.TINY
    blur = TAILS * noise * shifts[name] / (surrogates.spread(name, sample.X)[1] + settings.TINY)
    with np.errstate(over="ignore"):
        change = sample.weights @ (ndtr(mean / np.hypot(std, blur)) - ndtr(mean / std))
    spare_target = (sample.probability or 0) - found.estimate if snapshot.solution else 0
    return bool(abs(change) > max(precision * found.estimate, spare_target, NEGLIGIBLE))
