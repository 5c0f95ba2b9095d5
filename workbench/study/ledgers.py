"""Where a study keeps the runs of each of its models, and what becomes of them when a model changes."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Literal, NamedTuple

from workbench.errors import InputError, suggest
from workbench.inputs import Inputs
from workbench.keys import under
from workbench.problem import Problem
from workbench.problem.by_model import by_model
from workbench.simulators import Ledger, Simulator
from workbench.simulators.ensemble import Ensemble
from workbench.simulators.ledger.database import Database
from workbench.simulators.ledger.former_inputs import FormerInputs
from workbench.study.file import FORMERLY_UNNAMED, model_folder

Stale = Literal["keep", "set-aside"] | None


class Opened(NamedTuple):
    notes: Ledger  # holds the lock and the study's history, and the runs of `[model]`
    by_model: dict[str, Ledger]


class Ledgers:
    """Those of `[models.NAME]` are in `out`/models/NAME. Without `out` they live in memory."""

    def __init__(self, out: Path | None, stale: Stale) -> None:
        self.out, self.stale = out, stale
        self._memory: dict[str, Ledger] = {}

    @contextmanager
    def open(self, problem: Problem, write: bool = False) -> Iterator[Opened]:
        """To `write` is to lock them, and to settle any change of a model."""
        views = by_model(problem, unused=True)
        with ExitStack() as stack:
            notes = self._ledger(stack, "")
            if write:
                notes.lock()
            former = self._formerly_unnamed(notes, views)
            opened = Opened(
                notes, {name: notes if name == former else self._ledger(stack, name) for name in views}
            )
            if write:
                self._adopt(problem, views, opened)
                if former:
                    notes.note(FORMERLY_UNNAMED, former)
                self.stale = None  # once is what was meant
            yield opened

    def copy(self, problem: Problem) -> "Ledgers":
        """In memory. It takes no folder's lock."""
        copied = Ledgers(None, self.stale)
        copied._memory = {name: Ledger.copy_of(database) for name, database in self._databases(problem)}
        return copied

    def state(self, problem: Problem) -> int:
        """A number that changes with the runs that have ended. It is quick, and takes no folder's lock."""
        query = "SELECT id, state, inputs, outputs, cause FROM runs WHERE state != 'running'"
        return hash(tuple(tuple(database.read(query)) for _, database in self._databases(problem)))

    def _databases(self, problem: Problem) -> Iterator[tuple[str, Database]]:
        for name in dict.fromkeys(["", *by_model(problem, unused=True)]):
            if self.out:
                with closing(Database(model_folder(self.out, name))) as database:
                    yield name, database
            elif name in self._memory:
                yield name, self._memory[name]._database

    def _ledger(self, stack: ExitStack, name: str) -> Ledger:
        if self.out:
            return stack.enter_context(Ledger(model_folder(self.out, name)))
        if name not in self._memory:
            self._memory[name] = Ledger()
        return self._memory[name]

    def _formerly_unnamed(self, notes: Ledger, views: Mapping[str, Problem]) -> str | None:
        """A model that was `[model]` until it got a name keeps its runs."""
        if "" in views or not notes.total:
            return "" if "" in views else None
        same = (
            name
            for name, view in views.items()
            if view.simulator and not _differs(notes, view.simulator)
            if set(view.needed) <= {output for run in notes.runs() for output in run.given}
            if not (self.out and model_folder(self.out, name).exists())
        )
        return notes.noted(FORMERLY_UNNAMED) or next(same, None)

    def _adopt(self, problem: Problem, views: Mapping[str, Problem], opened: Opened) -> None:
        former = former_inputs(problem.inputs)
        aside = _to_set_aside(problem, opened.by_model) if self.stale == "set-aside" else ()
        for name, ledger in opened.by_model.items():
            simulator = views[name].simulator
            assert simulator is not None
            with under(name and f"models.{name}"):
                ledger.expects_no_result = views[name].expects_no_result
                ledger.adopt(simulator, self.stale if self.stale == "keep" or name in aside else None, former)
                if name in aside:
                    opened.notes.forget_notes()
                if not isinstance(problem.simulator, Ensemble) or not problem.simulator.unknown:
                    ledger.require(views[name].needed)


def former_inputs(inputs: Inputs) -> FormerInputs:
    """What `was` and `was_named` say. An entry of a catalogue brings its properties."""
    values: dict[str, float | str] = {}
    for name, variable in inputs.variables.items():
        if (was := variable.was) is None:
            continue
        with under(f"variables.{name}: was"):
            if name in inputs.labels and was not in inputs.labels[name]:
                raise InputError(f"{was!r:.60} is no level of it. {suggest(str(was), inputs.labels[name])}")
            if name not in inputs.labels and isinstance(was, str):
                raise InputError(f"{was!r:.60} is text. Give the number that the stored runs were made with.")
            if variable.properties and name not in inputs.labels and was not in inputs.levels[name]:
                raise InputError(f"{was:g} is none of its choices, so its properties are not known. Add it.")
        properties = inputs.columns(inputs.encode([{name: was}]), variable.properties or ())
        values |= {name: was} | {key: column[0].item() for key, column in properties.items()}
    names = {name: variable.was_named for name, variable in inputs.variables.items() if variable.was_named}
    return FormerInputs(values, names)


def _to_set_aside(problem: Problem, ledgers: Mapping[str, Ledger]) -> list[str]:
    """The models that have changed and those that depend on them; if none has, all."""
    ensemble = problem.simulator
    if not isinstance(ensemble, Ensemble):
        return list(ledgers)
    changed = set()
    for name, ledger in ledgers.items():
        try:
            if ledger.total and _differs(ledger, ensemble.members[name]):
                changed.add(name)
            else:
                # It also looks at the data that a function reads.
                ledger.adopt(ensemble.members[name], former=former_inputs(problem.inputs))
        except InputError:
            changed.add(name)
    gives = {**ensemble.gives, **shown_outputs(ledgers)}
    for _ in ledgers:  # each round follows the chains one link further
        stale = {output for name in changed for output in gives.get(name, ())}
        changed |= {name for name in ledgers if stale.intersection(ensemble.chained[name])}
    return list(changed or ledgers)


def shown_outputs(ledgers: Mapping[str, Ledger]) -> dict[str, list[str]]:
    """The outputs of each model that has a successful run."""
    given = {
        name: [each for run in own.runs() if run.ok for each in run.given] for name, own in ledgers.items()
    }
    return {name: list(dict.fromkeys(outputs)) for name, outputs in given.items() if outputs}


def _differs(ledger: Ledger, simulator: Simulator) -> bool:
    same_inputs = set(ledger.noted("model.inputs", ())) == set(simulator.inputs)
    return not same_inputs or ledger.noted("model.parts", {}) != simulator.fingerprint


def is_stored(problem: Problem) -> bool:
    """Whether its runs go into ledgers. A cheap model that is sampled directly has none."""
    simulator = problem.simulator
    return bool(simulator and not (simulator.vectorized and problem.method.surrogate == "none"))
