"""From what the learning found to a result."""

import logging
from collections.abc import Collection
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from workbench.analyses import pictures
from workbench.analyses.objective import value_of
from workbench.analyses.pictures import scatter
from workbench.learning.finding import Finding
from workbench.learning.responses.study_surrogates import Surrogates
from workbench.learning.responses.whole_curves import WholeCurves
from workbench.learning.space.one_at_a_time import by_group
from workbench.problem import Problem
from workbench.problem.reduction import curve_names
from workbench.reports.record import Fields, Record, Tables
from workbench.results.document import analysed, can_analyse, describe, strict
from workbench.results.folder import write_record
from workbench.results.question import question
from workbench.results.result import Result

if TYPE_CHECKING:
    from sklearn.base import BaseEstimator

MOST_SAVED = 2_000_000  # runs times members in the saved surrogate of a curve: about 20 MB
UNFINISHED = (
    "The answer was saved before its statistics, surrogates and reports, and any report in this folder is of "
    "an earlier result. If the command has ended, give it again: it reuses the stored runs."
)


def record_of(
    problem: Problem, finding: Finding, counts: Fields, runs: pd.DataFrame, settings: Fields
) -> Record:
    """The bare answer. `settings` are the study's name, file, text, seed and budget, and the command."""
    answer = describe(problem, finding, counts, settings["seed"])
    split = [name for name, response in _fitted(finding).responses.items() if response.regimes.max() > 0]
    study = question(problem, finding.design, settings) | {"in_regimes": split}
    return Record(answer, study, runs, dict, dict)


def result_of(problem: Problem, finding: Finding, bare: Record, folder: Path | None = None) -> Result:
    """With its analyses. They take time and may be cut short, so the bare answer is saved before them."""
    seed, problem = bare.study["seed"], problem.knowing(finding.statistics)
    if folder and can_analyse(finding):
        document = bare.document | {"warnings": [*bare.document["warnings"], UNFINISHED]}
        write_record(folder, replace(bare, document=document), dict)
    document = analysed(bare.document, problem, finding, seed)
    if bare.study.get("tradeoff", {}).get("points"):
        document.pop("cost_of_doubt", None)  # it compares optima of one objective, and a front has two
    record = replace(
        bare,
        document=document,
        fetch_measurements=partial(_measurements, problem, finding),
        fetch_pictures=lambda: strict(pictures(problem, finding, document, seed)),
    )
    result = Result(record, partial(_surrogates, problem, finding))
    if folder:
        result.save(folder)
    return result


def quick_result(problem: Problem, finding: Finding, bare: Record, unknown: Collection[str]) -> Result:
    """With only the analyses that take no time. Nothing is given that rests on the `unknown` outputs.

    No run was spent on it, so a target counts as missed only where the bounds lie beyond it.
    """
    document, seed, whole = bare.document, bare.study["seed"], problem.whole or problem
    for name, estimate in finding.estimates.items():
        fields = document["constraints"].get(name, {})
        may_meet = estimate.margin_open or (estimate.margin or 0) + (estimate.margin_error or 0) > 0
        if estimate.bounds[0] <= (fields.get("target") or 0) if estimate.bounds else may_meet:
            fields["met"] = fields.get("met") or None
    needed = whole.objective.every_output if whole.objective else set()
    if unknown and (whole.events or not needed.isdisjoint(unknown)):
        document["objective"] = None
    elif document["objective"] is None and len(whole.objectives) == 1:
        document["objective"] = strict(value_of(whole, finding, seed))
    outputs, shown = ({}, {}) if unknown else strict(scatter(problem, finding, document["constraints"], seed))
    outputs |= document.get("outputs", {})  # with bounds, where they are the answer
    record = replace(bare, document=document | {"outputs": outputs}, fetch_pictures=shown.copy)
    return Result(record, partial(_surrogates, problem, finding))


def _fitted(finding: Finding) -> Surrogates:
    outputs = finding.responses.outputs if finding.responses else None
    return outputs if isinstance(outputs, Surrogates) else Surrogates()


def _surrogates(problem: Problem, finding: Finding) -> dict[str, "BaseEstimator"]:
    """Those that stand on their own: of each number, and of each curve that a formula uses."""
    estimators = ((name, response.standalone()) for name, response in _fitted(finding).responses.items())
    found = {name: estimator for name, estimator in estimators if estimator is not None}
    for surrogate in _fitted(finding):
        curves = WholeCurves(surrogate, MOST_SAVED // len(surrogate.rows))
        for name in curve_names(surrogate.runs):
            if name in problem.outputs and (curve := curves[name]):
                members = [f"{name}[{place}]" for place in curve.labels]
                found[name] = surrogate.features.named(curve.model, members)
    return found


def _measurements(problem: Problem, finding: Finding) -> Tables:
    inputs, makers = problem.inputs, {}
    if finding.history:
        makers["history"] = lambda: (
            pd.DataFrame(finding.history).set_index("runs").astype({"objective": float})
        )
    if finding.screened is not None:
        makers["screening"] = partial(by_group, problem, finding.screened)
    if (models := _fitted(finding).responses.values()) and isinstance(problem.method.surrogate, str):
        makers["accuracy"] = lambda: pd.concat([model.diagnostics() for model in models])
        makers["leave_one_out"] = lambda: pd.concat([m.leave_one_out() for m in models], ignore_index=True)
    if inputs.test_data():
        makers["ranked_types"] = lambda: inputs.ranked_types(finding.design)
        makers["parameter_intervals"] = lambda: inputs.parameter_intervals(finding.design)
    tables = {}
    for name, make in makers.items():
        try:
            tables[name] = make()
        except Exception as error:  # one table must not cost the reports
            logging.getLogger(__name__).warning("The table %s could not be made (%r).", name, error)
    return tables
