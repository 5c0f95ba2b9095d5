"""The statistics that a result reports, with bounds that hold the errors of sampling and of surrogates."""

from dataclasses import replace

import numpy as np

from workbench.learning.bounds.statistic_error import DECIDING_FIELDS, FIELDS, field_samples, of_statistic
from workbench.learning.snapshot import Snapshot
from workbench.problem import Quantity
from workbench.reliability import Estimate, WeightedSample, statistics
from workbench.reliability.assessment import with_statistics
from workbench.reliability.moments import Fields, points_for, sampling_errors
from workbench.reliability.scenario import Scenario
from workbench.reliability.statistic import measured
from workbench.reliability.statistic_samples import StatisticSamples, unit_of

SAMPLING_SHARE = 0.3  # of the precision, which is what the surrogates leave
MOST_VALUES = 1 << 24  # points times inputs, up to which a sample grows to reach that
MOST_PROVISIONAL = 2.0  # an unfinished surrogate misjudges its own error, which is then raised up to so much


def with_statistic_bounds(snapshot: Snapshot) -> Snapshot:
    """Fill in a final snapshot's `outputs` and `objective_statistics`, and widen its `estimates`."""
    problem = snapshot.problem
    if problem.spread and problem.inputs.random:
        return _with_outputs(snapshot)
    estimates = {name: _widened(snapshot, each) for name, each in snapshot.estimates.items()}
    own: tuple[WeightedSample, ...] = ()
    if problem.objective:
        samples = StatisticSamples(problem.objective, problem.inputs, snapshot.seed, problem.method.precision)
        own = samples.at(snapshot.responses, Scenario(problem.objective, snapshot.design), fine=True)
    held = (
        sample for each in snapshot.estimates.values() if each.sample for sample in each.sample.statistics
    )
    loose = [
        each.statistic.key
        for each in (*own, *held)
        if each.statistic
        and each.error > problem.precision(each.state) * unit_of(each) + 1e-12 * abs(each.performance)
    ]
    own = tuple(_with_error(snapshot, each) for each in own)
    return replace(snapshot, estimates=estimates, objective_statistics=own, imprecise=tuple(loose))


def _widened(snapshot: Snapshot, estimate: Estimate) -> Estimate:
    if not (sample := estimate.sample):
        return estimate
    sample = replace(sample, statistics=tuple(_with_error(snapshot, each) for each in sample.statistics))
    estimate = with_statistics(estimate, snapshot.responses, sample)
    error = estimate.margin_error or 0.0
    if estimate.margin is not None:
        unsure = snapshot.width > 1 or snapshot.crash_probability > 0
        is_open = unsure and estimate.margin - error < -estimate.slack
        return replace(estimate, margin_open=estimate.margin_open or is_open)
    if estimate.bounds and estimate.level and sample.scatter and not estimate.bounded:
        return estimate.with_factor(error / sample.scatter)
    return estimate


def _with_error(snapshot: Snapshot, sample: WeightedSample) -> WeightedSample:
    return replace(sample, error=float(np.hypot(sample.error, _surrogate_error(snapshot, sample))))


def _surrogate_error(snapshot: Snapshot, sample: WeightedSample) -> float:
    if not snapshot.surrogates:
        return 0.0
    found = of_statistic(snapshot.responses, snapshot.surrogates, sample, snapshot.problem.method.precision)
    statistical = all(each.stochastic for each in snapshot.surrogates.behind(sample.state.outputs))
    unfinished = 1.0 if statistical else np.clip(snapshot.width, 1, MOST_PROVISIONAL)
    error = (found.high - found.estimate) * float(unfinished)
    return error + _crash_error(snapshot, sample)


def _crash_error(snapshot: Snapshot, sample: WeightedSample) -> float:
    """Where runs crash, the quantity may have any of the values that it has elsewhere."""
    if not (mass := snapshot.crash_probability) or not (sample.statistic and sample.state.outputs):
        return 0.0
    values, weights = snapshot.responses(sample.state, sample.X), sample.weights
    here, *others = (
        measured(sample.statistic, np.r_[values, extreme], np.r_[weights * (1 - share), share], sample.width)
        for extreme, share in ((values[0], 0.0), (values.min(), mass), (values.max(), mass))
    )
    return float(np.abs(np.array(others) - here).max())


def _with_outputs(snapshot: Snapshot) -> Snapshot:
    problem, responses, design, seed = snapshot.problem, snapshot.responses, snapshot.design, snapshot.seed
    states = problem.numbers(responses.outputs.given()[1] if problem.outputs else [])
    count, loose = points_for(problem, len(states)), dict(states)
    found: dict[str, Fields] = {}
    errors: dict[str, dict[str, float]] = {}
    while loose:
        found |= statistics(responses, loose, design, count, seed)
        errors |= sampling_errors(responses, loose, design, count, seed)
        loose = {
            name: state
            for name, state in loose.items()
            if _exceeds(errors[name], SAMPLING_SHARE * problem.precision(state), found[name])
        }
        if (count := 4 * count) * len(problem.inputs.names) > MOST_VALUES or snapshot.width > 1:
            break
    for name, fields in found.items():
        own = _field_errors(snapshot, states[name])
        errors[name] = {key: float(np.hypot(error, own.get(key, 0))) for key, error in errors[name].items()}
        fields["bounds"] = {
            key: [fields[key] - error, fields[key] + error] for key, error in errors[name].items()
        }
        for key in ("std", "variance"):
            fields["bounds"][key][0] = max(fields["bounds"][key][0], 0.0)
    imprecise = [
        name for name in loose if _exceeds(errors[name], problem.precision(loose[name]), found[name])
    ]
    return replace(snapshot, outputs=found, imprecise=tuple(imprecise * (snapshot.width <= 1)))


def _exceeds(errors: dict[str, float], share: float, fields: dict[str, float]) -> bool:
    allowed = max(share * fields["std"], 1e-12 * abs(fields["mean"]))  # a constant has its rounding
    return any(errors[key] > allowed for key in DECIDING_FIELDS)


def _field_errors(snapshot: Snapshot, state: Quantity) -> dict[str, float]:
    if not (snapshot.surrogates and state.outputs):
        return {}
    samples = field_samples(snapshot.responses, state, tuple(FIELDS), snapshot.design, snapshot.seed)
    return {key: _surrogate_error(snapshot, each) for key, each in zip(FIELDS, samples, strict=True)}
