"""Probabilities as a designer asks for them: as a yield, and along each design variable."""

import math
from collections.abc import Iterator

from workbench.reports.answer_tables import by_row, columns_of
from workbench.reports.drawing import INK, LINES, Picture, axis, curve, dots, figure, label, log_axis, titled
from workbench.reports.formatting import number, span
from workbench.reports.record import Fields, Record, Tables, events
from workbench.reports.section import Section

SMALLEST_LOSS = 1e-5  # below this nobody speaks of a yield


def _yield(fields: Fields) -> str:
    """With as many decimals as show the loss to three digits."""
    decimals = min(max(-math.floor(math.log10(fields["probability"])), 1), 5)
    own, *ends = (f"{1 - loss:.{decimals}%}" for loss in (fields["probability"], *(fields["bounds"] or ())))
    return f"{own} (95% bounds {ends[1]} to {ends[0]})" if ends else own


def _remarks(record: Record) -> dict[str, list[str]]:
    """A yield is the question where the objective holds a probability, or where no target is set."""
    document, yields, others = record.document, [], []
    for condition, fields in document.get("objective_probabilities", {}).items():
        if fields["probability"] >= SMALLEST_LOSS and not fields.get("upper_bound_only"):
            yields.append(f"The yield is {_yield(fields)}, where a part is lost when: {condition}.")
        below = "below " * fields.get("upper_bound_only", False)
        others.append(
            f"The probability of '{condition}' is {below}{number(fields['probability'])} "
            f"({span(fields['bounds'])})."
        )
    system, constraints = document.get("any_failure"), document["constraints"].values()
    aimless = all(fields.get("target") is None and "margin" not in fields for fields in constraints)
    if not others and system and aimless and (system["probability"] or 0) >= SMALLEST_LOSS:
        yields.append(f"The yield is {_yield(system)}: that share passes every constraint.")
    return {"In the objective": others, "Yield": yields}


def _tables(record: Record) -> Tables:
    rows = {name: columns_of(f) for name, f in record.document.get("objective_probabilities", {}).items()}
    return {"objective_probabilities": by_row(rows, "condition")}


def _profiles(record: Record) -> Iterator[Picture]:
    document, found = record.document, record.pictures.get("profiles", {})
    known = events(document) | document["constraints"]
    names = list(dict.fromkeys(name for profile in found.values() for name in profile["probabilities"]))
    for variable, profile in found.items():
        x, traces, marks = profile["values"], [], []
        for name, values in profile["probabilities"].items():
            colour, fields = LINES[names.index(name) % len(LINES)], known[name]
            shown = "objective" if name not in document["constraints"] else label(name, 12)
            traces.append(curve(x, values, shown, color=colour))
            if target := fields.get("target"):
                line = curve([x[0], x[-1]], [target] * 2, "target", color=colour, dash="dash", width=1)
                traces.append(line | {"showlegend": False})
            marks.append(fields["probability"])
        traces.append(dots([document["design"][variable]] * len(marks), marks, "design", size=7, color=INK))
        traces[-1]["showlegend"] = False
        heights = [y for trace in traces for y in trace["y"] if y]
        y_axis = log_axis("probability of failure", min(heights) / 1.5, min(max(heights) * 1.5, 1.1))
        x_axis = axis(titled(variable, record.unit(variable)))
        yield Picture(f"probability along {variable}", figure("", traces, x_axis, y_axis, legend=True))


SECTION = Section(
    "Probability of failure along each design variable",
    "One variable moves, and the others stay at the design, which is the dot. Dashed lines are the targets. "
    "The curves come from a small sample, and a surrogate is accurate only near the design.",
    _profiles,
    tables=_tables,
    remarks=_remarks,
)
