"""The tables of a result. A cell holds one number, flag or text."""

import re

import pandas as pd

from workbench.members import whole_name
from workbench.reports.formatting import number
from workbench.reports.record import Fields, Record, Tables, stated_statistics
from workbench.reports.wording import design_note, further

_FIELDS = ("probability", "possibility", "margin", "lower", "upper", "target", "beta", "met")
_ELSEWHERE = ("halving_cost", "probability_percentiles")
_RARER = ("upper_bound_only", "at_limit", "confidence", "confidence_target", "assurance")


def answer_tables(record: Record) -> Tables:
    document = record.document
    constraints, outputs = document["constraints"], document.get("outputs", {})
    return {
        "design": _design(record),
        "constraints": _constraints(record),
        "sensitivities": across(constraints, "sensitivity"),
        "target_costs": target_costs(record),
        "worst_cases": worst_cases(record),
        "outputs": output_statistics(record),
        "statistics": _statistics(document),
        "mean_sensitivities": across(outputs, "mean_sensitivity"),
        "variance_sensitivities": across(outputs, "variance_sensitivity"),
        "confidence_sensitivities": across(constraints, "confidence_sensitivity"),
        "probability_percentiles": _percentiles(constraints),
        "cost_of_doubt": _cost_of_doubt(record),
        **_further(record),
    }


def closing_tables(record: Record) -> Tables:
    return {
        **record.measurements,
        "variables": variables(record),
        "failed_runs": failed_runs(record),
        "runs": record.runs,
    }


UPPER_BOUNDS = "upper_bounds_only"


def flat(table: pd.DataFrame) -> pd.DataFrame:
    """With a named index as the first column, for a file."""
    name = table.index.name
    if name is None:
        return table
    while name in table.columns:  # the user's names come first
        name += "_"
    return table.reset_index(names=name) if name != table.index.name else table.reset_index()


def printed(table: pd.DataFrame) -> pd.DataFrame:
    """Flat, and with the word "below" in the cells that its `attrs` name as upper bounds only."""
    shown = flat(table).astype(object)
    for row, column in table.attrs.get(UPPER_BOUNDS, ()):
        place = row, shown.columns.get_loc(column)
        shown.iloc[place] = f"below {number(shown.iloc[place])}"
    return shown


def target_costs(record: Record) -> pd.DataFrame:
    """The objective, to first order, if one target were halved or doubled."""
    objective = record.document["objective"]
    rows = {
        name: {"target": fields["target"], "halving_cost": cost}
        | {"objective_if_halved": objective + cost, "objective_if_doubled": objective - cost}
        for name, fields in record.document["constraints"].items()
        if (cost := fields.get("halving_cost")) is not None and objective is not None
    }
    return by_row(rows, "constraint")


def worst_cases(record: Record) -> pd.DataFrame:
    known = record.study["variables"]
    rows = [
        (constraint, name, value, record.unit(name), *(known[name]["interval"] or (None, None)))
        for constraint, fields in record.document["constraints"].items()
        for name, value in fields.get("worst_case", {}).items()
    ]
    return pd.DataFrame(rows, columns=["constraint", "variable", "value", "unit", "lower", "upper"])


def output_statistics(record: Record) -> pd.DataFrame:
    rows = {name: columns_of(fields) for name, fields in record.document.get("outputs", {}).items()}
    table = by_row(rows, "output").astype(float)
    if any(units := [record.unit(name) for name in rows]):
        table.insert(0, "unit", units)
    return table


def variables(record: Record) -> pd.DataFrame:
    rows = {
        whole_name(name): {"kind": fields["kind"], "unit": record.unit(name), "definition": fields["keys"]}
        for name, fields in record.study["variables"].items()
    }
    return by_row(rows, "variable")


def outcomes(record: Record) -> tuple[pd.Series, pd.Series]:
    """Whether each run succeeded, and if not, why. Users' names may have displaced `ok` and `cause`."""
    ok, cause = ([name for name in record.runs if name.rstrip("_") == key][-1] for key in ("ok", "cause"))
    return record.runs[ok].astype(bool), record.runs[cause]


def failed_runs(record: Record) -> pd.DataFrame:
    """A row for each cause, the commonest first. Causes that differ only in their numbers are one."""
    ok, causes = outcomes(record)
    groups: dict[str, list[int | str]] = {}
    for run, cause in causes[~ok].items():
        groups.setdefault(re.sub(r"[-+]?\d[\d.]*(e[-+]?\d+)?", "0", cause), [cause]).append(run)
    rows = [(cause, len(runs), ", ".join(map(str, runs))) for cause, *runs in groups.values()]
    return pd.DataFrame(sorted(rows, key=lambda row: -row[1]), columns=["cause", "count", "runs"])


