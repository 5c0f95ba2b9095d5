"""What `workbench check --try` says: the outputs of one run of each model at the start design."""

from collections.abc import Iterator, Mapping

import numpy as np

from workbench.errors import InputError, SimulatorError, suggest
from workbench.learning import settings
from workbench.learning.direct.sources import Direct
from workbench.learning.gradients.at_once import tested_at_once
from workbench.learning.gradients.differences import testable
from workbench.learning.gradients.examinations import outputs_of
from workbench.learning.model_runs import INITIAL_DESIGN, passed_on
from workbench.learning.space.features import Features, entries
from workbench.learning.space.initial_design import InitialDesign
from workbench.problem import Array, Problem
from workbench.problem.by_model import by_model
from workbench.problem.reduction import curve_names
from workbench.simulators import Run, Runner, readings
from workbench.simulators.gradients import CURE, left_out
from workbench.study.campaign import Place
from workbench.study.workspace import Workspace

CHAINED_CHANGE = 0.05  # of an output of another model, whose range no run has shown yet


def trial(study: Workspace) -> str:
    """The runs are kept."""
    if study._problem.simulator is None:
        return "There is no model to try."
    if all(view.simulator and view.simulator.by_hand for view in by_model(study._problem, True).values()):
        raise InputError("--try: this model's runs are done by hand. Use 'workbench ask'.")
    problem = study._known(Place())
    X = problem.inputs.nominal(problem.allowed.inside(problem.inputs.start))[None]
    with study._open(problem, Place()) as campaign, study._named():
        if not campaign.runners:
            outputs = Direct(problem).predict_all(problem.scalars(), X)
            return "\n".join(["At the start design:", *(f"  {n} = {v[0]:.10g}" for n, v in outputs.items())])
        views = by_model(problem, unused=True)
        return "\n".join(_each_model(views, campaign.runners, X, study.seed))


def _each_model(
    views: Mapping[str, Problem], runners: Mapping[str, Runner], X: Array, study_seed: int
) -> Iterator[str]:
    known: dict[str, Array] = {}
    runs: list[Run] = []
    for name, runner in runners.items():
        if runner.simulator.by_hand or not known.keys() >= set(views[name].chained):
            why = "runs that are done by hand" if all(run.ok for run in runs) else "a result that is lacking"
            yield f"The model {name} cannot be tried, since it takes {why}."
            continue
        runs.append(run := _run(name, runner, Features(views[name]).points(X, known)[0]))
        if not run.ok:
            who = name or "The model"
            yield f"{who} gave no result at the start design, so no_result() holds: {run.cause}"
            continue
        known = {output: entries([value]) for output, value in passed_on(run).items()} | known
        seed = f", with the seed {run.seed}" * (runner.simulator.stochastic and run.seed is not None)
        yield f"{name}, at the start design{seed}:" if name else f"At the start design{seed}:"
        for output in run.given:
            yield (
                f"  {output} = {run.outputs[output]:.10g}"
                if output in run.outputs
                else f"  {output}: {run.curves[output]}"
            )
            yield from (f"      {line}" for line in readings.origin(run, output))
        yield from _reductions(views[name], run, X)
        if runner.simulator.gradients:
            yield from _gradients(views[name], runner, run, study_seed)


def _gradients(problem: Problem, runner: Runner, nominal: Run, seed: int) -> Iterator[str]:
    """They are tested beside a run of the initial design, since symmetry can hide a mistake at the start."""
    start, chained = problem.allowed.inside(problem.inputs.start), problem.chained
    if any(np.ndim(nominal.inputs[name]) for name in chained):
        yield "  It takes a curve from another model, so its gradients are not used."
        return
    planned = InitialDesign(problem, Features(problem), start, seed).points[1 : settings.GRADIENT_RUNS]
    if not planned:
        yield "  No input varies, so the gradients are not used."
        return
    points = [
        point | {n: nominal.inputs[n] * (1 + CHAINED_CHANGE * i) for n in chained}
        for i, point in enumerate(planned)
    ]
    (anchor,) = runner.evaluate(points[:1], INITIAL_DESIGN)
    anchor, outputs = anchor if anchor.ok else nominal, outputs_of(problem)
    yield from (f"  {said}" for output in outputs if (said := left_out([nominal, anchor], output)))
    if not testable(anchor, outputs):
        return
    verdict = tested_at_once(
        problem,
        runner.ledger,
        anchor,
        [nominal.inputs, *points],
        lambda point: runner.evaluate([point], settings.GRADIENT_TEST),
    )
    if verdict.fault:
        raise SimulatorError(f"{verdict.fault[0].lower()}{verdict.fault[1:]} {CURE}")
    if verdict.tested:
        error = max(verdict.error, 1e-4)
        yield f"  The gradients agree with the values beside run {anchor.id}, within {error:.2%}."
    else:
        yield f"  The gradients could not be tested, since the run beside run {anchor.id} failed."


def _reductions(problem: Problem, run: Run, X: Array) -> Iterator[str]:
    problem.require_numbers(curve_names([run]))
    for key, reduction in problem.reductions.items():
        yield f"  {key} = {reduction.of_run(run, problem.inputs.columns(X, reduction.free)):.10g}"
        along = any(run.curves[name].axis is not None for name in reduction.names if name in run.curves)
        if along and reduction.kind in ("max", "min") and (masks := reduction.masks()):
            yield (
                f"      the mask {masks[0]} is tested at the members alone, so a peak at its edge is missed. "
                "Give each band a peak of its own with between(), which includes the edges."
            )


def _faulty(run: Run, runner: Runner) -> bool:
    return not run.ok and not (run.no_result and runner.ledger.expects_no_result)


def _run(name: str, runner: Runner, point: Mapping[str, float | str]) -> Run:
    ledger = runner.ledger
    # Until some run has given a result, the lack of one may well be a fault.
    proven = any(run.ok for run in ledger.runs())
    if (old := ledger.find(runner.simulator.as_seen(point))) and (_faulty(old, runner) or not proven):
        ledger.mark([old], "excused")  # whoever tries again has mended something
    (run,) = runner.evaluate([dict(point)], "trial")
    if _faulty(run, runner):
        folder = ledger.folder_of(run)
        kept = f"\nIts files are in {folder}." if folder and folder.exists() else ""
        unread = [output for output, value in run.outputs.items() if not np.isfinite(value)]
        kept = "".join(f"\n  {line}" for output in unread for line in readings.origin(run, output)[:1]) + kept
        raise SimulatorError(f"the run{name and f' of {name}'} at the start design failed: {run.cause}{kept}")
    if run.ok and (unknown := [each for each in runner.simulator.may_end_early if each not in run.given]):
        place = f"models.{name}" if name else "model"
        cure = suggest(unknown[0], run.given)
        raise InputError(f"{place}: may_end_early: '{unknown[0]:.60}' is not among the outputs. {cure}")
    return run
