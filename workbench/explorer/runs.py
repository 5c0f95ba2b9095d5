"""The runs as a table with its two plots, and one run by itself."""

import re
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from workbench.errors import InputError
from workbench.explorer.controls import ranked
from workbench.explorer.stored_state import Folder
from workbench.formulas import Condition
from workbench.reports.drawing import BLUE, GREY, RED, Picture, axis, curve, dots, figure, label
from workbench.reports.formatting import number
from workbench.reports.record import MOST_PICTURES, Fields
from workbench.results.document import strict
from workbench.simulators.curve import PEAKS, Curve
from workbench.simulators.solver_files.result_files import tail
from workbench.simulators.supervisor import STDERR, STDOUT

PAGE = 50  # rows
MOST_INPUTS, MOST_OUTPUTS = 8, 4  # among the parallel coordinates
MOST_POINTS = 1000  # stretches of a curve, of which each is drawn by its two extremes
# They have a space, which no variable's name has.
STATE, PURPOSE, SECONDS, CAUSE = OUTCOME = ("its state", "its purpose", "its seconds", "its cause")


def listing(folder: Folder, asked: Mapping[str, str]) -> Fields:
    """`asked` may have `filter`, the runs `picked` in a plot, `sort`, `down`, `page`, `x` and `y`."""
    table, inputs, outputs = _table(folder)
    if not len(table):
        raise InputError("no run has ended yet.")
    kept = _matching(table, asked.get("filter", "").strip())
    kept &= table.index.isin(asked["picked"].split(",")) if asked.get("picked") else True
    rows = table[kept]
    if (sort := asked.get("sort")) in table:
        rows = rows.sort_values(sort, ascending=not asked.get("down"), kind="stable")
    elif asked.get("down"):
        rows = rows[::-1]
    last = max(len(rows) - 1, 0) // PAGE
    page = min(int(asked["page"]), last) if asked.get("page", "").isdecimal() else 0
    names = [*inputs, *outputs, SECONDS]
    x, y = (asked[key] if asked.get(key) in names else names[i] for key, i in (("x", 0), ("y", len(inputs))))
    groups = [
        ("others", ~kept, GREY),
        ("ok", kept & (table[STATE] == "ok"), BLUE),
        ("failed", kept & (table[STATE] == "failed"), RED),
    ]
    pictures = [_scatter(table, groups, x, y), _parallel(table, groups, inputs, outputs)]
    shown = rows.iloc[page * PAGE :][:PAGE]
    return {
        "heads": {name: name.removeprefix("its ") if name in OUTCOME else name for name in table},
        "rows": dict(zip(shown.index, shown.astype(object).to_numpy().tolist(), strict=True)),
        "pictures": strict(pictures),
        "kept": len(rows),
        "total": len(table),
        "page": page,
        "last": last,
        "names": names,
        "x": x,
        "y": y,
        "asked": asked,
    }


def one_run(folder: Folder, key: str) -> Fields:
    if key not in folder.runs:
        raise InputError(f"there is no run {key:.60}. It may have been set aside.")
    run, state, home = folder.runs[key]
    # A solver may leave a link, which could lead anywhere.
    paths = (home / name for name in (STDOUT, STDERR) if run.seconds or state == "running")
    logs = {path.name: tail(path) for path in paths if path.resolve().is_relative_to(folder.out.resolve())}
    logs = {name: text for name, text in (logs | {"its log": run.details.get("log")}).items() if text}
    pictures = [_curve(name, each) for name, each in list(run.curves.items())[:MOST_PICTURES]]
    return {"key": key, "run": run, "state": state, "logs": logs, "pictures": strict(pictures)}


def _table(folder: Folder) -> tuple[pd.DataFrame, list[str], list[str]]:
    """Also the inputs that vary, those that matter first, and the outputs. A curve stands by its extremes."""
    ended = {key: each for key, each in folder.runs.items() if each.state != "running"}
    given = pd.DataFrame(
        [{k: v for k, v in each.run.inputs.items() if not isinstance(v, Curve)} for each in ended.values()],
        list(ended),
    )
    found = [
        run.outputs
        | {
            f"{take}({name})": PEAKS[take](own.values)
            for name, own in run.curves.items()
            for take in ("max", "min")
            if name not in run.outputs
        }
        for run, *_ in ended.values()
    ]
    results = pd.DataFrame(found, list(ended))
    outcomes = [(state, run.purpose, run.seconds, run.cause) for run, state, _ in ended.values()]
    outcome = pd.DataFrame(outcomes, list(ended), OUTCOME)
    inputs = ranked([name for name in given if name not in results], folder.result)
    inputs.sort(key=lambda name: given[name].nunique() == 1)
    # An output of one model may be an input of the next.
    results = results.fillna(given[[name for name in given if name in results]])
    parts = [outcome[[STATE]], given[inputs[:MOST_INPUTS]], results, given[inputs[MOST_INPUTS:]]]
    return pd.concat([*parts, outcome.drop(columns=STATE)], axis=1), inputs, list(results)


