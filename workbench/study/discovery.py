"""Learning which outputs a model gives, where it does not list them."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from workbench.errors import InputError, SimulatorError
from workbench.learning.direct.sources import Direct
from workbench.learning.model_runs import INITIAL_DESIGN, passed_on
from workbench.learning.space.features import Features
from workbench.learning.space.initial_design import InitialDesign
from workbench.problem import Array, Problem
from workbench.problem.by_model import by_model
from workbench.simulators import Runner
from workbench.simulators.ensemble import Ensemble, circle
from workbench.simulators.simulator import Point, Sampled
from workbench.study.campaign import Campaign, Place
from workbench.study.ledgers import shown_outputs


def discover(
    problem: Problem, design: Array, campaign: Campaign, place: Place | None
) -> dict[str, list[str]]:
    """The outputs of each model, as far as its runs show them. With a `place`, the missing runs are made."""
    ensemble = problem.simulator
    assert isinstance(ensemble, Ensemble)
    if not campaign.ledgers:
        return _sampled(problem, ensemble, design)
    if place and set(ensemble.unknown) - shown_outputs(campaign.ledgers).keys():
        # It is not yet known what is needed of each, so no run can fail for a missing output.
        models = {name: replace(view, outputs=[]) for name, view in by_model(problem, unused=True).items()}
        with campaign.running(models, place):
            _make_first_runs(problem, design, campaign.runners, campaign.seed)
    return shown_outputs(campaign.ledgers)


def every_output(problem: Problem, design: Array, campaign: Campaign, place: Place | None) -> list[str]:
    """The numbers and curves of the one model, as far as its runs show them. With a `place`, one is made."""
    if not campaign.ledgers:
        return [name for names in Direct(problem).given() for name in names]
    ledger = campaign.ledgers.get("")
    if ledger is not None and place and not any(run.ok for run in ledger.runs()):
        with campaign.running({"": problem}, place):
            _run_once("", campaign.runners[""], _first_points(problem, design, campaign.seed, {}))
    runs = [run for run in ledger.runs() if run.ok] if ledger is not None else []
    found = [name for run in runs for name in run.given if math.isfinite(run.outputs.get(name, 0.0))]
    if runs and not any(name.isidentifier() for name in found):
        raise InputError("model: it gave no number under a name that a formula could hold. List its outputs.")
    return list(dict.fromkeys(found))


def _sampled(problem: Problem, ensemble: Ensemble, design: Array) -> dict[str, list[str]]:
    """Cheap models are simply called, in whatever order lets them."""
    values: Sampled = {**problem.inputs.columns(problem.inputs.nominal(design)[None], ensemble.inputs)}
    shown = {}
    waiting = {name: member for name, member in ensemble.members.items() if not member.approximates}
    while able := [name for name, member in waiting.items() if values.keys() >= set(member.inputs)]:
        found = waiting.pop(able[0]).evaluate_arrays(values)
        values, shown[able[0]] = found | values, list(found)
    _refuse(ensemble, list(waiting), values, by_hand=False)
    return shown


def _make_first_runs(problem: Problem, design: Array, runners: Mapping[str, Runner], seed: int) -> None:
    """One successful run of each model that needs it. They belong to the initial design."""
    ensemble, views = problem.simulator, by_model(problem, unused=True)
    assert isinstance(ensemble, Ensemble)
    while True:
        runs = {name: [run for run in runner.ledger.runs() if run.ok] for name, runner in runners.items()}
        if not (waiting := [name for name in ensemble.unknown if not runs[name]]):
            return
        values: Point = {}
        for name in (name for name in runs if runs[name] and not ensemble.members[name].approximates):
            values |= {
                k: v
                for run in reversed(runs[name])
                for k, v in passed_on(run).items()
                if np.isfinite(v).all()
            }
        # A model that lists its outputs is run only for the sake of one that takes them.
        feeding = {each for name in waiting for each in ensemble.upstream(name) if not runs[each]}
        able = [name for name in (*waiting, *feeding) if values.keys() >= set(ensemble.chained[name])]
        if not (able := [name for name in able if not runners[name].simulator.by_hand]):
            return _refuse(
                ensemble, waiting, values, by_hand=any(runners[n].simulator.by_hand for n in feeding)
            )
        name = able[0]
        given = {output: values[output] for output in ensemble.chained[name]}
        _run_once(name, runners[name], _first_points(views[name], design, seed, given))


def _first_points(view: Problem, design: Array, seed: int, given: Point) -> Iterator[Point]:
    """Until it is known what its outputs are for, a model's initial design may be the start alone."""
    numbers = [{name: value for name, value in given.items() if not np.ndim(value)}]
    points = InitialDesign(view, Features(view), design, seed, numbers).points
    if len(points) == 1:
        points += InitialDesign(view.exploring(), Features(view), design, seed, numbers).points[1:]
    return (point | given for point in points)


def _run_once(name: str, runner: Runner, points: Iterable[Point]) -> None:
    for point in points:
        if (run := runner.evaluate([point], INITIAL_DESIGN)[0]).ok:
            return
    raise SimulatorError(
        f"model{name and f's.{name}'}: every run has failed. Mend it, and give the same command again. "
        f"The last run: {run.cause}"
    )


def _refuse(ensemble: Ensemble, waiting: list[str], given: Collection[str], by_hand: bool) -> None:
    """No model can run. That is in order only while a person has still to make the first runs."""
    stuck = [name for name in waiting if not ensemble.members[name].approximates]
    if by_hand and len(stuck) > 1:
        raise InputError(f"models.{stuck[0]}: list its outputs, since it cannot run before others are told.")
    if not by_hand and len(stuck) > 1:
        missing = {output for name in stuck for output in ensemble.chained[name]} - set(given)
        raise InputError(f"{circle([*stuck, stuck[0]])} No model has given {', '.join(sorted(missing))}.")
