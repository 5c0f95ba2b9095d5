"""The result of a study, from Python."""

import json
import os
from pathlib import Path
from typing import Any

import pandas as pd

from workbench.reports.record import Record
from workbench.reports.summary import summary


class Result:
    """The design, each constraint's estimate, and how far they can be trusted."""

    def __init__(
        self,
        record: Record,
    ) -> None:
        self._record, self.runs = record, record.runs
        self._document = document = record.document
        self.status: str = document["status"]
        self.objective: float | None = document["objective"]
        self.warnings: list[str] = document["warnings"]
        self.advice: str | None = document["advice"]
        labelled = any(isinstance(value, str) for value in document["design"].values())
        self.design = pd.Series(document["design"], dtype=object if labelled else float, name="design")
        self.constraints = pd.DataFrame(
            list(document["constraints"].values()), index=list(document["constraints"])
        )

    def to_dict(self) -> dict[str, Any]:
        """The content of `result.json`."""
        return json.loads(json.dumps(self._document))

    def save(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        draft = folder / "result.json.part"
        draft.write_text(json.dumps(self._document, indent=2, allow_nan=False) + "\n", encoding="utf-8")
        os.replace(draft, folder / "result.json")

    def __str__(self) -> str:
        return summary(self._record)