def _matching(table: pd.DataFrame, text: str) -> np.ndarray:
    """A condition as in `fails_when`, or else words to look for."""
    texts = table.select_dtypes(exclude="number").fillna("").astype(str)
    if not re.search("[<>]|[=!]=", text):
        return np.array([text.casefold() in " ".join(row).casefold() for row in texts.to_numpy()])
    condition = Condition(text)
    curves = [name[4:-1] for name in table if name.startswith("max(")]
    condition.check({*table, *curves} - set(texts), {name: list(texts[name].unique()) for name in texts})
    values = {name: column.to_numpy() for name, column in table.items()}
    if missing := sorted(condition.terms - values.keys()):
        raise InputError(f"{missing[0]:.60} is no column of the table. Compare those that are.")
    parts = [np.broadcast_to(each.evaluate(values), len(table)) for each in condition.components]
    holds = [part >= 0 if equal else part > 0 for part, equal in zip(parts, condition.inclusive, strict=True)]
    return condition.combine([np.where(each, 1.0, -1.0) for each in holds]) > 0


Groups = list[tuple[str, np.ndarray, str]]  # the name, the rows and the colour of each


def _scatter(table: pd.DataFrame, groups: Groups, x: str, y: str) -> Picture:
    def places(column: pd.Series) -> Iterator[float | str]:
        return (label(value) if isinstance(value, str) else value for value in column)

    traces = [
        dots(places(table[x][rows]), places(table[y][rows]), name, color=colour, size=8)
        | _naming(table.index[rows].tolist())
        for name, rows, colour in groups
    ]
    return _selectable("scatter plot", figure("", traces, axis(label(x)), axis(label(y)), 400, 300))


def _parallel(table: pd.DataFrame, groups: Groups, inputs: list[str], outputs: list[str]) -> Picture:
    """As plain lines, since plotly's own kind needs WebGL, which remote desktops often lack."""
    names, heights, ticks = [*inputs[:MOST_INPUTS], *outputs[:MOST_OUTPUTS]], [], []
    for name in names:
        column = table[name].replace([np.inf, -np.inf], np.nan)
        known = column.dropna().sort_values().tolist() or [None]
        values = column if column.dtype.kind in "fiu" else column.rank(method="dense")
        heights.append((values - values.min()) / (values.max() - values.min() or 1))
        ticks.append([label(number(end, 3), 9) for end in (known[0], known[-1])])
    lines = np.column_stack([*heights, np.full(len(table), np.nan)]).round(3)  # the NaN parts the runs
    traces = [
        curve([*range(len(names) + 1)] * rows.sum(), lines[rows].ravel(), name, color=colour, width=1)
        | {"mode": "lines+markers", "marker": {"size": 4}, "opacity": 0.2 if colour == GREY else 0.55}
        | _naming(table.index[rows].repeat(len(names) + 1).tolist())
        for name, rows, colour in groups
    ]
    x = axis(tickvals=list(range(len(names))), ticktext=[label(name, 14) for name in names], gridcolor=GREY)
    x |= {"range": [-0.4, len(names) - 0.6], "showline": False}
    spec = figure("", traces, x, axis(visible=False, range=[-0.12, 1.12]), 760, 300)
    spec["layout"]["annotations"] = [
        {"x": i, "y": y, "text": text, "showarrow": False, "bgcolor": "white"}
        for i, ends in enumerate(ticks)
        for y, text in zip((-0.07, 1.07), ends, strict=True)
    ]
    return _selectable("parallel coordinates", spec)


def _naming(keys: list[str]) -> Fields:
    return {"customdata": keys, "text": [label(f"run {key}") for key in keys], "hoverinfo": "text"}


def _selectable(name: str, spec: Fields) -> Picture:
    spec["layout"] |= {"dragmode": "select", "hovermode": "closest"}
    spec["layout"]["margin"]["t"] = 10
    return Picture(name, spec)


def _curve(name: str, members: Curve) -> Picture:
    stretches = np.array_split(np.arange(len(members)), min(len(members), MOST_POINTS))
    kept = np.unique(
        [each[pick(members.values[each])] for each in stretches for pick in (np.argmin, np.argmax)]
    )
    line = curve(members.places[kept], members.values[kept], label(name), color=BLUE)
    return Picture(name, figure(label(name), [line], axis("member" * (members.axis is None)), axis()))
