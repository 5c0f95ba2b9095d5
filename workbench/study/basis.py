"""All that a result rests on, as one digest. While it is the same, the stored result is still the answer."""

import hashlib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from workbench.errors import InputError
from workbench.reports.record import Fields
from workbench.results import Result
from workbench.results.folder import hold_surrogates, read_record, rewrite_record
from workbench.results.question import versions
from workbench.simulators import Ledger
from workbench.status import Status

_PACKAGES = ("workbench", "surrogates", "screening")


def basis_of(question: str, ledgers: Mapping[str, Ledger]) -> str:
    """The question, the runs, and the code: its version does not show an edit in a clone."""
    runs = [
        (name, run.id, run.inputs, run.outputs, run.cause, run.purpose, state)
        for name, ledger in ledgers.items()
        for state in ("ended", "excused", "running")
        for run in ledger.select(state)
    ]
    models = [ledger.noted("model.parts") for ledger in ledgers.values()]
    root = Path(__file__).parents[2]
    code = [path.stat().st_mtime_ns for name in _PACKAGES for path in sorted((root / name).rglob("*.py"))]
    return hashlib.sha256(repr((question, runs, models, code, versions())).encode()).hexdigest()


def answer_again(folder: Path, basis: str, counts: Fields) -> Result | None:
    """The converged result in this folder if it has this basis and is whole. It gets the new `counts`."""
    try:
        record, files = read_record(folder)
        if record.study.get("basis") != basis or record.document["status"] != Status.CONVERGED:
            return None
        surrogates = hold_surrogates(folder, files)
    except InputError:
        return None
    record = replace(record, document=record.document | {"runs": counts})
    rewrite_record(folder, record, files)
    result = Result(record, surrogates)
    result._reports = result.report(folder)
    return result
