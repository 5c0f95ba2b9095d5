"""What every command of a study goes through: from opening the ledgers to saving the result."""

import json
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

from workbench.errors import InputError
from workbench.keys import Design, under
from workbench.learning.coarse_runs import too_dear
from workbench.learning.finding import Finding
from workbench.learning.run_cost import usual_budget
from workbench.learning.threads import one_thread
from workbench.problem import Array, Problem, Settings
from workbench.problem.by_model import by_model
from workbench.reports.record import Fields, Record
from workbench.results import Result, record_of, result_of
from workbench.simulators import Cluster, Ledger
from workbench.simulators.ensemble import Ensemble
from workbench.status import Status
from workbench.study import writing
from workbench.study.basis import answer_again, basis_of
from workbench.study.campaign import Campaign, Place, Report
from workbench.study.discovery import discover, every_output
from workbench.study.ledgers import Ledgers, Stale, is_stored
from workbench.study.models import choose_model
from workbench.study.old_runs import warn_of_contradictions
from workbench.study.parts import problem_at, require_workable


class Workspace:
    """The base of `Study`, which adds the commands. Its methods serve `study/` and `classical/` alone."""

    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        units: dict[str, str],
        cluster: Cluster | None,
        out: Path | None,
        stale_runs: Stale,
        digest: str,
    ) -> None:
        usual = usual_budget(len(problem.inputs.names))
        self.name, self.seed, self.out = settings.name or "Study", settings.seed, out
        self.budget = usual if settings.budget is None else settings.budget
        self._problem, self._units, self._cluster, self._digest = problem, units, cluster, digest
        self._ledgers = Ledgers(out, stale_runs)
        self._first_runs = 0  # made to learn the models' outputs, and not yet counted in a result
        self._last: Result | None = None  # of `run` or `assess`, where there is no folder to keep it
        self._text: str | None = None  # of the study file
        self._source: str | None = None  # its path
        self._files: list[str] = []  # the digests of the tables that it names

    def _answer(self, problem: Problem, start: Array, command: str, place: Place, progress: Report) -> Result:
        with self._named():
            require_workable(problem)
        with self._campaign(problem, needed=bool(problem.outputs)) as campaign:
            contradicted = warn_of_contradictions(problem, campaign.ledgers)  # before they cost any run
            if command == "run":
                campaign.leave_open([])
            if not place.retry_failed and (result := self._answered(problem, start, command, campaign)):
                return result
            try:
                with campaign.running(by_model(problem), place), self._named():
                    finding = campaign.answer(problem, start, progress)
                finding.warnings[:0] = contradicted
            except KeyboardInterrupt:
                self._keep_provisional(problem, command, campaign)
                raise
            with self._named():
                basis = self._basis(problem, start, command, campaign)
                return self._publish(problem, finding, command, campaign, basis)

    def _basis(self, problem: Problem, start: Array, command: str, campaign: Campaign) -> str | None:
        """None where the answer may rest on more than files and stored runs, such as a Python object."""
        if not self._text or not campaign.ledgers:
            return None
        asked = self._settings(command), self._files, problem.inputs.changes, start.tolist()
        return basis_of(repr(asked), campaign.ledgers)

    def _answered(self, problem: Problem, start: Array, command: str, campaign: Campaign) -> Result | None:
        """The stored result, if nothing has changed since."""
        folder, basis = self._folder(command), self._basis(problem, start, command, campaign)
        return answer_again(folder, basis, campaign.counts()) if folder and basis else None

    def _folder(self, command: str) -> Path | None:
        return self.out and (self.out if command == "run" else self.out / command)

    def _settings(self, command: str) -> Fields:
        return {
            "name": self.name,
            "seed": self.seed,
            "budget": self.budget,
            "text": self._text,
            "file": self._source and Path(self._source).name,
            "units": self._units,
            "command": command,
        }

    def _record(self, problem: Problem, finding: Finding, command: str, campaign: Campaign) -> Record:
        rounding = [*writing.warnings(problem), *writing.chained_warnings(problem, campaign.ledgers)]
        dear = too_dear(problem).values()
        warnings = dict.fromkeys([*finding.warnings, *rounding, *dear, *campaign.warnings()])
        finding = replace(finding, warnings=list(warnings))
        return record_of(problem, finding, campaign.counts(), campaign.table(), self._settings(command))

    def _result(self, problem: Problem, finding: Finding, command: str, campaign: Campaign) -> Result:
        return result_of(problem, finding, self._record(problem, finding, command, campaign))

    @one_thread()
    def _publish(
        self, problem: Problem, finding: Finding, command: str, campaign: Campaign, basis: str | None = None
    ) -> Result:
        folder = self._folder(command)
        if folder and campaign.unfinished and _holds_an_answer(folder):  # which a stop must not cost
            folder /= "provisional"
        record = self._record(problem, finding, command, campaign)
        record.study["basis"] = basis
        result = result_of(problem, finding, record, folder)
        if command in ("run", "assess"):
            self._last = result
        return result

    def _keep_provisional(self, problem: Problem, command: str, campaign: Campaign) -> None:
        """A study that is stopped leaves its best design so far."""
        if self.out and campaign.unfinished:
            finding = campaign.unfinished.finding(stopped=True)
            if finding.solution or finding.estimates:
                self._publish(problem, finding, command, campaign)

    @contextmanager
    def _open(self, problem: Problem, place: Place, needed: bool = True) -> Iterator[Campaign]:
        """A campaign whose runners have started."""
        models = by_model(problem, unused=not problem.outputs)
        with self._campaign(problem, needed) as campaign, campaign.running(models, place):
            yield campaign

    @contextmanager
    def _campaign(self, problem: Problem, needed: bool = True) -> Iterator[Campaign]:
        """With the ledgers open, unless formulas or a cheap model say everything."""
        with ExitStack() as stack:
            if needed and is_stored(problem):
                with self._named():
                    notes, ledgers = stack.enter_context(self._ledgers.open(problem, write=True))
            else:
                notes, ledgers = stack.enter_context(Ledger()), {}
            earlier, self._first_runs = self._first_runs, 0
            yield Campaign(ledgers, notes, self.seed, self.budget, self._digest, self._cluster, earlier)

    @contextmanager
    def _ledger_of(self, model: str) -> Iterator[Ledger]:
        with ExitStack() as stack:
            with self._named():
                opened = stack.enter_context(self._ledgers.open(self._problem, write=True))
            yield opened.by_model[model]

    def _known(self, place: Place | None = None, at: Design | None = None) -> Problem:
        """The problem, once it is known which model gives which output. With a `place`, runs may show it."""
        problem, ensemble = self._problem, self._problem.simulator
        if isinstance(ensemble, Ensemble) and ensemble.unknown:
            with self._campaign(problem) as campaign, self._named():
                outputs = discover(*problem_at(problem, at), campaign, place)
                self._first_runs = campaign.counts()["new"]
                self._problem = problem.with_simulator(ensemble.knowing(outputs))
        if self._problem.outputs_unknown:
            with self._named():
                require_workable(self._problem)
            with self._campaign(self._problem) as campaign, self._named():
                shown = every_output(*problem_at(self._problem, at), campaign, place)
                self._first_runs = campaign.counts()["new"]
                self._problem = self._problem.with_outputs(shown) if shown else self._problem
        return self._problem

    def _named(self) -> AbstractContextManager[None]:
        """Errors in the enclosed code name the study file."""
        return under(self._source)

    def _model(self, problem: Problem, name: str | None) -> tuple[str, Problem]:
        """The model that runs are asked of or told to. It needs no name if only one is done by hand."""
        views = by_model(problem, unused=True)
        if not views:
            raise InputError(f"{self._source or 'the study'} has no [model], so it has no runs. Add one.")
        with self._named():
            name = choose_model(views, name)
        return name, views[name]


def _holds_an_answer(folder: Path) -> bool:
    try:
        return bool(json.loads((folder / "result.json").read_bytes())["status"] == Status.CONVERGED)
    except (OSError, ValueError, LookupError, TypeError):
        return False
