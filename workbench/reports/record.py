"""All that a report may know."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

Fields = dict[str, Any]
Tables = dict[str, pd.DataFrame]

MOST_PICTURES = 12  # of one kind


@dataclass
class Record:
    """Plain data, as docs/results.md describes it. So a report needs no study, no run and no fit.

    The `measurements` and `pictures` take time, and are fetched when first asked for.
    """

    document: Fields  # result.json
    study: Fields  # the question that it answers
    runs: pd.DataFrame
    fetch_measurements: Callable[[], Tables]
    fetch_pictures: Callable[[], Fields]

    @cached_property
    def measurements(self) -> Tables:
        """The tables that do not follow from the document."""
        return self.fetch_measurements()

    @cached_property
    def pictures(self) -> Fields:
        return self.fetch_pictures()

    def __getstate__(self) -> Fields:
        # A result may travel between processes, which the functions cannot.
        fetched = {"measurements": self.measurements, "pictures": self.pictures}
        return {"document": self.document, "study": self.study, "runs": self.runs} | fetched

    def unit(self, name: str) -> str:
        """Of a variable, an output or a formula."""
        known = self.study["variables"]
        own = known.get(name, known.get(f"{name}[0]", {})).get("unit")
        return own or self.study.get("units", {}).get(name.strip(), "")


def level(fields: Fields) -> float | None:
    """The number of a constraint that is compared with its target."""
    return fields.get("possibility", fields.get("probability"))


def undecided(fields: Fields) -> bool:
    """Whether a constraint has a target, and its bounds leave open whether that is met."""
    return fields["met"] is None and ("margin" in fields or fields["target"] is not None)


def urgency(fields: Fields) -> float:
    """How near a constraint is to its target: one at the target, and more beyond."""
    if "margin" in fields:
        return 2.0 if not fields["met"] else 1.0 if fields.get("at_limit") else 0.01
    return (level(fields) or 0.0) / (fields["target"] or 1e-6)


def most_urgent(constraints: Fields, most: int = MOST_PICTURES) -> list[str]:
    """The constraints that deserve a picture, in the study's order."""
    chosen = set(sorted(constraints, key=lambda name: -urgency(constraints[name]))[:most])
    return [name for name in constraints if name in chosen]


def measure(name: str, fields: Fields) -> tuple[str, float | None]:
    """The heading of a constraint's column, and its margin or level."""
    key = next(key for key in ("margin", "possibility", "probability") if key in fields)
    return f"P({name})" if key == "probability" else f"{key} of {name}", fields[key]


def events(document: Fields) -> Fields:
    """The probabilities in the objective, under the names that it has for them."""
    return {f"probability({text})": f for text, f in document.get("objective_probabilities", {}).items()}


def stated_statistics(document: Fields) -> list[tuple[str, str, Fields]]:
    """Those in the objective and in each constraint: whose it is, its text, and its value with bounds."""
    owners = [("objective", document.get("objective_statistics", {}))]
    owners += [(name, fields.get("statistics", {})) for name, fields in document["constraints"].items()]
    return [(name, key, each) for name, own in owners for key, each in own.items()]
