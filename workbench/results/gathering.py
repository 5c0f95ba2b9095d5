"""From what the learning found to a result."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from workbench.learning.finding import Finding
from workbench.problem import Problem
from workbench.reports.record import Record
from workbench.results.document import describe
from workbench.results.question import question
from workbench.results.result import Result


def result_of(
    problem: Problem, finding: Finding, counts: Mapping[str, int], runs: pd.DataFrame, **settings: Any
) -> Result:
    document = describe(problem, finding, counts, settings["seed"])
    return Result(Record(document, question(problem, **settings), runs, dict, dict))
