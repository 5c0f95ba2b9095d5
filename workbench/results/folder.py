"""The stored result: `result.json`, `details.json` and the surrogates."""

import hashlib
import json
import logging
import math
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Protocol, runtime_checkable

import pandas as pd

from workbench.errors import InputError, WorkbenchError, as_input_error
from workbench.reports.record import Fields, Record
from workbench.results.document import FORMAT, by_member, by_vector

if TYPE_CHECKING:
    from sklearn.base import BaseEstimator

DETAILS_FORMAT = 1
_AGAIN = "Give the command that made it again: it reuses the stored runs."
_RESERVED = re.compile(r"con|prn|aux|nul|(com|lpt)\d")  # no file may have these names on Windows
Regressors = dict[str, "BaseEstimator"]  # by output


@runtime_checkable
class _Savable(Protocol):
    def save(self, path: Path) -> None: ...


def replace_file(path: Path, content: bytes) -> None:
    """A reader finds the whole old file or the whole new one, whenever this is cut short."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        draft.write_bytes(content)
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def write_record(folder: Path, record: Record, surrogates: Callable[[], Regressors]) -> None:
    """Only a failure to write `result.json` is an error.

    All is worked out before the first file is replaced, so that the files of two results do not mix for long.
    """
    models: Regressors = {}
    details, files = None, {}
    with excused(folder / "surrogates"):
        models = surrogates()
    with excused(folder / "details.json"):
        details = _details(record)
    _write_document(folder, document := by_vector(record.document, record.study))
    with excused(folder / "surrogates"):
        files = _write_surrogates(folder, models)
    if details and (not models or files.keys() != models.keys()):  # not whole, so it must not be reused
        details["study"] = record.study | {"basis": None}
    if details:
        with excused(folder / "details.json"):
            _write_details(folder, document, details | {"surrogates": files})


def rewrite_record(folder: Path, record: Record, files: Fields) -> None:
    """Beside the surrogates that it has there already."""
    _write_document(folder, document := by_vector(record.document, record.study))
    with excused(folder / "details.json"):
        _write_details(folder, document, _details(record) | {"surrogates": files})


def _write_document(folder: Path, document: Fields) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    text = json.dumps(document, indent=2, allow_nan=False)
    # A list of numbers goes on one line. No string matches, since a string holds no line break.
    text = re.sub(r"\[\n[-+.,e\d\s]+\]", lambda found: json.dumps(json.loads(found[0])), text)
    replace_file(folder / "result.json", f"{text}\n".encode())


def _details(record: Record) -> Fields:
    tables = {"runs": record.runs} | record.measurements
    encoded = {name: _encoded(table) for name, table in tables.items()}
    return {"study": record.study, "tables": encoded, "pictures": record.pictures}


def _write_details(folder: Path, document: Fields, details: Fields) -> None:
    content = {"format": DETAILS_FORMAT, "sha256": _checksum(document, details)} | details
    replace_file(folder / "details.json", f"{_compact(content)}\n".encode())


def _write_surrogates(folder: Path, models: Regressors) -> Fields:
    """Save the workbench's own surrogates. Another regressor could be saved only as a pickle."""
    home, files = folder / "surrogates", {}
    taken: set[str] = set()
    for number, (output, model) in enumerate(models.items(), 1):
        if not type(model).__module__.startswith("surrogates.") or not isinstance(model, _Savable):
            continue
        stem = re.sub(r"\W+", "_", output).strip("_")[:50] if "(" in output else output[:50]
        if stem.casefold() in taken or _RESERVED.fullmatch(stem.casefold()):
            stem += f"-{number}"
        taken.add(stem.casefold())
        home.mkdir(exist_ok=True)
        model.save(path := home / f"{stem}.surrogate")
        files[output] = {"file": path.name, "sha256": hashlib.sha256(path.read_bytes()).hexdigest()}
    with suppress(OSError, ValueError, LookupError, TypeError, AttributeError):
        # Those of an earlier result would pass for this one's. A user's own files stay.
        earlier = json.loads((folder / "details.json").read_bytes())["surrogates"].values()
        for stale in {entry["file"] for entry in earlier} - {entry["file"] for entry in files.values()}:
            (home / Path(stale).name).with_suffix(".surrogate").unlink(missing_ok=True)
    return files


