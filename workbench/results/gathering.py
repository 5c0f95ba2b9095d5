"""From what the learning found to a result."""

import copy
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from workbench.learning.emulator import Emulator
from workbench.learning.finding import Finding
from workbench.problem import Problem
from workbench.reports.record import Record, Tables
from workbench.results.document import describe
from workbench.results.pictures import pictures
from workbench.results.question import question
from workbench.results.result import Result


def result_of(
    problem: Problem, finding: Finding, counts: Mapping[str, int], runs: pd.DataFrame, **settings: Any
) -> Result:
    """`settings` are the study's name, text, seed and budget, and the command."""
    document = describe(problem, finding, counts, settings["seed"])
    surrogates = _surrogates(problem, finding)
    record = Record(
        document,
        question(problem, finding.design, **settings),
        runs,
        partial(_measurements, problem, finding, surrogates),
        partial(pictures, problem, finding, document, settings["seed"]),
    )
    return Result(record, surrogates.copy)


def _surrogates(problem: Problem, finding: Finding) -> dict[str, Any]:
    emulator = finding.responses.outputs if finding.responses else None
    if not isinstance(emulator, Emulator):
        return {}
    if not isinstance(problem.method.surrogate, str):
        return dict(emulator.models)
    models = {name: copy.copy(model) for name, model in emulator.models.items()}
    for name, model in models.items():
        model.feature_names_in_, model.output_names_ = np.array(emulator.features.names, dtype=object), [name]
    return models


def _measurements(problem: Problem, finding: Finding, surrogates: Mapping[str, Any]) -> Tables:
    tables = {}
    if finding.history:
        tables["history"] = pd.DataFrame(finding.history).set_index("runs").astype(float)
    if finding.screened is not None:
        tables["screening"] = finding.screened.to_frame()
    if models := [model for model in surrogates.values() if isinstance(problem.method.surrogate, str)]:
        tables["accuracy"] = pd.concat([model.diagnostics() for model in models])
        tables["leave_one_out"] = pd.concat([model.leave_one_out() for model in models], ignore_index=True)
    if "data" in problem.inputs.kinds.values():
        tables["ranked_types"] = problem.inputs.ranked_types(finding.design)
        tables["parameter_intervals"] = problem.inputs.parameter_intervals(finding.design)
    return tables
