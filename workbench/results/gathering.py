"""From what the learning found to a result."""

import logging
from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import pandas as pd

from workbench.analyses import pictures
from workbench.learning.finding import Finding
from workbench.learning.responses.study_surrogates import Surrogates
from workbench.learning.responses.whole_curves import WholeCurves
from workbench.problem import Problem
from workbench.problem.reduction import curve_names
from workbench.reports.record import Record, Tables
from workbench.results.document import describe, strict
from workbench.results.question import question
from workbench.results.result import Result

if TYPE_CHECKING:
    from sklearn.base import BaseEstimator

MOST_SAVED = 2_000_000  # runs times members in the saved surrogate of a curve: about 20 MB


def result_of(
    problem: Problem, finding: Finding, counts: Mapping[str, int], runs: pd.DataFrame, **settings: Any
) -> Result:
    """`settings` are the study's name, file, text, seed and budget, and the command."""
    document = describe(problem, finding, counts, settings["seed"])
    record = Record(
        document,
        question(problem, finding.design, **settings),
        runs,
        partial(_measurements, problem, finding),
        lambda: strict(pictures(problem, finding, document, settings["seed"])),
    )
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
        makers["screening"] = finding.screened.to_frame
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
