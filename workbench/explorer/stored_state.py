"""A study's results folder at one moment, read without any lock of the study's."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from workbench.errors import InputError
from workbench.problem.by_model import by_model
from workbench.reports.record import Record
from workbench.results.folder import read_record
from workbench.simulators import Ledger, Run
from workbench.simulators.ledger.folder_lock import has_writer
from workbench.study import Study
from workbench.study.file import model_folder
from workbench.study.ledgers import Opened

RESULTS = ("", "assess")  # the folders in which a result is looked for, in this order


class Stored(NamedTuple):
    run: Run
    state: str  # ok, failed or running
    folder: Path  # in which a command has made it


@dataclass
class Folder:
    study: Study
    out: Path
    running: bool
    stamps: list[tuple[int, int]]  # of the files, so that two folders are equal while nothing has changed

    @classmethod
    def of(cls, study: Study) -> "Folder":
        assert study.out is not None
        out, models = study.out, ["", *by_model(study._problem, unused=True)]
        paths = [model_folder(out, name) / "runs.sqlite" for name in models]
        paths += [out / name / file for name in RESULTS for file in ("result.json", "details.json")]
        stats = [path.stat() for path in paths if path.is_file()]
        return cls(study, out, has_writer(out), [(each.st_mtime_ns, each.st_size) for each in stats])

    @cached_property
    def ledgers(self) -> Opened:
        problem = self.study._problem
        with self.study._ledgers.copy(problem).open(problem) as opened:
            return opened

    @cached_property
    def runs(self) -> dict[str, Stored]:
        """By number, which with several models follows the model's name, as in static/12."""
        return {
            f"{name and f'{name}/'}{run.id}": Stored(run, state, self._run_folder(name, ledger, run))
            for name, ledger in self.ledgers.by_model.items()
            for runs, flying in ((ledger.finished(), False), (ledger.select("running"), True))
            for run in runs
            for state in ["running" if flying else "ok" if run.ok else "failed"]
        }

    @cached_property
    def _result(self) -> Record | str:
        """Or why there is none."""
        for name in (name for name in RESULTS if (self.out / name / "result.json").is_file()):
            try:
                return read_record(self.out / name)[0]
            except InputError as error:
                return str(error)
        return "There is no result yet, so no optimum is shown. 'workbench run' finds it."

    @property
    def result(self) -> Record | None:
        return None if isinstance(self._result, str) else self._result

    def notes(self) -> list[str]:
        """What a reader must know before trusting the page."""
        if isinstance(self._result, str):
            return [] if self.running else [self._result]
        changed = self._result.study["text"] != self.study._text
        return [
            "The study has changed since its result was made. The optimum and the report are those of the "
            "earlier study, until you give 'workbench run' again."
        ] * (changed and not self.running)

    def _run_folder(self, model: str, ledger: Ledger, run: Run) -> Path:
        home = self.out if ledger is self.ledgers.notes else model_folder(self.out, model)
        return home / "runs" / f"{run.id:05d}"
