"""From what the learning found to a result."""

import copy
import logging
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from workbench.analyses import pictures
from workbench.learning.finding import Finding
from workbench.learning.responses.from_members import FromMembers
from workbench.learning.responses.model_surrogate import Surrogate
from workbench.learning.responses.study_surrogates import Surrogates
from workbench.learning.responses.whole_curves import WholeCurves
from workbench.problem import Problem
from workbench.problem.reduction import curve_names
from workbench.reports.record import Record, Tables
from workbench.results.document import describe, strict
from workbench.results.question import question
from workbench.results.result import Result

MOST_SAVED = 2_000_000  # runs times members in the saved surrogate of a curve: about 20 MB


def result_of(
    problem: Problem, finding: Finding, counts: Mapping[str, int], runs: pd.DataFrame, **settings: Any
) -> Result:
    """`settings` are the study's name, file, text, seed and budget, and the command."""
    document = describe(problem, finding, counts, settings["seed"])
    used = {name: regressor for _, name, regressor in _regressors(problem, finding)}
    record = Record(
        document,
        question(problem, finding.design, **settings),
        runs,
        partial(_measurements, problem, finding, used),
        lambda: strict(pictures(problem, finding, document, settings["seed"])),
    )
    return Result(record, partial(_surrogates, problem, finding))


def _regressors(problem: Problem, finding: Finding) -> Iterator[tuple[Surrogate, str, Any]]:
    surrogates = finding.responses.outputs if finding.responses else None
    for surrogate in surrogates if isinstance(surrogates, Surrogates) else ():
        for name, regressor in surrogate.regressors.items():
            ours = isinstance(problem.method.surrogate, str) and not isinstance(regressor, FromMembers)
            yield surrogate, name, _named(surrogate, regressor, [name]) if ours else copy.copy(regressor)


def _named(surrogate: Surrogate, regressor: Any, outputs: list[str]) -> Any:
    named = copy.copy(regressor)
    named.feature_names_in_, named.output_names_ = np.array(surrogate.features.names, dtype=object), outputs
    return named


def _surrogates(problem: Problem, finding: Finding) -> dict[str, Any]:
    """Those that stand on their own: of each number, and of each curve that a formula uses."""
    found, each = {}, {}
    for surrogate, name, regressor in _regressors(problem, finding):
        each[surrogate.name] = surrogate
        if not isinstance(problem.method.surrogate, str):
            found[name] = regressor
        elif not isinstance(regressor, FromMembers) or regressor.reduction.peak_of:
            found[name] = _named(surrogate, surrogate.standalone(name), [name])
    for surrogate in each.values():
        curves = WholeCurves(surrogate, MOST_SAVED // len(surrogate.rows))
        for name in curve_names(surrogate.runs):
            if name in problem.outputs and (curve := curves[name]):
                found[name] = _named(surrogate, curve.model, [f"{name}[{place}]" for place in curve.labels])
    return found


def _measurements(problem: Problem, finding: Finding, surrogates: Mapping[str, Any]) -> Tables:
    inputs, makers = problem.inputs, {}
    if finding.history:
        makers["history"] = lambda: (
            pd.DataFrame(finding.history).set_index("runs").astype({"objective": float})
        )
    if finding.screened is not None:
        makers["screening"] = finding.screened.to_frame
    if surrogates and isinstance(problem.method.surrogate, str):
        models = surrogates.values()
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
