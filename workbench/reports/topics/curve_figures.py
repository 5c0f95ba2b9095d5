"""Curves and fields: their scatter, their limits, and where along them failure happens."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from workbench.reports.drawing import BLUE, LINES, WIDE, Picture, axis, curve, figure, label, titled
from workbench.reports.formatting import listed, number, percent
from workbench.reports.record import Fields, Record, Tables, most_urgent
from workbench.reports.section import Section

KEY = "failure_places"
BAND = "rgba(33, 102, 172, 0.25)"
FEW_MEMBERS = 40  # are drawn as separate marks, where they have no axis
DECADES = 100  # a positive axis that spans this factor, in steps that grow, is drawn in logarithms
ROUGH = 0.1  # of the curve's range: a surrogate that errs more than this is said to be rough
MOST_SENTENCES = 4
MOST_NAMED = 3  # members in a sentence
MOST_OF_THEM = 0.8  # of the failures: a few members are named if they hold this share, and else a stretch


def _pictures(record: Record) -> Iterator[Picture]:
    for found in record.pictures.get("curves", ()):
        name, x = found["name"], np.array(found["axis"])
        counted = bool((x % 1 == 0).all() and len(x) > 1 and (np.diff(x) == 1).all())
        log = bool(x[0] > 0 and x[-1] >= DECADES * x[0] and np.median(x) < x[-1] / 4)
        traces = [*_scatter(found, counted and len(x) <= FEW_MEMBERS), *_limits(found)]
        along = axis("member" if counted and not x[0] else "axis", **({"type": "log"} if log else {}))
        title = label(name)
        if (found["error"] or 0) > ROUGH * np.ptp([v for v in found["nominal"] if v is not None]) > 0:
            title += f" (rough: its surrogate errs by about {number(found['error'], 2)})"
        spec = figure(title, traces, along, axis(titled(name, record.unit(name))), WIDE, 300, legend=True)
        if shares := list(_shares(record, found)):
            spec["data"] += shares
            spec["layout"] |= {
                "height": 380,
                "yaxis2": axis("% of failures", domain=[0, 0.22], rangemode="tozero"),
            }
            spec["layout"]["yaxis"]["domain"], along["anchor"] = [0.28, 1], "y2"
        yield Picture(f"curve of {name}", spec)


def _scatter(found: Fields, separate: bool) -> Iterator[Fields]:
    x = found["axis"]
    if "p05" in found and separate:
        ends = [end for pair in zip(found["p05"], found["p95"], strict=True) for end in (*pair, None)]
        yield curve([place for at in x for place in (at, at, None)], ends, "5 to 95%", color=BAND, width=9)
    elif "p05" in found:
        yield curve(x, found["p05"], "5%", width=0) | {"showlegend": False}
        yield curve(x, found["p95"], "5 to 95%", width=0) | {"fill": "tonexty", "fillcolor": BAND}
    marks = {"mode": "markers", "marker": {"color": BLUE}} if separate else {}
    yield curve(x, found["nominal"], "nominal", color=BLUE, width=1.5) | marks


def _colour(found: Fields, constraint: str) -> str:
    names = list(dict.fromkeys(name for name, _ in found["peaks"]))
    return LINES[names.index(constraint) % len(LINES)]


def _limits(found: Fields) -> Iterator[Fields]:
    named = set()
    for limit in found["limits"]:
        name = limit["constraint"]
        line = curve(
            found["axis"],
            limit["values"],
            f"limit of {label(name, 18)}",
            color=_colour(found, name),
            dash="dash",
        )
        yield line | {"showlegend": name not in named, "legendgroup": name}
        named.add(name)


def _shares(record: Record, found: Fields) -> Iterator[Fields]:
    for name, key in found["peaks"]:
        if places := record.document["constraints"][name].get(KEY, {}).get(key):
            x = [place for at in places["at"] for place in (at, at, None)]
            y = [end for share in places["share"] for end in (0, round(100 * share, 1), None)]
            stems = curve(x, y, label(name, 18), color=_colour(found, name), width=3)
            yield stems | {"yaxis": "y2", "showlegend": False}


def _tables(record: Record) -> Tables:
    rows = [
        (name, key, at, share)
        for name, fields in record.document["constraints"].items()
        for key, places in fields.get(KEY, {}).items()
        for at, share in zip(places["at"], places["share"], strict=True)
    ]
    return {KEY: pd.DataFrame(rows, columns=["constraint", "peak", "at", "share"])}


def _remarks(record: Record) -> dict[str, list[str]]:
    constraints = {
        name: f for name, f in record.document["constraints"].items() if "probability" in f and KEY in f
    }
    lines = [
        f"{name}: {key} has its peak {_where(places)}."
        for name in most_urgent(constraints, MOST_SENTENCES)
        for key, places in constraints[name][KEY].items()
        if places["at"]
    ]
    return {"Where failure happens": lines[:MOST_SENTENCES]}


def _where(places: Fields) -> str:
    at, shares = np.array(places["at"]), np.array(places["share"])
    if shares[:MOST_NAMED].sum() >= MOST_OF_THEM * shares.sum():
        named = (
            f"at position {place:.6g} in {percent(share)}"
            for place, share in zip(at, shares[:MOST_NAMED], strict=False)
        )
        return f"{listed(named)} of the failures"
    low, high = np.quantile(at, (0.1, 0.9), weights=shares, method="inverted_cdf")
    return f"between the positions {low:.6g} and {high:.6g} in most failures, and most often at {at[0]:.6g}"


SECTION = Section(
    "Curves and fields",
    "Each curve is shown at this design, with the band that holds each member 90% of the time. A dashed line "
    "is the value at which that member alone would fail, with everything else nominal. The stems below show "
    "where the peak lies when the constraint does fail. Of a long curve, a few hundred members are drawn.",
    _pictures,
    tables=_tables,
    remarks=_remarks,
)
