"""Pinned designs: their file, and the table that compares them."""

import json
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from workbench.errors import InputError
from workbench.keys import Design
from workbench.reports import wording
from workbench.reports.record import Record, level
from workbench.results.folder import replace_file

FORMAT = 1
MOST_PINS, LONGEST_NAME = 20, 60


def read_pins(out: Path) -> dict[str, Design]:
    """By name. Only the questions are kept, so that the answers follow the runs."""
    if not (path := out / "pins.json").is_file():
        return {}
    try:
        content = json.loads(path.read_bytes())
        if content["format"] <= FORMAT:
            return {name: dict(at) for name, at in content["pins"].items()}
    except (ValueError, LookupError, TypeError, AttributeError):
        raise InputError(f"{path} is damaged. Delete it, and pin the designs again.") from None
    raise InputError(f"{path} has format {content['format']}, which is too new. Upgrade rbdo-workbench.")


def add_pin(out: Path, name: str, at: Design) -> str:
    """It returns the name, which is a number if none is given."""
    pins = read_pins(out)
    free = (each for number in range(1, len(pins) + 2) if (each := f"Pin {number}") not in pins)
    name = " ".join(name.split())[:LONGEST_NAME] or next(free)
    if name in pins:
        raise InputError(f"there is a pin named '{name}' already. Choose another name.")
    if len(pins) >= MOST_PINS:
        raise InputError(f"there are {MOST_PINS} pins, which is the limit. Remove one.")
    _write(out, pins | {name: at})
    return name


def remove_pin(out: Path, name: str) -> None:
    _write(out, {key: at for key, at in read_pins(out).items() if key != name})


def _write(out: Path, pins: Mapping[str, Design]) -> None:
    replace_file(out / "pins.json", json.dumps({"format": FORMAT, "pins": pins}, indent=2).encode())


def values_of(record: Record) -> Design:
    return {**record.document["design"], **record.document.get("at", {})}


def comparison(designs: list[tuple[str, Record]]) -> pd.DataFrame:
    """A row for each design. Headers have a space, which no variable's name has."""
    keys = dict.fromkeys(key for _, record in designs for key in values_of(record))
    rows = []
    for name, record in designs:
        values = values_of(record)
        row = {"design name": name} | {key: values.get(key) for key in keys}
        row["objective value"] = record.document["objective"]
        for standing in wording.standings(record):
            fields = record.document["constraints"][standing.name]
            cells = {"margin": fields["margin"]} if "margin" in fields else {"probability": level(fields)}
            cells |= dict(zip(("lower bound", "upper bound"), fields.get("bounds") or (), strict=False))
            row |= {f"{standing.name} {key}": v for key, v in (cells | {"verdict": standing.verdict}).items()}
        rows.append(row)
    return pd.DataFrame(rows)
