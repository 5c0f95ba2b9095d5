"""`report.xlsx`: the verdict, then a sheet for each table."""

import pandas as pd

from workbench.reports import wording
from workbench.reports.answer_tables import flat
from workbench.reports.contents import tables
from workbench.reports.record import Record
from workbench.reports.xlsx import xlsx


def workbook(record: Record) -> bytes:
    return xlsx({"summary": _summary(record)} | {name: flat(table) for name, table in tables(record).items()})


def _summary(record: Record) -> pd.DataFrame:
    document, study, verdict = record.document, record.study, wording.verdict(record)
    rows = [
        ("study", study["name"]),
        ("verdict", f"{verdict.headline} {verdict.note}".strip()),
        *((key, document[key]) for key in ("status", "objective", "advice")),
        *(("warning", warning) for warning in document["warnings"]),
        *((f"{key} runs", count) for key, count in document["runs"].items() if "by_model" not in key),
        *((f"runs of {name}", count) for name, count in document["runs"].get("by_model", {}).items()),
        *((f"seconds of {name}", s) for name, s in document["runs"].get("seconds_by_model", {}).items()),
        ("probability of any failure", document.get("any_failure", {}).get("probability")),
        *((key, study[key]) for key in ("command", "seed", "date")),
        *study["versions"].items(),
    ]
    return pd.DataFrame([row for row in rows if row[1] is not None], columns=["item", "value"], dtype=object)
