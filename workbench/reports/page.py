"""`report.html`, and its opening for a notebook."""

import json
from functools import cache
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from workbench.members import grouped
from workbench.quoting import typed
from workbench.reports import wording
from workbench.reports.answer_tables import flat, printed
from workbench.reports.contents import SECTIONS, figures, remarks, tables
from workbench.reports.formatting import number
from workbench.reports.record import MOST_PICTURES, Fields, Record

if TYPE_CHECKING:
    from jinja2 import Template

MOST_ROWS = 24
MOST_COLUMNS = 11
_UNSHOWN = {"outputs": ["variance"], "accuracy": ["model"]}  # columns that only the workbook needs
_CAPTIONS = {"cost_of_doubt": "The optimum with more tests"}


def page(record: Record) -> bytes:
    (pictures, failed), every = figures(record), tables(record)
    sections = [
        {
            "title": section.title,
            "caption": section.caption,
            "leading": section.leading,
            "failure": failed.get(key),
            "pictures": [(i, picture) for i, picture in enumerate(pictures) if picture.section == key],
            "tables": [cells(name, every[name]) for name in section.shown if name in every],
        }
        for key, section in SECTIONS.items()
    ]
    # With no "<" in the data, no text of a user's can end the script.
    specs = json.dumps([picture.spec for picture in pictures], separators=(",", ":")).replace("<", "\\u003c")
    text = _template("page.html").render(
        opening(record),
        sections=[part for part in sections if part["pictures"] or part["tables"] or part["failure"]],
        crowded=MOST_PICTURES if len(record.document["constraints"]) > MOST_PICTURES else None,
        failures=every["failed_runs"].to_dict("records") if "failed_runs" in every else [],
        command=_command(record),
        specs=specs if pictures else None,
    )
    before, _, after = text.encode(errors="replace").rpartition(b"/* plotly.js */")
    return b"".join([before, plotly_script() if pictures else b"", after])


def fragment(record: Record) -> str:
    leading = [
        {"title": section.title, "leading": True, "failure": None, "pictures": [], "tables": shown}
        for section in SECTIONS.values()
        if section.leading
        if (shown := [cells(name, table) for name, table in section.tables(record).items() if len(table)])
    ]
    return _template("notebook.html").render(opening(record), sections=leading)


def opening(record: Record) -> Fields:
    document, study = record.document, record.study
    design = []
    for name, value in document["design"].items():
        ends = study["variables"][name]["design"]
        place = (
            min(max((value - ends[0]) / (ends[1] - ends[0]), 0), 1) if ends and ends[0] < ends[1] else None
        )
        design.append((name, value, record.unit(name), ends, place, wording.design_note(record, name)))
    return {
        "document": document,
        "study": study,
        "verdict": wording.verdict(record),
        "design_title": wording.design_title(record),
        "design": design,
        "objective": wording.objective(record),
        "standings": wording.standings(record),
        "remarks": remarks(record),
        "runs": wording.runs(record),
    }


def cells(name: str, table: pd.DataFrame) -> Fields:
    table = printed(table) if name == "sweep" else flat(table)
    if name == "ranked_types":  # the likeliest of each variable, and not all of the first
        shown = table.groupby("variables", sort=False).head(4).dropna(axis=1, how="all")
    else:
        shown = table.drop(columns=_UNSHOWN.get(name, []), errors="ignore")
    cut = len(shown) < len(table) or len(shown) > MOST_ROWS or shown.shape[1] > MOST_COLUMNS
    shown = shown.iloc[:MOST_ROWS, :MOST_COLUMNS]
    return {
        "name": _CAPTIONS.get(name, name.replace("_", " ").capitalize()),
        "heads": [
            head if " " in head or name in ("tradeoff", "sweep") else head.replace("_", " ")
            for head in shown.columns
        ],
        "rows": shown.astype(object).to_numpy().tolist(),
        "cut": cut,
    }


def _command(record: Record) -> str:
    """The command that gives this result again, in the folder of the study file."""
    if (command := record.study["command"]) in ("frozen", "what_if"):  # only Python has them
        return ""
    file = record.study.get("file") or "study.toml"  # early results did not keep the name
    words = [
        "workbench",
        "run" if command == "deterministic" else command,
        "./" * file.startswith("-") + file,
    ]
    words += ["--deterministic"] * (command == "deterministic") + ["--seed", str(record.study["seed"])]
    words += ["-n", str(record.study["direct_runs"])] if command == "verify" else []
    if asked := record.study.get("tradeoff"):
        targets = ",".join(f"{entry.get('target', 0):.12g}" for entry in record.document["tradeoff"])
        words += ["--points", str(asked["points"])] if asked["points"] else ["--targets", targets]
        words += [f"--constraint={asked['constraint']}"] * (asked["constraint"] is not None)
    if command in ("assess", "screen", "verify"):
        given = grouped(record.document["design"] | record.document.get("at", {})).items()
        values = {name: ",".join(map(str, v)) if isinstance(v, list) else v for name, v in given}
        words += [word for name, value in values.items() for word in ("--at", f"{name}={value}")]
    if asked := record.study.get("sweep"):
        swept = ",".join(str(entry["at"][asked["over"]]) for entry in record.document["sweep"])
        words += ["--over", f"{asked['over']}={swept}"]
        words += [word for name, value in asked["at"].items() for word in ("--at", f"{name}={value}")]
    return typed(words)


@cache
def _template(name: str) -> "Template":
    from jinja2 import Environment, FunctionLoader, StrictUndefined

    folder = files("workbench.reports") / "templates"
    loader = FunctionLoader(lambda name: (folder / name).read_text(encoding="utf-8"))
    environment = Environment(
        loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["number"] = number
    return environment.get_template(name)


def plotly_script() -> bytes:
    spec = find_spec("plotly")
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError("plotly is not installed")
    return (Path(spec.origin).parent / "package_data" / "plotly.min.js").read_bytes()
