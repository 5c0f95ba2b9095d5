"""What each part of the page shows, as the values for its template."""

import threading
from collections.abc import Mapping

import numpy as np

from workbench.errors import InputError
from workbench.explorer import pins
from workbench.explorer.stored_state import Folder
from workbench.explorer.watch import Watch
from workbench.keys import Design
from workbench.learning.reassessment import same_design
from workbench.reports import wording
from workbench.reports.answer_tables import output_statistics
from workbench.reports.page import cells, opening
from workbench.reports.record import Fields, Record
from workbench.reports.topics.constraint_figures import distributions, targets
from workbench.results.document import strict
from workbench.status import Status
from workbench.study import Study
from workbench.study.commands.what_if import WhatIf
from workbench.tables import read_text

EDITED = "The study file has changed since the explorer was started. Stop the explorer, and start it again."


class Views:
    """Making it refuses a study that has nothing to show, and one whose model has changed."""

    def __init__(self, study: Study) -> None:
        self.study, self._folder, self._watch = study, Folder.of(study), Watch()
        self.out = self._folder.out
        if not self._folder.stamps:
            raise InputError(
                f"{self.out} holds no runs and no result. Give 'workbench run' first, or name the results "
                "folder with --out."
            )
        self._asking = threading.Lock()  # the surrogates serve one question at a time
        self._what_if, self._fitted = WhatIf(study), False
        self._pinned: dict[str, Record] = {}

    @property
    def folder(self) -> Folder:
        """It is read again only after a change."""
        if (now := Folder.of(self.study)) != self._folder:
            self._folder = now
        return self._folder

    def watch(self) -> Fields:
        folder = self.folder
        try:
            edited = read_text(self.study._source or "") != self.study._text
        except InputError:
            edited = True
        verdict = wording.verdict(folder.result) if folder.result else None
        return self._watch(folder) | {"notes": [EDITED] * edited + folder.notes(), "verdict": verdict}

    def what_if(self, at: Design, refit: bool) -> Fields:
        with self._asking:
            record = self._current(refit).answer(at, quick=True)._record
            self._fitted = True
        outputs, folder = output_statistics(record).drop(columns=["variance"], errors="ignore"), self.folder
        if folder.result and _is_settled(record, folder.result, self.study):
            record.document["advice"] = None
        return opening(record) | {
            "pictures": strict([*targets(record), *distributions(record)]),
            "outputs": cells("outputs", outputs) if len(outputs) else None,
            "newer": sum(each.state != "running" for each in folder.runs.values()) - len(record.runs),
        }

    def pin(self, name: str, at: Design) -> str:
        with self._asking:
            return pins.add_pin(self.out, name, pins.values_of(self._answer(self._current(), at)))

    def designs(self) -> tuple[list[tuple[str, Record]], Mapping[str, str]]:
        """The stored result and then the pins; and the pins that no longer fit the study, with the reason."""
        result, faults = self.folder.result, {}
        found = [(_title(result), result)] if result else []
        with self._asking:
            what_if = self._current()
            for name, at in pins.read_pins(self.out).items():
                try:
                    found.append((name, self._answer(what_if, at)))
                except InputError as error:
                    faults[name] = str(error)
        return found, faults

    def compare(self) -> Fields:
        designs, faults = self.designs()
        columns = [
            {
                "name": name,
                "pinned": record.study["command"] == "what_if",
                "at": pins.values_of(record),
                "objective": record.document["objective"],
                "standings": {each.name: each for each in wording.standings(record)},
            }
            for name, record in designs
        ]
        values = [pins.values_of(record) for _, record in designs]
        keys = dict.fromkeys(key for each in values for key in each)
        differing = [key for key in keys if len({each.get(key) for each in values}) > 1]
        return {
            "columns": columns,
            "faults": faults,
            "constraints": dict.fromkeys(
                name for _, each in designs for name in each.document["constraints"]
            ),
            "keys": dict.fromkeys([*differing, *keys]),
        }

    def _current(self, refit: bool = False) -> WhatIf:
        """While the study runs, a fit after each run would take its processor, so that waits to be asked."""
        if (refit or not self._fitted or not self.folder.running) and self._what_if.is_behind(self.study):
            self._what_if, self._fitted, self._pinned = WhatIf(self.study), False, {}
        return self._what_if

    def _answer(self, what_if: WhatIf, at: Design) -> Record:
        if (key := repr(at)) not in self._pinned:
            self._pinned[key] = what_if.answer(at)._record
        return self._pinned[key]


def _is_settled(record: Record, result: Record, study: Study) -> bool:
    """Whether the stored result has converged on this very question, so that no run is left to offer."""
    asked, found = pins.values_of(record), pins.values_of(result)
    return (
        result.document["status"] == Status.CONVERGED
        and result.study["command"] != "deterministic"
        and result.study["text"] == study._text
        and result.document["runs"]["total"] == record.document["runs"]["total"]
        and asked.keys() == found.keys()
        and all(_is_same(asked[key], found[key]) for key in found)
    )


def _is_same(first: float | str, second: float | str) -> bool:
    if isinstance(first, str) or isinstance(second, str):
        return first == second
    return same_design(np.asarray(first), np.asarray(second))


def _title(result: Record) -> str:
    if not result.study["optimised"]:
        return "Last assessment"
    return "Optimum" if result.document["status"] == "converged" else wording.design_title(result)
