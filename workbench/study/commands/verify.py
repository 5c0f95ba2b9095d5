"""`Study.verify`: the last result, put to the test of direct runs."""

import copy
import zlib
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from workbench.analyses.direct_runs import Verification
from workbench.errors import InputError
from workbench.keys import Design
from workbench.learning.direct.combined import Combined
from workbench.learning.direct.sources import OutOfRuns, Simulated
from workbench.learning.finding import Finding
from workbench.learning.history import History
from workbench.learning.loop import Loop
from workbench.learning.model_runs import FEWEST_RUNS
from workbench.learning.planning.budget import Budget
from workbench.learning.progress import Progress, tally
from workbench.learning.space.initial_design import initial_size
from workbench.learning.threads import one_thread
from workbench.members import whole_name
from workbench.phases import phase
from workbench.problem import Array, Problem
from workbench.reports.record import Fields, Record
from workbench.results import Result
from workbench.results.document import strict
from workbench.results.question import question
from workbench.simulators import Ledger
from workbench.simulators.run import VERIFICATION
from workbench.status import Status
from workbench.study.campaign import Campaign, Report

_QUESTION = ("correlations", "formulas", "constraints")
_CONTRADICTED = (
    "Direct runs contradict the estimate of {}, so do not rely on it. If the model is as it was, give "
    "'workbench run' again: it learns from these runs."
)
_BY_HAND = (
    "The direct runs are needed. Get them from 'workbench ask -n {}', 'workbench tell' their results, and "
    "give the same command again."
)
_CHANGED = (
    "The study has changed since its last result, so the direct runs are compared with a new estimate from "
    "the runs of that result."
)


def last_result(out: Path) -> Result | None:
    """The later of the results of `run` and `assess`."""
    folders = [folder for folder in (out, out / "assess") if (folder / "result.json").is_file()]
    results = {folder: Result.load(folder) for folder in folders}

    def when(folder: Path) -> tuple[datetime, int]:
        made = datetime.fromisoformat(results[folder]._record.study["date"])  # in the zone of its machine
        return made, (folder / "result.json").stat().st_mtime_ns

    return results[max(folders, key=when)] if folders else None


def require_verifiable(problem: Problem, last: Result | None) -> Result:
    if not any(limit.state.outputs for limit in problem.limits):
        raise InputError(
            "no constraint depends on a model's outputs, so there is nothing for direct runs to verify."
        )
    if last is None:
        raise InputError("there is no result to verify. Give 'workbench run' or 'workbench assess' first.")
    return last


def values_of(last: Result, at: Design) -> Design:
    """The design and the values of the last result. A variable that `at` names starts afresh."""
    document, named = last._record.document, {key.partition(".")[0] for key in at}
    variables = {key: key.partition(".")[0] for key in document.get("at", {})}
    kept = {
        key: document["at"][key] for key, name in variables.items() if not named & {name, whole_name(name)}
    }
    design = {name: value for name, value in document["design"].items() if whole_name(name) not in at}
    return {**design, **kept, **at}


