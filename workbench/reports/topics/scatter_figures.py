"""Which scatter matters: to the probabilities of failure, and to the variance of the outputs."""

from collections.abc import Iterator

import pandas as pd

from workbench.reports.answer_tables import across
from workbench.reports.drawing import (
    BLUE,
    GREY,
    Picture,
    axis,
    bars,
    figure,
    height_of,
    label,
    ranked,
    rows_axis,
)
from workbench.reports.formatting import listed, number, percent
from workbench.reports.record import MOST_PICTURES, Fields, Record, Tables, events, most_urgent, urgency
from workbench.reports.section import Section

KEY = "scatter_sensitivity"
ANY = "any failure"
MOST_SENTENCES = 4
MOST_NAMED = 3  # inputs in a sentence
MOST_BARS = 8
LEADING = 0.1  # of the largest value: a smaller one is not worth naming, and may be sampling noise
MINOR = 0.01  # of its target, or of any failure: a constraint that fails less often decides nothing


def _failures(record: Record) -> dict[str, Fields]:
    """All that has a scatter sensitivity. Any failure comes first, where it is more than one constraint."""
    document = record.document
    found = {name: f for name, f in document["constraints"].items() if KEY in f}
    system, several = document.get("any_failure", {}), len(found) > 1
    first = {ANY + " " * (ANY in found): system} if several and KEY in system else {}
    return first | found | {name: fields for name, fields in events(document).items() if KEY in fields}


def _deciding(record: Record, most: int) -> dict[str, dict[str, float]]:
    constraints, total = record.document["constraints"], record.document.get("any_failure", {})
    failures = {
        name: fields
        for name, fields in _failures(record).items()
        if not fields.get("target") or urgency(fields) > MINOR
        if fields.get("target") or fields["probability"] >= MINOR * total.get("probability", 0)
    }
    shown = most_urgent({name: f for name, f in failures.items() if name in constraints}, most)
    names = [name for name in failures if name in shown or name not in constraints]
    rates = {name: {key: v for key, v in failures[name][KEY].items() if v} for name in names}
    return {name: each for name, each in rates.items() if each}


def _leading(values: dict[str, float]) -> list[str]:
    names = sorted(values, key=lambda name: -abs(values[name]))[:MOST_NAMED]
    return [name for name in names if abs(values[name]) >= LEADING * abs(values[names[0]])]


def _varying(record: Record) -> dict[str, Fields]:
    """The outputs and formulas whose variance several inputs might share."""
    outputs = record.document.get("outputs", {}).items()
    return {name: f for name, f in outputs if len(f.get("total_order", ())) > 1}


def _failure_remarks(record: Record) -> dict[str, list[str]]:
    deciding = _deciding(record, MOST_SENTENCES)
    lines = [
        f"{name}: {listed(f'{key} ({number(rates[key], 2)})' for key in _leading(rates))}"
        for name, rates in deciding.items()
        if len(_failures(record)[name][KEY]) > 1
    ]
    meaning = "Each number is the percentage by which the probability falls if that input scatters 1% less."
    return {"Scatter that drives failure": [*lines, meaning] if lines else []}


def _variance_remarks(record: Record) -> dict[str, list[str]]:
    """Only where no failure was seen, since the question is otherwise about failure."""
    lines = []
    for name, fields in [] if _failures(record) else list(_varying(record).items())[:MOST_SENTENCES]:
        shares = {key: share for key, share in fields["total_order"].items() if share}
        if shares:
            lines.append(f"{name}: {listed(f'{key} ({percent(shares[key])})' for key in _leading(shares))}")
    meaning = "Each number is the share of the variance that would go if that input were fixed."
    return {"Scatter that drives the outputs": [*lines, meaning] if lines else []}


def _failure_pictures(record: Record) -> Iterator[Picture]:
    for name, rates in _deciding(record, MOST_PICTURES).items():
        if len(_failures(record)[name][KEY]) > 1:
            yield Picture(
                f"scatter sensitivity of {name}", ranked(name, rates, "% change for 1% more scatter")
            )


def _variance_pictures(record: Record) -> Iterator[Picture]:
    for name, fields in list(_varying(record).items())[:MOST_PICTURES]:
        total = {key: share for key, share in fields["total_order"].items() if share}
        keys = sorted(total, key=lambda key: -total[key])[:MOST_BARS]
        traces = [
            bars([100 * fields[order][key] for key in keys], colour)
            | {"name": word, "offset": -0.35, "width": 0.7}
            for order, word, colour in (("total_order", "total", GREY), ("first_order", "first order", BLUE))
        ]
        x, y = axis("share of the variance, %"), rows_axis(keys, showgrid=False)
        yield Picture(
            f"Sobol indices of {name}",
            figure(label(name), traces, x, y, height=height_of(len(keys)), legend=True),
        )


def _variance_tables(record: Record) -> Tables:
    rows = [
        (name, key, fields["first_order"][key], total)
        for name, fields in record.document.get("outputs", {}).items()
        for key, total in fields.get("total_order", {}).items()
    ]
    table = pd.DataFrame(rows, columns=["output", "variable", "first_order", "total_order"])
    outputs = record.document.get("outputs", {})
    for order in (
        ("first_order", "total_order") if any("total_order_bounds" in f for f in outputs.values()) else ()
    ):
        table[[f"{order}_lower", f"{order}_upper"]] = [
            outputs[row[0]][f"{order}_bounds"][row[1]] for row in rows
        ]
    return {"sobol_indices": table}


FAILURE = Section(
    "Which scatter drives failure",
    "Each bar is the percentage by which the probability of failure changes when that input's standard "
    "deviation grows by 1% and its mean stays. Tightening the tolerance at the top gains the most.",
    _failure_pictures,
    tables=lambda record: {"scatter_sensitivities": across(_failures(record), KEY)},
    remarks=_failure_remarks,
)
VARIANCE = Section(
    "Which scatter drives the outputs",
    "These are Sobol indices. The first-order index is the share of the variance that an input causes alone, "
    "and the total index adds its interactions with others. Correlated inputs count as one. Failure happens "
    "in the tails, where the order may differ.",
    _variance_pictures,
    tables=_variance_tables,
    remarks=_variance_remarks,
)
