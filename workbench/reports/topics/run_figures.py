"""Pictures of what the simulator runs have taught."""

from collections.abc import Iterator

import numpy as np

from workbench.reports import drawing
from workbench.reports.drawing import BLUE, GREEN, GREY, WIDE, Picture, axis, curve, dots, figure, label
from workbench.reports.record import MOST_PICTURES, Record

MOST_VARIABLES = 50
MOST_OUTPUTS = 30


def convergence(record: Record) -> Iterator[Picture]:
    history = record.measurements.get("history")
    if history is None:
        return
    for column, title in (("objective", "The objective"), ("doubt", "The width of the bounds")):
        values = history[column].dropna()
        if not len(values):
            continue
        runs, y = values.index.tolist(), axis()
        traces = [
            curve(runs, values.tolist(), column, color=BLUE)
            | {"mode": "lines+markers", "marker": {"size": 4}}
        ]
        if column == "doubt":
            traces[0]["y"] = values.clip(lower=0.01).tolist()
            traces.append(curve([runs[0] - 1, runs[-1] + 1], [1, 1], "allowed", color=GREEN, dash="dash"))
            y = drawing.log_axis(
                "multiple of the allowed width", np.clip(values.min(), 0.01, 1) / 2, max(values.max(), 1) * 2
            )
        yield Picture(f"convergence of the {column}", figure(title, traces, axis("simulator runs"), y))


def accuracy(record: Record) -> Iterator[Picture]:
    if not record.measurements.keys() >= {"accuracy", "leave_one_out"}:
        return
    scores, table = record.measurements["accuracy"].q2, record.measurements["leave_one_out"]
    worst = set(scores.dropna().nsmallest(MOST_PICTURES).index)  # a classifier has no Q²
    for name, rows in table[table.output.isin(worst)].dropna().groupby("output", sort=False):
        ends = [float(rows.observed.min()), float(rows.observed.max())]
        points = dots(rows.observed.tolist(), rows.predicted.tolist(), "run", size=5, color=BLUE)
        points["error_y"] = {
            "array": (1.96 * rows["std"]).tolist(),
            "color": GREY,
            "thickness": 1,
            "width": 0,
        }
        traces = [curve(ends, ends, "exact", color=GREY, width=1), points]
        title = f"{label(name, 30)}: Q² = {scores[name]:.4f}"
        yield Picture(
            f"leave-one-out of {name}",
            figure(title, traces, axis("simulated"), axis("predicted"), height=240),
        )


def screening(record: Record) -> Iterator[Picture]:
    table = record.measurements.get("screening")
    if table is None:
        return
    largest = table.groupby("variable", sort=False).share.max().fillna(0)
    names = largest.sort_values(ascending=False, kind="stable").index[:MOST_VARIABLES].tolist()
    outputs = table.output.unique()[:MOST_OUTPUTS].tolist()
    shown = table[table.variable.isin(names) & table.output.isin(outputs)]
    shares = 100 * shown.pivot(index="variable", columns="output", values="share").loc[names, outputs]
    cells = {
        "type": "heatmap",
        "z": shares.round(2).astype(object).where(shares.notna(), None).to_numpy().tolist(),
        "colorscale": [[0, "#ffffff"], [0.15, "#c6dbef"], [1, "#08306b"]],
        "zmin": 0,
        "xgap": 1,
        "ygap": 1,
        "colorbar": {"title": {"text": "share, %"}, "thickness": 12, "len": 160, "lenmode": "pixels"},
        "hoverinfo": "z",
    }
    kept = shown[shown.kept]
    marks = dots(
        map(outputs.index, kept.output),
        map(names.index, kept.variable),
        "kept",
        size=6,
        color="#ffd23f",
        line={"color": "black", "width": 1},
    )
    x = drawing.rows_axis(outputs, range=[-0.5, len(outputs) - 0.5], showgrid=False)
    title = f"The {len(names)} largest of {len(largest)} variables" * (len(largest) > len(names))
    height = min(drawing.height_of(len(names)), 110 + 14 * max(len(names), 12))
    yield Picture(
        "screening",
        figure(
            title,
            [cells, marks | {"hoverinfo": "skip"}],
            x,
            drawing.rows_axis(names, showgrid=False),
            WIDE,
            height,
        ),
    )
