"""Plotly figures as plain dictionaries, which spares the report plotly's slow import and checks."""

import html
import math
from collections.abc import Iterable
from typing import Any, NamedTuple

from workbench.reports.record import Fields

BLUE, RED, GREEN, AMBER, GREY, INK = "#2166ac", "#c0392b", "#1e7d46", "#b9770e", "#8a939c", "#1d2733"
LINES = (RED, "#7b3294", AMBER, "#00838f", "#8c510a", "#c51b7d", GREEN, "#4d4d4d")
# Fixed sizes, so that a printed page needs no new layout: two narrow figures or a wide one fit A4 and Letter.
NARROW, WIDE = 340, 690
MOST_BARS = 10
Places = Iterable[float | str | None]  # along an axis; None leaves a gap


class Picture(NamedTuple):
    name: str
    spec: Fields
    section: str = ""


def label(text: str | float, most: int = 44) -> str:
    """Plotly reads tags in text, so users' text is escaped."""
    text = " ".join(str(text).split())
    return html.escape(text if len(text) <= most else text[: most - 1] + "…", quote=False)


def axis(title: str = "", **settings: Any) -> Fields:
    look: Fields = {
        "gridcolor": "#e8ebee",
        "linecolor": GREY,
        "showline": True,
        "zeroline": False,
        "automargin": True,
    }
    return (
        look | {"title": {"text": title, "standoff": 6}, "exponentformat": "e", "minexponent": 5} | settings
    )


def log_axis(title: str, low: float, high: float) -> Fields:
    ends = [math.log10(low), math.log10(high)]
    decades = ends[1] - ends[0]
    powers = range(math.ceil(ends[1]), math.floor(ends[0]) - 1, -math.ceil(decades / 7))
    ticks = [factor * 10.0**power for power in powers for factor in ((1, 2, 5) if decades < 2 else (1,))]
    return axis(title, type="log", range=ends, tickvals=ticks, ticktext=[f"{tick:g}" for tick in ticks])


def rows_axis(names: Iterable[str | float], **settings: Any) -> Fields:
    """A row for each name, at 0, 1, ... from the top. By position, since shortened names may be equal."""
    texts = [label(name, 30) for name in names]
    ticks: Fields = {
        "tickvals": list(range(len(texts))),
        "ticktext": texts,
        "range": [len(texts) - 0.5, -0.5],
    }
    return axis(**(ticks | settings))


def height_of(rows: int) -> int:
    return 110 + 20 * max(rows, 3)


def dots(x: Places, y: Places, name: str, **marker: Any) -> Fields:
    return {"type": "scatter", "mode": "markers", "x": list(x), "y": list(y), "name": name, "marker": marker}


def curve(x: Places, y: Places, name: str, **line: Any) -> Fields:
    return {"type": "scatter", "mode": "lines", "x": list(x), "y": list(y), "name": name, "line": line}


def bars(values: list[float], colours: str | list[str]) -> Fields:
    rows = list(range(len(values)))
    look = {"marker": {"color": colours}, "hoverinfo": "x"}
    return {"type": "bar", "orientation": "h", "x": values, "y": rows} | look


def figure(
    title: str,
    traces: list[Fields],
    x: Fields,
    y: Fields,
    width: int = NARROW,
    height: int = 260,
    legend: bool = False,
) -> Fields:
    layout = {
        "title": {"text": title, "x": 0.01, "y": 1, "yanchor": "top", "pad": {"t": 8}, "font": {"size": 13}},
        "xaxis": x,
        "yaxis": y,
        "width": width,
        "height": height,
        "margin": {"l": 20, "r": 14, "t": 52 if legend and width == NARROW else 32, "b": 36},
        "font": {"family": "system-ui, Segoe UI, Helvetica, Arial, sans-serif", "size": 11, "color": INK},
        "plot_bgcolor": "white",
        "paper_bgcolor": "white",
        "showlegend": legend,
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"} if width == NARROW else {},
    }
    return {"data": traces, "layout": layout}


def ranked(name: str, values: dict[str, float], meaning: str) -> Fields:
    """Bars for the largest values, whatever their sign."""
    names = sorted(values, key=lambda name: -abs(values[name]))[:MOST_BARS]
    title = label(name, 24) + f" (the {len(names)} largest of {len(values)})" * (len(values) > len(names))
    trace = bars([values[name] for name in names], [AMBER if values[name] > 0 else BLUE for name in names])
    x = axis(meaning, zeroline=True, zerolinecolor=INK)
    return figure(title, [trace], x, rows_axis(names, showgrid=False), height=height_of(len(names)) - 20)


def titled(name: str, unit: str) -> str:
    return label(f"{name} ({unit})" if unit else name, 44)