def read_record(folder: Path) -> tuple[Record, Fields]:
    """The record, and what `read_surrogates` needs."""
    if not (folder / "result.json").is_file():
        raise InputError(f"{folder} holds no result.json. Run the study first, or name its results folder.")
    document = _read(folder / "result.json", FORMAT)
    details = _read(folder / "details.json", DETAILS_FORMAT)
    del details["format"]
    if details.pop("sha256", None) != _checksum(document, details):
        raise InputError(
            f"{folder}: result.json and details.json are damaged, edited or from different results. {_AGAIN}"
        )
    tables = {name: _decoded(table) for name, table in details["tables"].items()}
    document = by_member(document, details["study"])
    record = Record(document, details["study"], tables.pop("runs"), tables.copy, details["pictures"].copy)
    return record, details["surrogates"]


def read_surrogates(folder: Path, files: Fields) -> Regressors:
    models: Regressors = {}
    for output, entry in files.items():
        from surrogates import SurrogatesError, load

        with as_input_error(SurrogatesError):
            models[output] = load(_intact(folder, entry))
    return models


def hold_surrogates(folder: Path, files: Fields) -> Callable[[], Regressors]:
    """It keeps their files, which a later result replaces. Loading them takes a second, so that can wait."""
    contents = {path.name: path.read_bytes() for path in (_intact(folder, entry) for entry in files.values())}

    def fetch() -> Regressors:
        with TemporaryDirectory() as copy:
            Path(copy, "surrogates").mkdir()
            for name, content in contents.items():
                Path(copy, "surrogates", name).write_bytes(content)
            return read_surrogates(Path(copy), files)

    return fetch


def _intact(folder: Path, entry: Fields) -> Path:
    path = folder / "surrogates" / Path(entry["file"]).name
    if not path.is_file() or hashlib.sha256(path.read_bytes()).hexdigest() != entry["sha256"]:
        raise InputError(
            f"{path} is missing, damaged or from a later result. Load the result or run the study again."
        )
    return path


def _read(path: Path, known: int) -> Fields:
    try:
        content = json.loads(path.read_bytes())
        newer = content["format"] > known
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}). {_AGAIN}") from None
    except (ValueError, LookupError, TypeError, RecursionError):
        raise InputError(f"{path} is damaged. {_AGAIN}") from None
    if newer:
        raise InputError(
            f"{path} has format {content['format']}, which is newer than the format {known} that this "
            "version reads. Upgrade rbdo-workbench."
        )
    return content


def _compact(content: Fields | list[Fields]) -> str:
    return json.dumps(content, separators=(",", ":"))


def _checksum(document: Fields, details: Fields) -> str:
    return hashlib.sha256(_compact([document, details]).encode()).hexdigest()


def _encoded(table: pd.DataFrame) -> Fields:
    def cells(column: pd.Series | pd.Index) -> Fields:
        values = [None if isinstance(v, float) and not math.isfinite(v) else v for v in column.tolist()]
        kind = {"f": "float", "i": "int", "b": "bool"}.get(column.dtype.kind, "text")
        return {"name": column.name, "type": kind, "values": values}

    index = cells(table.index) if table.index.name else None
    return {"index": index, "columns": [cells(column) for _, column in table.items()]}


def _decoded(table: Fields) -> pd.DataFrame:
    def cells(column: Fields) -> pd.Series:
        kind = None if column["type"] == "text" else column["type"]
        return pd.Series(column["values"], name=column["name"], dtype=kind)

    frame = pd.DataFrame({column["name"]: cells(column) for column in table["columns"]})
    return frame.set_axis(pd.Index(cells(table["index"]))) if table["index"] else frame


@contextmanager
def excused(path: Path, then: str = "") -> Iterator[None]:
    """Runs were paid for the answer, so nothing that goes wrong in showing it may cost it."""
    try:
        yield
    except Exception as error:
        reason = str(error) if isinstance(error, WorkbenchError) else f"{type(error).__name__}: {error}"
        cure = ""
        if isinstance(error, OSError):
            reason, cure = error.strerror or reason, f" Close any program that has it open.{then}"
        stale = " What is there now may be out of date." * path.exists()
        logging.getLogger(__name__).warning("%s was not written (%s).%s%s", path, reason, stale, cure)
