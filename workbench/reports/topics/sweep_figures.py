"""A sweep: each constraint against the swept value, as a fragility curve or a life curve."""

from collections.abc import Iterator
from statistics import NormalDist

import numpy as np
import pandas as pd

from workbench.reports.answer_tables import UPPER_BOUNDS
from workbench.reports.drawing import BLUE, GREY, RED, Picture, axis, curve, figure, label, log_axis, titled
from workbench.reports.formatting import number, span
from workbench.reports.record import MOST_PICTURES, Record, Tables, measure
from workbench.reports.section import Section

LINEAR_FROM = 0.2  # a curve that rises so high is drawn on a linear scale, as a fragility curve is
LOWEST_SHOWN = 1e-10
_BAND = {"fill": "toself", "fillcolor": "rgba(33, 102, 172, 0.2)", "hoverinfo": "skip"}


def _series(record: Record) -> dict[str, pd.DataFrame]:
    """Each estimate with its bounds, by the heading of its column. Without constraints, those of outputs."""
    found: dict[str, dict[int, tuple[float | None, ...]]] = {}
    for i, entry in enumerate(record.document.get("sweep", [])):
        for name, fields in entry["constraints"].items():
            heading, value = measure(name, fields)
            found.setdefault(heading, {})[i] = (value, *(fields.get("bounds") or (None, None)))
        for name, fields in entry.get("outputs", {}).items():
            for key in ("mean", "std", "p05", "p95"):
                found.setdefault(f"{key} of {name}", {})[i] = (fields[key], *fields["bounds"][key])
    columns = ["value", "lower", "upper"]
    return {name: pd.DataFrame.from_dict(rows, "index", float, columns) for name, rows in found.items()}


def _values(record: Record) -> list[float | str]:
    return [entry["at"][record.study["sweep"]["over"]] for entry in record.document["sweep"]]


def _tables(record: Record) -> Tables:
    if "sweep" not in record.document:
        return {}
    table, series = (
        pd.DataFrame({"status": [each["status"] for each in record.document["sweep"]]}),
        _series(record),
    )
    columns = {name: own.value for name, own in series.items()}
    columns |= {
        f"{end} bound{f' of {name}' * (len(series) > 1)}": own[end]
        for name, own in series.items()
        for end in ("lower", "upper")
        if own[end].notna().any()
    }
    table = pd.concat([table, pd.DataFrame(columns)], axis=1)
    table.attrs[UPPER_BOUNDS] = [
        (i, measure(name, fields)[0])
        for i, entry in enumerate(record.document["sweep"])
        for name, fields in entry["constraints"].items()
        if fields.get("upper_bound_only")
    ]
    return {"sweep": table.set_axis(pd.Index(_values(record), name=record.study["sweep"]["over"]))}


def _remarks(record: Record) -> dict[str, list[str]]:
    crossings, fits = [], []
    for name, found in record.document.get("sweep_curves", {}).items():
        over = record.study["sweep"]["over"]
        unit = f" {record.unit(over)}".rstrip()
        if own := found.get("crossing"):
            crossings.append(
                f"{name}: it is met {own['met']} {over} = {number(own['value'])}{unit} "
                f"({span(own['bounds'])})."
            )
        if (own := found.get("lognormal")) and not own["extrapolated"]:
            fits.append(
                f"{name}: the median is {number(own['median'])}{unit} ({span(own['median_bounds'])}) and "
                f"the log standard deviation {number(own['log_std'], 3)}. That lognormal curve is within "
                f"{number(own['largest_difference'], 2)} of every point."
            )
    return {"Where the target is first crossed": crossings, "Fragility": fits}


def _pictures(record: Record) -> Iterator[Picture]:
    if "sweep" not in record.document:
        return
    over, values = record.study["sweep"]["over"], _values(record)
    numeric = not any(isinstance(value, str) for value in values)
    constraints = {
        measure(name, fields)[0]: (name, fields)
        for entry in record.document["sweep"]
        for name, fields in entry["constraints"].items()
    }
    for heading, own in list(_series(record).items())[:MOST_PICTURES]:
        own = own.assign(x=[values[i] if numeric else label(values[i]) for i in own.index]).dropna(
            subset="value"
        )
        own = own.sort_values("x") if numeric else own
        if own.empty:
            continue
        name, fields = constraints.get(heading, (heading, {}))
        lower, upper = own.lower.fillna(own.value), own.upper.fillna(own.value)
        y, target = axis(label(heading)), 0.0 if "margin" in fields else fields.get("target")
        if "bounds" in fields and "margin" not in fields and 0 < upper.max() < LINEAR_FROM:
            heights = [max(each, LOWEST_SHOWN) for each in (*own.value, upper.max(), target or upper.max())]
            y, lower = (
                log_axis(label(heading), min(heights) / 2, max(heights) * 2),
                lower.clip(LOWEST_SHOWN / 10),
            )
        traces = [
            curve([*own.x, *own.x[::-1]], [*upper, *lower[::-1]], "95% bounds", width=0) | _BAND,
            curve(own.x, own.value, "estimate", color=BLUE) | {"mode": "lines+markers"},
        ]
        if target is not None:
            traces.append(curve(own.x.iloc[[0, -1]], [target] * 2, "target", color=RED, dash="dash", width=1))
        if (fit := record.document["sweep_curves"].get(name, {}).get("lognormal")) and not fit[
            "extrapolated"
        ]:
            x, normal = np.linspace(own.x[own.x > 0].min(), own.x.max(), 60), NormalDist(0, fit["log_std"])
            shares = map(normal.cdf, np.log(x / fit["median"]))
            traces.append(curve(x.tolist(), shares, "lognormal", color=GREY, dash="dot"))
        x_axis = axis(titled(over, record.unit(over)), type="linear" if numeric else "category")
        yield Picture(f"sweep of {name}", figure("", traces, x_axis, y, height=300, legend=True))


SECTION = Section(
    "Sweep",
    "Each point is an assessment of its own, and the band joins their 95% bounds. The line only joins them.",
    _pictures,
    ("sweep",),
    _tables,
    _remarks,
    leading=True,
)
