"""`Study.what_if`: answers from the stored runs alone."""

import copy
from pathlib import Path

from workbench.keys import Design
from workbench.learning.prediction import Predictor
from workbench.learning.threads import one_thread
from workbench.phases import phase
from workbench.problem import Problem
from workbench.quoting import typed
from workbench.results import Result
from workbench.results.gathering import quick_result, record_of
from workbench.status import Status
from workbench.study.file import results_folder
from workbench.study.parts import problem_at, require_workable
from workbench.study.workspace import Workspace


class WhatIf:
    """It works on a copy of the ledgers in memory, so it writes no file and keeps no other command waiting.

    The surrogates are fitted at the first question, and serve the later ones.
    """

    def __init__(self, study: Workspace) -> None:
        self._state, self._out = study._ledgers.state(study._problem), study.out
        self._study = twin = copy.copy(study)
        twin._ledgers, twin.out = study._ledgers.copy(study._problem), None
        self.problem = twin._known()
        with twin._campaign(self.problem, bool(self.problem.outputs)) as campaign:
            self._campaign, self._counts, self._runs = campaign, campaign.counts(), campaign.table()
            self._warnings = campaign.warnings()
        if campaign.ledgers:
            self.problem = self.problem.on_surrogates()
        self._predictors: dict[str, Predictor] = {}

    def is_behind(self, study: Workspace) -> bool:
        """Whether the study's runs are no longer those that were copied."""
        return self._state != study._ledgers.state(study._problem)

    @one_thread()
    def answer(self, at: Design | None, quick: bool = False) -> Result:
        """A `quick` answer never counts as converged, and its last digits depend on the one before it."""
        study = self._study
        problem, design = problem_at(self.problem, at)
        with study._named():
            require_workable(assessing := problem.assessing())
            finding, unknown = self._predictor(problem).finding(assessing, design, quick)
        finding.warnings += self._warnings
        if finding.status != Status.CONVERGED and self._campaign.ledgers:
            values = problem.inputs.design_to(design) | dict(problem.inputs.changes)
            finding.advice = f"This makes the runs that would settle it: {self._command(values)}"
        bare = record_of(assessing, finding, self._counts, self._runs, study._settings("what_if"))
        return quick_result(assessing, finding, bare, unknown)

    def _predictor(self, problem: Problem) -> Predictor:
        """A constant inside a formula such as at(force, t) is part of what is fitted, and so is a label."""
        inside = {name for each in problem.reductions.values() for name in each.constants}
        inside = {*problem.inputs.owners(inside), *problem.inputs.labels}
        held = {
            name: value
            for name, value in problem.inputs.held.items()
            if name in inside and self.problem.inputs.kinds[name] == "constant"
        }
        # The terms of a field stand for other values once it has another distribution.
        held |= {
            k: v for k, v in problem.inputs.changes.items() if k.partition(".")[0] in problem.inputs.fields
        }
        if (key := repr(held)) not in self._predictors:
            whole, seed = problem_at(self.problem, held)[0], self._study.seed
            models = self._campaign.models(whole, whole.inputs.start, seed) if self._campaign.ledgers else []
            plain = {name: each for name, each in self._predictors.items() if name == repr({})}
            with phase("fitting the surrogates to the stored runs"):
                self._predictors = plain | {key: Predictor(whole, models, seed)}
        return self._predictors[key]

    def _command(self, values: Design) -> str:
        if not (source := self._study._source):
            return f"study.assess({dict(values)})"
        words = ["workbench", "assess", "./" * source.startswith("-") + source]
        words += ["--out", str(self._out)] * (self._out != results_folder(Path(source)).absolute())
        return typed(words + [word for name, value in values.items() for word in ("--at", f"{name}={value}")])
