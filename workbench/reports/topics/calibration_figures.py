"""Calibrated variables: their priors and posteriors, and the predictions beside the measurements."""

from collections.abc import Iterator
from itertools import islice

import numpy as np
import pandas as pd

from workbench.reports.drawing import BLUE, GREY, INK, RED, Picture, axis, curve, dots, figure, label, titled
from workbench.reports.formatting import number
from workbench.reports.record import MOST_PICTURES, Fields, Record, Tables
from workbench.reports.section import Section

KEY = "calibration"
ZOOM = 10  # posterior widths that a picture shows at most; the prior may be far wider


def _remarks(record: Record) -> dict[str, list[str]]:
    calibrated = [
        f"{name} = {_with_digits(found['mean'], found['std'])} {record.unit(name)}".rstrip()
        + f", with a standard deviation of {number(found['std'], 2)} and 95% bounds of "
        + " to ".join(_with_digits(end, found["std"]) for end in found["bounds"])
        + "."
        for name, found in record.document.get(KEY, {}).items()
    ]
    # The variables that were treated alike share a sentence.
    alike: dict[str, list[str]] = {}
    for name, data in record.document.get("test_data", {}).items():
        method = "normal theory" if data["posterior"] == "normal" else "each type's likelihood"
        censored = f", {data['censored']} of them censored" * bool(data["censored"])
        text = f"{data['tests']} tests{censored}. The best fit is by {data['best_fit']}"
        alike.setdefault(f"{text}, and the plausible models come from {method}.", []).append(name)
    return {
        "Calibration": calibrated,
        "Test data": [f"{', '.join(names)}: {text}" for text, names in alike.items()],
    }


def _with_digits(value: float, std: float) -> str:
    return number(value, int(np.clip(3 + np.log10(abs(value) / std), 3, 12)) if value and std else 4)


def _tables(record: Record) -> Tables:
    if KEY not in record.document:
        return {}
    rows = {
        name: {
            "mean": found["mean"],
            "std": found["std"],
            "lower": found["bounds"][0],
            "upper": found["bounds"][1],
        }
        for name, found in record.document[KEY].items()
    }
    predictions = (record.pictures.get(KEY) or {}).get("predictions", [])
    return {KEY: pd.DataFrame(rows).T.rename_axis("variable"), "measurements": pd.DataFrame(predictions)}


def _pictures(record: Record) -> Iterator[Picture]:
    found = record.pictures.get(KEY) or {}
    for name, posterior in islice(found.get("posteriors", {}).items(), MOST_PICTURES):
        yield Picture(f"posterior of {name}", _posterior(name, record.unit(name), posterior))
    rows = found.get("predictions", [])
    for name in islice(dict.fromkeys(row["name"] for row in rows), MOST_PICTURES):
        own = [row for row in rows if row["name"] == name and None not in row.values()]
        if own:
            yield Picture(f"measurements of {name}", _predictions(name, record.unit(name), own))


def _posterior(name: str, unit: str, found: Fields) -> Fields:
    (low, high), edges = found["prior"], np.array(found["edges"])
    reach = (ZOOM - 1) / 2 * (edges[-1] - edges[0])
    shown, margin = [max(low, edges[0] - reach), min(high, edges[-1] + reach)], 0.03 * np.array([-1, 1])
    prior = curve([low, low, high, high], [0, *[1 / (high - low)] * 2, 0], "prior", color=GREY)
    x = np.r_[edges[0], (edges[1:] + edges[:-1]) / 2, edges[-1]].tolist()
    posterior = curve(x, [0, *found["density"], 0], "posterior", color=BLUE) | {"fill": "tozeroy"}
    scale = axis(titled(name, unit), range=(shown + margin * (shown[1] - shown[0])).tolist())
    return figure(label(name), [prior, posterior], scale, axis("density", rangemode="tozero"), legend=True)


def _predictions(name: str, unit: str, rows: list[Fields]) -> Fields:
    table = pd.DataFrame(rows)
    missed = (table.measured < table.lower) | (table.measured > table.upper)
    bars = {"array": list(table.upper - table.predicted), "arrayminus": list(table.predicted - table.lower)}
    every = table[["measured", "lower", "upper", "uncalibrated"]].to_numpy()
    ends = [float(every.min()), float(every.max())]
    traces = [
        curve(ends, ends, "", color=INK, width=1) | {"showlegend": False, "hoverinfo": "skip"},
        dots(table.measured, table.uncalibrated, "middle of the prior", color=GREY, symbol="circle-open"),
        dots(
            table.measured, table.predicted, "calibrated", size=7, color=[RED if m else BLUE for m in missed]
        )
        | {"error_y": bars | {"color": BLUE, "thickness": 1}, "text": [f"row {row}" for row in table.row]},
    ]
    return figure(
        label(name), traces, axis(titled("measured", unit)), axis(titled("predicted", unit)), legend=True
    )


SECTION = Section(
    "Calibration by measurements",
    "The prior is flat over the given range, and the posterior is what the measurements leave of it. Each "
    "specimen's prediction has a 95% band, from the posterior, the instrument and the inputs that were not "
    "recorded. About one band in twenty should miss the line.",
    _pictures,
    (KEY, "measurements"),
    _tables,
    _remarks,
)
