"""The result as the terminal shows it."""

import textwrap
from collections import Counter
from collections.abc import Sequence

from workbench.members import grouped, members_of
from workbench.phrases import listed, printable
from workbench.reports import wording
from workbench.reports.answer_tables import printed
from workbench.reports.contents import SECTIONS, remarks
from workbench.reports.formatting import number
from workbench.reports.record import Fields, Record
from workbench.reports.section import Section

WIDTH = 110
MOST_OUTPUTS = 12
MOST_MEMBERS = 100  # of a vector


def summary(record: Record) -> str:
    document, verdict = record.document, wording.verdict(record)
    opening = _wrapped([f"{record.study['name']}: {verdict.headline} {verdict.note}"], "")
    sections = {
        "Warnings": _wrapped(document["warnings"]),
        **{section.title: _leading(record, section) for section in SECTIONS.values() if section.leading},
        wording.design_title(record): _design(record),
        "Objective": _wrapped([wording.objective(record)]),
        "Constraints": _constraints(record),
        "Outputs": [] if document["constraints"] else _outputs(record),
        **{heading: _wrapped(lines) for heading, lines in remarks(record).items()},
        "What to do next": _wrapped([document["advice"] or ""]),
    }
    blocks = [opening, *([heading, *lines] for heading, lines in sections.items() if lines)]
    blocks.append([f"Status: {document['status']}. Simulator runs: {wording.runs(record)}."])
    return "\n\n".join("\n".join(block) for block in blocks)


def _leading(record: Record, section: Section) -> list[str]:
    """Its tables, with as many columns as fit."""
    lines = []
    for table in (printed(table) for table in section.tables(record).values() if len(table)):
        rows = [[number(cell, 5) for cell in row] for row in table.to_numpy().tolist()]
        for count in range(min(len(table.columns), WIDTH // 4), 0, -1):
            fitted = _aligned([row[:count] for row in rows], list(table.columns[:count]))
            if max(map(len, fitted)) <= WIDTH:
                break
        lines += [*fitted, *["  The other columns are in the report."] * (count < len(table.columns))]
    return lines


def _design(record: Record) -> list[str]:
    design = grouped(record.document["design"])
    rows = [
        (name, f"{number(value, 6)} {record.unit(name)}", wording.design_note(record, name))
        for name, value in design.items()
        if not isinstance(value, list)
    ]
    vectors = _wrapped([_vector(record, name, v) for name, v in design.items() if isinstance(v, list)])
    lines = _aligned(rows)
    # A long design goes into columns, so that the verdict stays on the screen.
    width = max(map(len, lines), default=0) + 2
    across = max(WIDTH // width, 1) if len(lines) > 12 else 1
    down = -(-len(lines) // across)
    return ["".join(line.ljust(width) for line in lines[i::down]).rstrip() for i in range(down)] + vectors


def _vector(record: Record, name: str, values: list[float | str]) -> str:
    notes = Counter(wording.design_note(record, member) for member in members_of(name, len(values)))
    bounds = "".join(f"; {count} {note.replace('its', 'the')}" for note, count in notes.items() if note)
    return (
        f"{name}  [{listed((number(v, 4) for v in values), MOST_MEMBERS)}] {record.unit(name)}".rstrip()
        + bounds
    )


def _constraints(record: Record) -> list[str]:
    rows = wording.standings(record)
    if not rows:
        return []
    margins = all("margin" in fields for fields in record.document["constraints"].values())
    heads = ("", "estimate" if margins else "P(failure)", "95% bounds", "target", "beta", "verdict")
    return _aligned(rows, heads)


def _outputs(record: Record) -> list[str]:
    outputs, keys = list(record.document.get("outputs", {}).items()), ("nominal", "mean", "std", "p05", "p95")
    rows = [
        (name, record.unit(name), *(_statistic(fields, key) for key in keys))
        for name, fields in outputs[:MOST_OUTPUTS]
    ]
    more = [f"  and {len(outputs) - MOST_OUTPUTS} more"] * (len(outputs) > MOST_OUTPUTS)
    return _aligned(rows, ("", "", "nominal", "mean", "std", "5%", "95%")) + more


def _statistic(fields: Fields, key: str) -> str:
    value, (_, high) = fields.get(key), fields.get("bounds", {}).get(key, (None, None))
    error = f" +/- {number(high - value, 2)}" if value is not None and high is not None else ""
    return number(value, 5) + error if key in fields else ""


def _aligned(rows: Sequence[Sequence[str]], heads: Sequence[str] = ()) -> list[str]:
    """Empty columns are left out."""
    columns = [
        [printable(cell) for cell in (*heads[j : j + 1], *cells)]
        for j, cells in enumerate(zip(*rows, strict=True))
        if any(cells)
    ]
    widths = [min(max(map(len, column)), 60) for column in columns]
    return ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in zip(*columns, strict=True)]


def _wrapped(lines: Sequence[str], indent: str = "  ") -> list[str]:
    wrapper = textwrap.TextWrapper(WIDTH, indent, indent + "  ", break_on_hyphens=False)
    return [part for line in lines for part in wrapper.wrap(printable(line))]
