"""The figures from direct runs, beside those from the surrogates."""

from collections.abc import Iterator

import pandas as pd

from workbench.phrases import counted
from workbench.reports.drawing import (
    BLUE,
    GREEN,
    INK,
    RED,
    WIDE,
    Picture,
    dots,
    figure,
    height_of,
    log_axis,
    rows_axis,
)
from workbench.reports.formatting import number
from workbench.reports.record import Fields, Record, Tables, level, most_urgent
from workbench.reports.section import Section

KEY = "verification"
MOST_ROWS = 20
DECADES = 1e4  # the picture's range; a bound of zero has no place on its axis


def _verified(record: Record) -> dict[str, Fields]:
    return {name: fields for name, fields in record.document["constraints"].items() if KEY in fields}


def _with_bounds(value: float | None, bounds: list[float] | None) -> str:
    return number(value, 3) + (f" ({number(bounds[0], 3)} to {number(bounds[1], 3)})" if bounds else "")


def _sentence(name: str, fields: Fields) -> str:
    direct = fields[KEY]
    where = f", at {direct['at']}" if "at" in direct else ""
    outcome = "which agrees with" if direct["agrees"] else "which CONTRADICTS"
    if "margin" in direct:
        claim = f"the surrogates' {number(direct['predicted_margin'])}"
        return f"{name}: a direct run{where} gives the margin {number(direct['margin'])}, {outcome} {claim}."
    found = _with_bounds(direct["probability"], direct["bounds"])
    claim = _with_bounds(level(fields), fields["bounds"])
    return f"{name}: {found} from {counted(direct['runs'], 'direct run')}{where}, {outcome} {claim}."


def _remarks(record: Record) -> dict[str, list[str]]:
    lines = [_sentence(name, fields) for name, fields in _verified(record).items()]
    caution = "These runs test the failures that the surrogates foresee. They rarely find one far from those."
    return {"Verification": [*lines, caution] if lines else []}


def _tables(record: Record) -> Tables:
    rows = []
    for name, fields in _verified(record).items():
        direct = fields[KEY]
        row = {"constraint": name, "agrees": direct["agrees"], "runs": direct["runs"]}
        if "margin" in direct:
            row |= {"direct_margin": direct["margin"], "margin": direct["predicted_margin"]}
        else:
            for prefix, each in (("direct_", direct), ("", fields)):
                low, high = each["bounds"] or (None, None)
                row |= {f"{prefix}probability": level(each), f"{prefix}lower": low, f"{prefix}upper": high}
        rows.append(row)
    return {KEY: pd.DataFrame(rows).set_index("constraint")} if rows else {}


def _pictures(record: Record) -> Iterator[Picture]:
    verified = {name: f for name, f in _verified(record).items() if "bounds" in f[KEY] and f["bounds"]}
    names = most_urgent(verified, MOST_ROWS)
    shown = [verified[name] for name in names]
    marks = [value for f in shown for value in (*f["bounds"], *f[KEY]["bounds"], f["target"]) if value]
    if not marks:
        return
    floor = max(min(marks) / (1 if all(f[KEY]["bounds"][0] for f in shown) else 10), max(marks) / DECADES)

    def trace(label: str, estimates: list[Fields], shift: float, colour: str | list[str]) -> Fields:
        x = [max(level(each) or 0.0, floor) for each in estimates]
        ends = [
            [max(end, floor) - at for end in each["bounds"]] for at, each in zip(x, estimates, strict=True)
        ]
        bars = {"array": [high for _, high in ends], "arrayminus": [-low for low, _ in ends], "color": INK}
        symbols = ["triangle-left" if (level(each) or 0.0) < floor else "circle" for each in estimates]
        return dots(x, [i + shift for i in range(len(x))], label, size=8, color=colour, symbol=symbols) | {
            "error_x": bars
        }

    direct = [f[KEY] for f in shown]
    traces = [
        trace("surrogates", shown, -0.17, BLUE),
        trace("direct runs", direct, 0.17, [GREEN if each["agrees"] else RED for each in direct]),
    ]
    scale = log_axis("probability of failure", floor / 1.5, min(1.5 * max(marks), 1.1))
    yield Picture(KEY, figure("", traces, scale, rows_axis(names), WIDE, height_of(2 * len(names)), True))


SECTION = Section(
    "Verification by direct runs",
    "The lower dot of each pair comes from new runs of the simulator, by importance sampling. The surrogates "
    "chose where to sample, but cannot bias it. The bars are 95% bounds, and the two agree if they overlap. "
    "A triangle means that the value is smaller than shown.",
    _pictures,
    (KEY,),
    _tables,
    _remarks,
)