def by_row(rows: dict[str, Fields], index: str) -> pd.DataFrame:
    return pd.DataFrame(list(rows.values()), index=pd.Index(list(rows), name=index))


def _design(record: Record) -> pd.DataFrame:
    known, design = record.study["variables"], record.document["design"]
    rows = [
        (value, record.unit(name), *(known[name]["design"] or (None, None)), design_note(record, name))
        for name, value in design.items()
    ]
    return pd.DataFrame(
        rows, pd.Index(list(design), name="variable"), ["value", "unit", "lower", "upper", "note"]
    )


def _constraints(record: Record) -> pd.DataFrame:
    rows = {}
    for name, fields in record.document["constraints"].items():
        own = {key: value for key, value in fields.items() if key not in _ELSEWHERE}
        rows[name] = columns_of(own) | {"fails_when": record.study["constraints"][name]}
    table = by_row(rows, "constraint")
    first = [key for key in ("fails_when", *_FIELDS, *_RARER) if key in table]
    table = table[first + [key for key in table if key not in first]]
    return table.astype({key: float for key in _FIELDS[:-1] if key in table})


def columns_of(fields: Fields) -> Fields:
    """With a column for each entry of a list."""
    cells: Fields = {}
    for key, value in fields.items():
        if key == "bounds" and not isinstance(value, dict):
            cells["lower"], cells["upper"] = value or (None, None)
        elif isinstance(value, list):
            cells |= {f"{key}_{i}": entry for i, entry in enumerate(value, 1)}
        elif not isinstance(value, dict):
            cells[key] = value
    return cells


def across(items: Fields, key: str) -> pd.DataFrame:
    """A row for each variable, and a column for each constraint or output that has this field.

    The values of a random field have a table of their own.
    """
    columns = {name: fields[key] for name, fields in items.items() if fields.get(key)}
    columns = {
        name: {k: v for k, v in each.items() if not isinstance(v, list)} for name, each in columns.items()
    }
    return pd.DataFrame(columns).rename_axis("variable")


def _statistics(document: Fields) -> pd.DataFrame:
    """Those that have bounds: of the outputs, in the objective, and in each constraint."""
    rows = [
        (name, key, fields[key], *bounds)
        for name, fields in document.get("outputs", {}).items()
        for key, bounds in fields.get("bounds", {}).items()
        if key != "variance"
    ]
    rows += [(name, key, each["value"], *each["bounds"]) for name, key, each in stated_statistics(document)]
    return pd.DataFrame(rows, columns=["of", "statistic", "value", "lower", "upper"])


def _percentiles(constraints: Fields) -> pd.DataFrame:
    key = "probability_percentiles"
    table = pd.DataFrame(
        {name: fields[key] for name, fields in constraints.items() if key in fields}, dtype=float
    )
    return table.set_axis(pd.RangeIndex(1, len(table) + 1, name="percentile"))


def _cost_of_doubt(record: Record) -> pd.DataFrame:
    document = record.document
    cases = document.get("cost_of_doubt", {})
    own = {"objective": document["objective"], "saving": 0.0, "design": document["design"]}
    own["confidence"] = {
        name: fields["confidence"]
        for name, fields in document["constraints"].items()
        if "confidence" in fields
    }
    rows = {
        name: {"objective": case["objective"], "saving": case["saving"]}
        | {f"confidence of {limit}": share for limit, share in case.get("confidence", {}).items()}
        | {f"design of {variable}": value for variable, value in case["design"].items()}
        for name, case in ({"present_tests": own} | cases if cases else {}).items()
    }
    return by_row(rows, "case")


def _further(record: Record) -> Tables:
    """A table for each further field that holds several values, such as FORM's design point."""
    constraints, known, found = record.document["constraints"], record.study["variables"], {}
    keys = (
        key for fields in constraints.values() for key, v in further(fields).items() if isinstance(v, dict)
    )
    for key in dict.fromkeys(keys):
        rows = {name: fields[key] for name, fields in constraints.items() if fields.get(key)}
        if all(row.keys() <= {*known, *map(whole_name, known)} for row in rows.values()):
            found[key] = across(constraints, key)
        else:
            found[key] = by_row({name: columns_of(row) for name, row in rows.items()}, "constraint")
    return found
