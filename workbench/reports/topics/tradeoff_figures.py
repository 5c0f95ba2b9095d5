"""Several optima side by side: the objective against the target, or a Pareto front."""

from collections.abc import Iterator

import pandas as pd

from workbench.reports.drawing import (
    AMBER,
    BLUE,
    RED,
    WIDE,
    Picture,
    axis,
    curve,
    dots,
    figure,
    log_axis,
    titled,
)
from workbench.reports.record import Fields, Record, Tables, measure
from workbench.reports.section import Section


def _names(record: Record) -> list[str]:
    """Of the objectives, as they head a column."""
    texts = [" ".join(text.split()) for text in record.study["tradeoff"]["objectives"]]
    short = len(set(texts)) == 2 and max(map(len, texts)) <= 30 and "status" not in texts
    return texts if short else ["first objective", "second objective"]


def _row(record: Record, entry: Fields, base: Fields) -> Fields:
    if "target" in entry:
        own = {"target": entry["target"], "objective": entry["objective"]}
        known = entry["objective"] is not None and base["objective"]
        own["change in %"] = (
            round(100 * (entry["objective"] - base["objective"]) / abs(known), 2) if known else None
        )
    else:
        own = dict(zip(_names(record), entry["objectives"], strict=True))
    own["status"] = entry["status"]
    design = entry["design"] if entry["objective"] is not None else {}
    own |= {f"design of {name}" if name in own else name: value for name, value in design.items()}
    return own | dict(measure(name, fields) for name, fields in entry["constraints"].items())


def _tables(record: Record) -> Tables:
    entries = record.document.get("tradeoff", [])
    rows = [_row(record, entry, entries[0]) for entry in entries]
    return {"tradeoff": pd.DataFrame(rows, pd.RangeIndex(1, len(rows) + 1, name="point"))}


def _curve(record: Record) -> Iterator[Picture]:
    entries = [
        (number, entry["status"], *entry.get("objectives", (entry.get("target"), entry["objective"])))
        for number, entry in enumerate(record.document.get("tradeoff", []), 1)
    ]
    table = pd.DataFrame(entries, columns=["point", "status", "x", "y"]).dropna().sort_values("x")
    if table.empty:
        return
    good = table[table.status == "converged"]
    traces = [curve(good.x, good.y, "", color=BLUE, width=1.5) | {"showlegend": False}]
    for status, rows in table.groupby("status", sort=False):
        colour, symbol = {"converged": (BLUE, "circle"), "infeasible": (RED, "x")}.get(
            status, (AMBER, "circle-open")
        )
        marks = dots(rows.x, rows.y, status.replace("_", " "), size=9, color=colour, symbol=symbol)
        traces.append(
            marks | {"mode": "markers+text", "text": list(map(str, rows.point)), "textposition": "top right"}
        )
    titles = [titled(text, record.unit(text)) for text in record.study["tradeoff"]["objectives"]]
    if len(titles) == 2:
        x = axis(titles[0])
    else:
        x = log_axis("target probability of failure", table.x.min() / 2, min(table.x.max() * 2, 1.1))
        x["range"] = x["range"][::-1]  # safer to the right
    yield Picture("tradeoff", figure("", traces, x, axis(titles[-1]), WIDE, 320, len(good) < len(table)))


SECTION = Section(
    "Tradeoff",
    "Each point is an optimum of its own, as precise as that of a single study. The line only joins them.",
    _curve,
    ("tradeoff",),
    _tables,
    leading=True,
)
