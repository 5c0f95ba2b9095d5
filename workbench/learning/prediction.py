"""What the stored runs say of any design, though none of them was chosen for it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from workbench.calibration import calibrate
from workbench.errors import InputError
from workbench.learning import settings
from workbench.learning.bounds.one_sample import OneSample, Steered
from workbench.learning.bounds.variance_scale import error_scale
from workbench.learning.checks import CHECKS
from workbench.learning.checks.check import listed
from workbench.learning.checks.gradients import gradients
from workbench.learning.direct.sources import Direct
from workbench.learning.finding import Finding
from workbench.learning.model_runs import FEWEST_RUNS, ModelRuns
from workbench.learning.reported.constraint_bounds import with_all_errors
from workbench.learning.reported.statistic_bounds import with_statistic_bounds
from workbench.learning.reported.warnings import warnings_of
from workbench.learning.responses.model_surrogate import Surrogate
from workbench.learning.responses.study_surrogates import Surrogates
from workbench.learning.snapshot import Snapshot
from workbench.learning.space.initial_design import initial_size
from workbench.phrases import counted
from workbench.problem import Array, Problem, Responses
from workbench.reliability import NEGLIGIBLE, Estimate, Margin
from workbench.reliability.assessment import assess
from workbench.reliability.methods import estimate_of, margin_of
from workbench.reliability.statistic_samples import at_design
from workbench.status import Status

WIDE_BOUNDS = 2.0  # the ratio of their ends, from which the runs are said to tell little
FAR_BELOW = 0.1  # of the target: below it, a probability's digits interest nobody
QUICK_PRECISION = 0.2  # where a confidence is asked for: at the usual one, ranking the models takes seconds
FAR_PAST = 0.5  # of the runs' range: tails always reach somewhat past the runs, but not so far
PROBE_SCORES = (-3.0, 3.0)  # at which each random input is tried, to see whether it moves a model's input


class Predictor:
    """It fits once, and then answers for the same problem at other designs and with other inputs."""

    def __init__(self, problem: Problem, models: Sequence[ModelRuns], seed: int) -> None:
        self.inputs, self.seed, self._steered = problem.inputs, seed, Steered()
        self.surrogates = Surrogates({model.name: model.problem for model in models})
        runs = {model.name: model.runs() for model in models}
        for each in self.surrogates.with_coarse:
            good = sum(run.ok for run in runs[each.name])
            if good < (fewest := min(initial_size(each.problem), FEWEST_RUNS)):
                raise InputError(
                    f"{each.name and f'models.{each.name}: '}there is no answer from "
                    f"{counted(good, 'successful run')}. It takes {fewest}, so give 'workbench run' first."
                )
            each.fit(runs[each.name], problem.inputs.nominal(problem.inputs.start))
        for name, response in self.surrogates.responses.items():
            response.scale = error_scale(self.surrogates.of[name], name)
        calibrate(problem, Responses(problem.inputs, self.surrogates or Direct(problem)), seed)

    def finding(self, problem: Problem, design: Array, quick: bool) -> tuple[Finding, set[str]]:
        """The assessment, and the outputs of which the runs say nothing there.

        It has converged if it passes the checks of any assessment. A `quick` one makes none of them, and
        starts from the samples of the last.
        """
        if self.inputs.particles:
            problem.inputs.calibrate(self.inputs.particles)
        snapshot = with_statistic_bounds(self._snapshot(problem, design, quick))
        X = _probes(problem, design)
        fixed = {each: found for each in self.surrogates if (found := _never_varied(each, X))}
        unknown = {name for name in self.surrogates.of if fixed.keys() & self.surrogates.behind([name])}
        estimates = dict(snapshot.estimates)
        for limit in (limit for limit in problem.limits if unknown & limit.state.every_output):
            own = estimates[limit.name]
            bounds = own.bounds and (0.0, 1.0)
            estimates[limit.name] = replace(
                own, bounds=bounds, margin_open=True, margin_error=None, bounded=False
            )
        warnings = [
            f"Every run{each.name and f' of {each.name}'} has {listed(found)}, so the runs say nothing "
            f"about {listed(each.responses)} here."
            for each, found in fixed.items()
        ] or [
            *_beyond_the_runs(snapshot, X if problem.inputs.changes else X[:1]),
            *_wide(snapshot),
            *warnings_of(snapshot),
        ]
        warnings += [wrong.reason] if (wrong := gradients(snapshot)) and wrong.cure else []
        failed = (each for check in CHECKS if (each := check(snapshot)) and not each.passed)
        status = Status.CONVERGED if not (quick or fixed or any(failed)) else Status.NEEDS_RUNS
        finding = Finding(status, design, snapshot.responses, estimates=estimates, warnings=warnings)
        return replace(finding, outputs={} if fixed else snapshot.outputs), unknown

    def _snapshot(self, problem: Problem, design: Array, quick: bool) -> Snapshot:
        responses = Responses(problem.inputs, self.surrogates or Direct(problem))
        problem = at_design(problem, responses, design, self.seed)
        errors = OneSample(problem, self.surrogates, self.seed, self._steered if quick else {})
        found = errors.at(design, None, np.inf) if self.surrogates else ()
        sampled = dict(errors.sampled)
        for limit in (limit for limit in problem.limits if limit.name not in sampled):
            margin = margin_of(problem, limit, self.seed)
            if quick and margin.confident:
                margin = Margin(limit, problem.inputs, self.seed, max(margin.precision, QUICK_PRECISION))
                sampled[limit.name] = assess(margin, responses, design, brief=True)
            else:  # a margin gets an optimum's allowance for rounding, since the design may well be one
                sampled[limit.name] = estimate_of(margin, responses, design, optimising=not limit.random)
        for name, skew in {each.name: each.skew for each in reversed(found)}.items():
            if (own := sampled.get(name)) and own.probability and own.bounds and own.possibility is None:
                low, level, high = (
                    min(skew * p, 1.0) for p in (own.bounds[0], own.probability, own.bounds[1])
                )
                sampled[name] = replace(own, probability=level, bounds=(low, high))
        snapshot = Snapshot(problem=problem, responses=responses, design=design, seed=self.seed)
        snapshot = replace(snapshot, final=True, sampled=sampled, estimates=sampled)
        if not self.surrogates:
            return snapshot
        snapshot = with_all_errors(replace(snapshot, surrogates=self.surrogates, uncertainties=found), errors)
        missed = {each.name for each in found if each.sample is None and each.high < 0}
        sure = {name: replace(snapshot.estimates[name], margin_open=False) for name in missed & {*sampled}}
        return replace(snapshot, estimates={**snapshot.estimates, **sure})


def _probes(problem: Problem, design: Array) -> Array:
    """The nominal point first, and then points at which each uncertain input has another value."""
    inputs = problem.inputs
    u = np.vstack([score * np.eye(len(inputs.random)) for score in PROBE_SCORES])
    scattered = [inputs.realise(design, u), inputs.box_ends(design)]
    return np.vstack(
        [
            inputs.nominal(design),
            *scattered * (problem.runs_scatter or any(limit.kinds for limit in problem.limits)),
        ]
    )


def _never_varied(surrogate: Surrogate, X: Array) -> list[str]:
    """The inputs that all runs share, and that have other values at these points. No fit can know of them."""
    features, first = surrogate.features, surrogate.rows[0]
    if np.ptp(surrogate.rows, axis=0).all():
        return []
    same = [np.isclose(rows, first, settings.SAME_VALUE, 0) for rows in (features(X), features.seen(X))]
    moved = (np.ptp(surrogate.rows, axis=0) == 0) & ~np.logical_or(*same).all(axis=0)
    return [
        f"{name} = {first[i]:g}" if label is None else f"{name} {'=' if first[i] else 'other than'} {label}"
        for i, (name, label) in enumerate(features.columns)
        if moved[i]
    ]


def _beyond_the_runs(snapshot: Snapshot, probes: Array) -> Iterator[str]:
    for each in snapshot.surrogates:
        rows, low, high = each.features.seen(probes), each.rows.min(axis=0), each.rows.max(axis=0)
        past = np.maximum(low - rows, rows - high)
        far = (past[0] > 0) | (past.max(axis=0) > FAR_PAST * (high - low))
        outside = np.flatnonzero((high > low) & far)
        if len(outside):
            places = (f"{each.features.names[i]} (runs from {low[i]:.4g} to {high[i]:.4g})" for i in outside)
            yield f"This lies beyond the runs in {listed(places)}, so the figures are extrapolated."


def _wide(snapshot: Snapshot) -> Iterator[str]:
    def is_wide(estimate: Estimate, target: float | None) -> bool:
        low, high = estimate.bounds or (0, 0)
        return estimate.margin_open or high > max(WIDE_BOUNDS * low, FAR_BELOW * (target or 0), NEGLIGIBLE)

    limits = [limit for limit in snapshot.problem.limits if limit.state.simulated and snapshot.surrogates]
    if names := [limit.name for limit in limits if is_wide(snapshot.estimates[limit.name], limit.target)]:
        yield f"The runs say little here about {listed(names)}, so the bounds are wide."
