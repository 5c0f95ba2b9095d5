"""Pictures of the constraints at the design."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtr, ndtri

from workbench.reports.answer_tables import outcomes, target_costs, worst_cases
from workbench.reports.drawing import (
    AMBER,
    BLUE,
    GREEN,
    GREY,
    INK,
    LINES,
    RED,
    WIDE,
    Picture,
    axis,
    bars,
    curve,
    dots,
    figure,
    height_of,
    label,
    log_axis,
    ranked,
    rows_axis,
    titled,
)
from workbench.reports.formatting import percent
from workbench.reports.record import Fields, Record, level, most_urgent, urgency

MOST_ROWS = 30


def targets(record: Record) -> Iterator[Picture]:
    constraints = {name: f for name, f in record.document["constraints"].items() if level(f) is not None}
    names = most_urgent(constraints, MOST_ROWS)
    if not names:
        return
    shown = [constraints[name] for name in names]
    marks = [value for f in shown for value in (level(f), f["target"], *(f["bounds"] or ())) if value]
    top = max(marks, default=1.0)
    floor = max(min(marks, default=1.0), min(f["target"] or top for f in shown) / 1e4)
    values, rows = [level(fields) or 0.0 for fields in shown], range(len(names))
    x = [max(value, floor) for value in values]
    bounds = [fields["bounds"] or (value, value) for fields, value in zip(shown, values, strict=True)]
    estimates = dots(
        x,
        rows,
        "estimate",
        size=9,
        color=[{True: GREEN, False: RED, None: BLUE}[fields["met"]] for fields in shown],
        symbol=[
            "triangle-left" if value < floor or f.get("upper_bound_only") else "circle"
            for f, value in zip(shown, values, strict=True)
        ],
    )
    estimates["error_x"] = {
        "array": [max(high - at, 0) for at, (_, high) in zip(x, bounds, strict=True)],
        "arrayminus": [max(at - max(low, floor), 0) for at, (low, _) in zip(x, bounds, strict=True)],
        "color": GREY,
    }
    estimates |= {"text": [f"{value:.4g}" for value in values], "hoverinfo": "text"}
    goals = dots([f["target"] for f in shown], rows, "target", symbol="line-ns-open", size=18, color=INK)
    goals["showlegend"] = any(goals["x"])
    measure = "probability or possibility" if any("possibility" in f for f in shown) else "probability"
    scale = log_axis(f"{measure} of failure", floor / 2, min(top * 2, 1.1))
    yield Picture(
        "targets", figure("", [goals, estimates], scale, rows_axis(names), WIDE, height_of(len(names)), True)
    )


def distributions(record: Record) -> Iterator[Picture]:
    for found in record.pictures.get("distributions", ()):
        spread = [side for side in found["sides"] if "density" in side]
        peaks = [max(side["density"]) for side in spread]
        rescaled, top = max(peaks) > 5 * min(peaks), 1.08 * max(peaks)  # else the wider would be a flat line
        traces = []
        for side in found["sides"]:
            name = label(side["text"], 20)
            if "density" in side:
                colour = BLUE if side is spread[0] else AMBER
                edges = np.linspace(side["range"][0], side["range"][1], len(side["density"]) + 1)
                heights = np.repeat(side["density"], 2) * (
                    max(peaks) / max(side["density"]) if rescaled else 1
                )
                outline = curve(
                    edges.repeat(2).tolist(), [0, *heights.tolist(), 0], name, color=colour, width=1
                )
                traces.append(outline | {"fill": "tozeroy"})
            else:
                traces.append(curve([side["value"]] * 2, [0, top], f"limit: {name}", color=RED, dash="dash"))
        title = found["name"]
        if found["constraint"] is not None:
            title += f": fails when {record.study['constraints'][found['constraint']]}"
        x = axis(_titled(record, spread[0]["text"]) if len(spread) == 1 else "", range=_padded(traces))
        y = axis(
            "density" + ", each to its own scale" * rescaled,
            range=[0, top],
            showticklabels=False,
            showgrid=False,
        )
        yield Picture(
            f"distribution of {found['name']}",
            figure(label(title, 46), traces, x, y, height=230, legend=True),
        )


def limit_states(record: Record) -> Iterator[Picture]:
    found = record.pictures.get("limit_states")
    if not found:
        return
    names, ranges, traces = found["variables"], found["ranges"], []

    def contour(grid: list[list[int]], name: str, coloring: str, line: Fields) -> Fields:
        x, y = (np.linspace(low, high, len(grid)).tolist() for low, high in ranges)
        zero = {"start": 0, "end": 0, "size": 1, "coloring": coloring}
        look = {"contours": zero, "line": line, "hoverinfo": "skip", "showscale": False, "showlegend": True}
        return {"type": "contour", "x": x, "y": y, "z": grid, "name": name} | look

    if "objective" in found:
        dashed = {"color": GREY, "dash": "dash", "width": 1.5}
        traces.append(contour(found["objective"], "equal objective", "none", dashed))
    for i, (name, grid) in enumerate(found["states"].items()):
        colour = LINES[i % len(LINES)]
        rgb = "{},{},{}".format(*bytes.fromhex(colour[1:]))
        shades = [[0, f"rgba({rgb},0)"], [1, f"rgba({rgb},0.13)"]]
        line = {"color": colour, "width": 2}
        traces.append(contour(grid, "", "fill", line) | {"colorscale": shades, "showlegend": False})
        traces.append(curve([None], [None], f"{label(name, 24)} fails", **line))  # for the legend
    x, y = (axis(_titled(record, name), range=ends) for name, ends in zip(names, ranges, strict=True))
    yield Picture("limit states", figure("", [*traces, *_points(record, found)], x, y, WIDE, 460, True))


def _points(record: Record, plane: Fields) -> Iterator[Fields]:
    """The scatter, the runs and the design in the plane of the limit states."""
    if "scatter" in plane:
        low, high = np.array(plane["ranges"]).T
        x, y = (low + (high - low) * np.array(plane["scatter"]).T / 1000).T.tolist()
        yield dots(x, y, "scatter", size=3.5, color=BLUE, opacity=0.45) | {"hoverinfo": "skip"}
    ok, columns = outcomes(record)[0], record.runs.columns
    if set(plane["variables"]) <= set(columns[: columns.get_loc(ok.name)]):
        for rows, name, symbol, colour in ((ok, "runs", "circle-open", INK), (~ok, "failed runs", "x", RED)):
            x, y = record.runs.loc[rows, plane["variables"]].dropna().to_numpy().T.tolist()
            if x:
                yield dots(x, y, name, size=8, symbol=symbol, color=colour)
    x, y = plane["centre"]
    yield dots([x], [y], "design", size=14, symbol="star", color="#ffd23f", line={"color": INK, "width": 1})


def sensitivities(record: Record) -> Iterator[Picture]:
    known = record.study["variables"]
    constraints = {
        name: fields
        for name, fields in record.document["constraints"].items()
        if level(fields) and any(fields.get("sensitivity", {}).values()) and urgency(fields) > 0.01
    }
    for name in most_urgent(constraints):
        changes = {
            variable: _percent_change(
                level(constraints[name]) or 1, rate * np.ptp(known[variable]["design"]) / 100
            )
            for variable, rate in constraints[name]["sensitivity"].items()
            if rate and known[variable]["design"]
        }
        yield Picture(f"sensitivity of {name}", ranked(name, changes, "% change for +1% of the design range"))


def _percent_change(probability: float, linear_change: float) -> float:
    """With the reliability index taken as linear, so that the probability stays between zero and one."""
    score = ndtri(min(probability, 1 - 1e-12))
    density = np.exp(-(score**2) / 2) / np.sqrt(2 * np.pi)
    return float(100 * (ndtr(score + linear_change / density) / probability - 1))


def importances(record: Record) -> Iterator[Picture]:
    constraints = {name: f for name, f in record.document["constraints"].items() if f.get("importance")}
    for name in most_urgent(constraints):
        shares = {variable: share for variable, share in constraints[name]["importance"].items() if share}
        yield Picture(f"importance for {name}", ranked(name, shares, "importance"))


def prices(record: Record) -> Iterator[Picture]:
    table = target_costs(record)
    table = table[table.halving_cost != 0] if len(table) else table
    if not len(table):
        return
    costs = table.halving_cost.loc[table.halving_cost.abs().nlargest(MOST_ROWS).index].to_dict()
    traces = [
        bars([sign * cost for cost in costs.values()], colour) | {"name": name, "offset": -0.3, "width": 0.6}
        for sign, name, colour in ((1, "target halved", AMBER), (-1, "target doubled", BLUE))
    ]
    x = axis("change in the objective", zeroline=True, zerolinecolor=INK)
    yield Picture("target costs", figure("", traces, x, rows_axis(costs), WIDE, height_of(len(costs)), True))


def percentiles(record: Record) -> Iterator[Picture]:
    constraints = {
        name: fields
        for name, fields in record.document["constraints"].items()
        if any(fields.get("probability_percentiles", ()))
    }
    for name in most_urgent(constraints):
        fields = constraints[name]
        values, target = fields["probability_percentiles"], fields["target"]
        ends = [max(values[0], min(values[-1], target or 1) / 1e4) / 1.5, max(values[-1], target or 0) * 1.5]
        ends[0] = min(ends[0], (target or 1) / 1.5)
        traces = [curve(values, range(1, len(values) + 1), name="", color=BLUE) | {"showlegend": False}]
        if target:
            traces.append(curve([target] * 2, [0, 100], "target", color=RED, dash="dash"))
        if target and (reached := fields.get("confidence")) is not None:
            mark = dots([target], [100 * reached], "", size=7, color=INK) | {"showlegend": False}
            place = "bottom right" if reached > 0.5 else "top left"
            traces.append(mark | {"mode": "markers+text", "text": [percent(reached)], "textposition": place})
        if asked := fields.get("confidence_target"):
            traces.append(curve(ends, [100 * asked] * 2, "confidence asked for", color=GREY, dash="dot"))
        x = log_axis("probability of failure", *ends)
        y = axis("confidence that it is lower, %", range=[0, 100])
        yield Picture(f"probability of {name}", figure(label(name), traces, x, y, legend=True))


def worst_places(record: Record) -> Iterator[Picture]:
    table = worst_cases(record).dropna()
    constraints = {name: record.document["constraints"][name] for name in table.constraint.unique()}
    for name in most_urgent(constraints):
        cases = table[table.constraint == name].head(MOST_ROWS)
        places = ((cases.value - cases.lower) / (cases.upper - cases.lower)).tolist()
        marks = dots(places, range(len(cases)), "worst case", size=10, color=RED, symbol="diamond")
        texts = [
            label(f"{value:.4g} {unit}", 16) for value, unit in zip(cases.value, cases.unit, strict=True)
        ]
        marks |= {"mode": "markers+text", "text": texts, "hoverinfo": "text"}
        marks["textposition"] = ["middle left" if place > 0.5 else "middle right" for place in places]
        x = axis(range=[-0.06, 1.06], tickvals=[0, 0.5, 1], ticktext=["lower end", "middle", "upper end"])
        y = rows_axis(cases.variable, showgrid=False)
        yield Picture(
            f"worst case of {name}", figure(label(name), [marks], x, y, height=80 + 22 * len(cases))
        )


def _titled(record: Record, variable: str) -> str:
    return titled(variable, record.unit(variable))


def _padded(traces: list[Fields]) -> list[float]:
    """A range that keeps a limit at its end off the frame."""
    x = [at for trace in traces for at in trace["x"] if at is not None]
    return [min(x) - 0.04 * (max(x) - min(x)), max(x) + 0.04 * (max(x) - min(x))]
