"""The result of a study, from Python."""

import copy
from collections.abc import Callable
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from workbench.keys import FilePath
from workbench.phases import phase
from workbench.reports.answer_tables import flat
from workbench.reports.contents import figures, tables
from workbench.reports.page import fragment, page
from workbench.reports.record import Record
from workbench.reports.sheets import workbook
from workbench.reports.summary import summary
from workbench.results import folder as stored
from workbench.results.document import by_vector
from workbench.status import Status
from workbench.tables import write_csv

if TYPE_CHECKING:
    from plotly.graph_objects import Figure
    from sklearn.base import RegressorMixin

_REPORTS = {"report.html": page, "report.xlsx": workbook}


class Result:
    """The design, each constraint's estimate, and how far they can be trusted.

    A `Study` makes it, and `Result.load` reads it back. It prints as the summary that the command line shows.

    Attributes:
        status: How the study ended. Rely on the figures only if it is `converged`.
        advice: What to do next, if it is not.
        warnings: Reasons for caution, in sentences.
        design: The value of each design variable, as a Series. That of a vector is an array.
        objective: Its value at that design, if it is known.
        constraints: A DataFrame with a row for each, and columns such as `probability`, `bounds` and `met`.
        runs: A DataFrame with a row for each simulator run: its inputs, its outputs, and how it went.
        screening: The variables that were `kept` and `dropped`, where they were screened.
    """

    def __init__(self, record: Record, fetch_surrogates: Callable[[], stored.Regressors]) -> None:
        self._record, self._fetch_surrogates = record, fetch_surrogates
        document = self.to_dict()
        self.status = Status(document["status"])
        self.objective: float | None = document["objective"]
        self.warnings: list[str] = document["warnings"]
        self.advice: str | None = document["advice"]
        self.screening: dict[str, list[str]] | None = document.get("screening")
        design = {name: np.array(v) if isinstance(v, list) else v for name, v in document["design"].items()}
        mixed = any(isinstance(value, str | np.ndarray) for value in design.values())
        self.design = pd.Series(design, dtype=object if mixed else float, name="design")
        constraints = document["constraints"]
        self.constraints = pd.DataFrame(list(constraints.values()), index=list(constraints))
        self.runs = record.runs.copy()
        self._reports: list[Path] = []

    def __getstate__(self) -> dict[str, Any]:
        # A result may travel between processes, which the study behind its surrogates cannot.
        return vars(self) | {"_fetch_surrogates": self.surrogates.copy}

    @classmethod
    def load(cls, folder: FilePath) -> Self:
        """Read a result from its folder. It needs neither the study nor the ledger."""
        path = Path(folder).absolute()
        path = path.parent if path.name == "result.json" else path
        record, files = stored.read_record(path)
        return cls(record, partial(stored.read_surrogates, path, files))

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table that applies to this result, by name."""
        return {name: table.copy() for name, table in tables(self._record).items()}

    @cached_property
    def figures(self) -> dict[str, "Figure"]:
        """The report's pictures as plotly figures, by name."""
        from plotly.graph_objects import Figure

        return {picture.name: Figure(picture.spec) for picture in figures(self._record)[0]}

    @cached_property
    def surrogates(self) -> dict[str, "RegressorMixin"]:
        """The fitted surrogate of each simulator output."""
        return self._fetch_surrogates()

    def to_dict(self) -> dict[str, Any]:
        """The content of `result.json`."""
        return copy.deepcopy(by_vector(self._record.document, self._record.study))

    def to_csv(self, folder: FilePath) -> list[Path]:
        """Write each of `tables` to NAME.csv in this folder."""
        Path(folder).mkdir(parents=True, exist_ok=True)
        files = {Path(folder, f"{name}.csv"): table for name, table in self.tables.items()}
        for path, table in files.items():
            write_csv(flat(table), path)
        return list(files)

    @phase("saving the result")
    def save(self, folder: FilePath) -> None:
        """Write the result, its surrogates and its reports.

        Only a failure to write `result.json` is an error. Any other file's is logged as a warning.
        """
        stored.write_record(Path(folder), self._record, lambda: self.surrogates)
        self._reports = self.report(folder)

    @phase("writing the reports")
    def report(self, folder: FilePath) -> list[Path]:
        """Write `report.html` and `report.xlsx`, and return those that could be written."""
        Path(folder).mkdir(parents=True, exist_ok=True)
        written = []
        for name, render in _REPORTS.items():
            with stored.excused(path := Path(folder, name), " Then 'workbench report' writes it."):
                stored.replace_file(path, render(self._record))
                written.append(path)
        return written

    def __str__(self) -> str:
        return "\n".join([summary(self._record), *(f"Report: {path}" for path in self._reports[:1])])

    __repr__ = __str__

    def _repr_html_(self) -> str:
        return fragment(self._record)
