"""Random fields: their values at the likeliest failure, and where their scatter matters."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from workbench.phrases import counted
from workbench.reports.drawing import BLUE, NARROW, WIDE, Picture, axis, dots, figure, label, titled
from workbench.reports.record import Fields, Record, Tables
from workbench.reports.section import Section

MOST_DOTS = 4000  # in one picture
AXES = ("x", "y", "z")
SHARE = "share of a point, mean 1"


def of_field(fields: Fields) -> str:
    """What its expansion holds, and what it leaves out."""
    text = f"a field of {fields['points']:,} points, in {counted(fields['terms'], 'term')}."
    if (others := fields["terms"] - fields["leading_terms"]) > 1:
        return (
            f"{text} The {fields['leading_terms']} leading ones leave out {fields['left_out']:.1%} of its "
            f"variance, which the other {others} carry."
        )
    return f"{text} They leave out {fields['left_out']:.2%} of its variance."


def _remarks(record: Record) -> dict[str, list[str]]:
    fields = record.document.get("fields", {})
    return {"Random fields": [f"{name}: {of_field(each)}" for name, each in fields.items()]}


def _tables(record: Record) -> Tables:
    tables = {}
    for name, found in record.pictures.get("fields", {}).items() if "fields" in record.document else ():
        columns = dict(zip(AXES, np.transpose(found["points"]), strict=False))
        for key, shares in found["shares"].items():
            columns[f"value at {key}"] = record.document["constraints"][key]["design_point"][name]
            columns |= {f"share in {key}": shares} if shares else {}
        tables[f"field_{name}"] = pd.DataFrame(columns).rename_axis("member")
    return tables


def _pictures(record: Record) -> Iterator[Picture]:
    for name, found in record.pictures.get("fields", {}).items():
        points, own = np.array(found["points"]), titled(name, record.unit(name))
        for key, shares in found["shares"].items():
            values = np.array(record.document["constraints"][key]["design_point"][name])
            title = f"{label(name, 16)} at the likeliest failure of {label(key, 16)}"
            yield Picture(f"field {name} at {key}", _drawn(title, points, values, own))
            if shares:
                title = f"Where {label(name, 16)} matters for {label(key, 16)}"
                yield Picture(
                    f"importance of {name} for {key}",
                    _drawn(title, points, np.array(shares) * len(shares), SHARE),
                )


def _drawn(title: str, points: np.ndarray, values: np.ndarray, meaning: str) -> Fields:
    """Along a line, as a curve. Otherwise in colour, and a solid from above and from the front."""
    kept = np.random.default_rng(0).permutation(len(points))[:MOST_DOTS]
    spread = [j for j in range(points.shape[1]) if np.ptp(points[:, j])] or [0]
    # The points that stand out most are drawn last, so that they show through a solid.
    order = points[kept, spread[0]] if len(spread) == 1 else np.abs(values[kept] - np.median(values))
    kept = kept[np.argsort(order, kind="stable")]
    shown, x = [float(f"{value:.4g}") for value in values[kept]], points[kept, spread[0]].tolist()
    if len(spread) == 1:
        line = dots(x, shown, "", size=3, color=BLUE) | {"mode": "lines", "line": {"color": BLUE}}
        return figure(title, [line], axis(AXES[spread[0]]), axis(meaning))
    bar = {"title": {"text": meaning, "side": "right"}, "thickness": 10}
    size = float(np.clip(260 / np.sqrt(len(kept)), 4, 14))
    look = {"color": shown, "colorscale": "Viridis", "size": size, "symbol": "square", "colorbar": bar}
    views = [
        dots(x, points[kept, j].tolist(), "", showscale=j == spread[1], **look) | {"text": shown}
        for j in spread[1:]
    ]
    spec = figure(title, views, axis(AXES[spread[0]]), axis(AXES[spread[1]]), WIDE if views[1:] else NARROW)
    if views[1:]:
        views[1] |= {"xaxis": "x2", "yaxis": "y2"}
        spec["layout"]["xaxis"]["domain"] = [0, 0.44]
        spec["layout"] |= {
            "xaxis2": axis("x", domain=[0.56, 1], anchor="y2"),
            "yaxis2": axis("z", anchor="x2"),
        }
    return spec


SECTION = Section(
    "Random fields",
    "The first picture of each pair is the likeliest field that fails. Real failures are rougher, since they "
    "scatter around it. The second shows where the scatter matters: each point's share in the failure, which "
    "is where inspection or a tighter tolerance gains the most.",
    _pictures,
    tables=_tables,
    remarks=_remarks,
)