def verify(
    problem: Problem,
    design: Array,
    count: int,
    last: Result,
    campaign: Campaign,
    result_of: Callable[[Finding], Result],
    report: Report = None,
) -> Result:
    """`problem` assesses. `result_of` makes the result of a finding, with the present settings and runs."""
    seed, earlier = last._record.study["seed"], last._record
    with one_thread(), phase("placing the direct runs"):
        finding = _from_its_runs(problem, design, last, campaign)
        assert finding.responses is not None
        revalued = problem.inputs.changes != earlier.document.get("at", {})
        changed = not (
            revalued or _same_question(earlier.study, question(problem, design, {"command": "verify"}))
        )
        moved = revalued or problem.inputs.design_to(design) != earlier.document["design"]
        claimed = result_of(finding) if changed or moved or not earlier.document["constraints"] else last
        document = copy.deepcopy(claimed._record.document)
        # Surrogates that have learnt from one sample must not be judged on it again.
        sample_seed = zlib.crc32(repr((campaign.seed, len(last.runs))).encode())
        claims = document["constraints"]
        verification = Verification(
            problem.knowing(finding.statistics), finding.responses, design, claims, seed, sample_seed
        )
    document["warnings"] += [_CHANGED] * changed
    if (found := _direct_runs(problem, campaign, verification.allot(count), report)) is None:
        document |= {"status": Status.NEEDS_RUNS, "advice": _BY_HAND.format(count)}
    else:
        with phase("judging the direct runs"):
            verified, warnings = verification.judge(found)
        document["warnings"] += warnings
        for name, fields in verified.items():
            claims[name]["verification"] = fields
        if contradicted := [name for name, fields in verified.items() if not fields["agrees"]]:
            document |= {
                "status": Status.NOT_CONVERGED,
                "advice": _CONTRADICTED.format(", ".join(contradicted)),
            }
    study = claimed._record.study | {"command": "verify", "seed": campaign.seed, "direct_runs": count}
    document = strict(document | {"runs": campaign.counts()})
    old = copy.copy(claimed._record)
    record = Record(document, study, campaign.table(), lambda: old.measurements, lambda: old.pictures)
    return Result(record, lambda: claimed.surrogates)


def _from_its_runs(problem: Problem, design: Array, last: Result, campaign: Campaign) -> Finding:
    """An assessment that makes no run, and that later runs do not change."""
    if not campaign.ledgers:
        return campaign.answer(problem, design)
    problem = problem.on_surrogates()
    seed, had = last._record.study["seed"], set(map(str, last.runs.index))
    models = campaign.models(problem, design, seed)
    for model in models:
        # Those of `[model]` keep their plain numbers when it is given a name.
        stored = model.ledger.select("ended", "aside", "rejected")
        aside = {run.id for run in model.ledger.select("aside")}
        model.fixed = [
            model.ledger.with_curves(run) if run.id in aside else run
            for run in stored
            if {str(run.id), f"{model.name}/{run.id}"} & had and set(model.real.inputs) <= set(run.inputs)
        ]
        if (good := sum(run.ok for run in model.runs())) < min(FEWEST_RUNS, initial_size(model.problem)):
            raise InputError(
                f"the last result has {good} successful runs in the ledger, too few to show where failures "
                "lie. Give 'workbench run' first, with a budget for more."
            )
    with Ledger() as notes:
        finding = Loop(problem, design, models, History(notes, ""), seed, campaign.budget).finding()
    if finding.status == Status.CONVERGED:
        return finding
    advice = (
        "No runs were chosen for this estimate, so its bounds may be wide. 'workbench assess' narrows them."
    )
    return replace(finding, status=Status.NOT_CONVERGED, advice=advice)


@phase("making the direct runs")
def _direct_runs(
    problem: Problem, campaign: Campaign, wanted: list[tuple[list[str], Array]], report: Report
) -> list[dict[str, Array]] | None:
    """The outputs at each set of points, or None if a person has yet to make runs."""
    simulator, found = campaign.outputs(problem, tolerant=True), []
    for each in simulator.each if isinstance(simulator, Combined) else [simulator]:
        if isinstance(each, Simulated):
            each.purpose = VERIFICATION
    if report:
        reason = f"It takes {sum(len(X) for _, X in wanted)} direct runs, outside the budget."
        models = campaign.models(problem, problem.inputs.start, campaign.seed) if campaign.ledgers else []
        spent = Budget(campaign.budget, {model.name: model for model in models}).spent
        counts = {model.name: tally(model.ledger) for model in models if model.name}
        report(Progress(spent, budget=campaign.budget, check=VERIFICATION, reason=reason, by_model=counts))
    for runner in campaign.runners.values():
        runner.resume()
    for names, X in wanted:
        try:
            found.append(simulator.predict_all(names, X))
        except OutOfRuns:
            continue  # the other sets are asked for too
    return found if len(found) == len(wanted) else None


def _same_question(then: Fields, now: Fields) -> bool:
    keys = [{name: fields["keys"] for name, fields in each["variables"].items()} for each in (then, now)]
    return keys[0] == keys[1] and all(then[key] == now[key] for key in _QUESTION)
