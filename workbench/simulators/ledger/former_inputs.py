"""Carrying stored runs over to a model whose inputs have been added to or renamed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from workbench.errors import suggest
from workbench.simulators.ledger.store import RunStore
from workbench.simulators.simulator import Point

ASSUMED = "assumed"  # the detail of a run that lists the inputs whose values came from `was`
_RENAMED = "model.renamed"  # the note of the renamings that are done, so that a swap is not done twice


@dataclass(frozen=True)
class FormerInputs:
    """What a study says of the inputs of its stored runs, by the inputs' present names."""

    values: Mapping[str, float | str] = field(default_factory=dict)  # from `was`
    names: Mapping[str, str] = field(default_factory=dict)  # from `was_named`


class InputChange:
    """How the inputs that a model now takes differ from those of its stored runs."""

    def __init__(self, ledger: RunStore, names: Sequence[str], former: FormerInputs) -> None:
        self._ledger, self._names = ledger, list(names)
        self._stored = stored = ledger.noted("model.inputs", self._names)
        self._stated = {name: old for name, old in former.names.items() if name in names}
        done = ledger.noted(_RENAMED, {})
        self._renamed = {
            name: old
            for name, old in self._stated.items()
            if old in stored and (name not in stored or done.get(name) != old)
        }
        kept = [name for name in stored if name not in self._renamed.values()]
        self._added = [name for name in names if name not in (*kept, *self._renamed)]
        self._dropped = [name for name in kept if name not in names]
        corrected = {
            name
            for run in ledger.runs()
            for name in run.details.get(ASSUMED, ())
            if name in names and former.values.get(name, run.inputs[name]) != run.inputs[name]
        }
        self._assumed = {
            name: former.values[name] for name in (*self._added, *corrected) if name in former.values
        }
        self.unknown = [name for name in self._added if name not in self._assumed]

    def phrases(self) -> list[str]:
        """Each difference, for a message."""
        return [
            *(f"'{name}' was named '{old}'" for name, old in self._renamed.items()),
            *(f"it now takes '{name}'" for name in self.unknown),
            *(f"'{name}' was {value!r} in those runs" for name, value in self._assumed.items()),
            *(f"it no longer takes '{name}'" for name in self._dropped),
        ]

    def cure(self) -> str:
        """How to give the stored runs a value of the first `unknown` input."""
        name = self.unknown[0]
        if name in self._stated:
            return (
                f"They have no '{self._stated[name]}', which was_named gives for '{name}', so --keep-runs "
                f"cannot use them. {suggest(self._stated[name], self._stored)}"
            )
        old = self._dropped[0] if len(self._dropped) == 1 else "OLD_NAME"
        return (
            f"They have no value of '{name}', so --keep-runs cannot use them yet. If it was a constant of "
            "the model, give the variable that value as was = VALUE; if it had another name, give "
            f'was_named = "{old}". If the model does not read it, list what it does read in [model] inputs.'
        )

    def carry_runs_over(self) -> None:
        """Give each stored run the present inputs."""
        if not self._renamed and not self._assumed:
            return
        for run in self._ledger.select("ended", "excused", "rejected"):
            inputs = self._with_new_names(run.inputs)
            assumed = [*self._with_new_names(dict.fromkeys(run.details.get(ASSUMED, ())))]
            # A run that had this input once, before the model dropped it, keeps its own value.
            values = {name: v for name, v in self._assumed.items() if name in assumed or name not in inputs}
            asked = [self._with_new_names(point) | values for point in self._ledger.stands_for(run)]
            details = run.details | {ASSUMED: sorted({*assumed, *values})}
            self._ledger.restate(run, inputs | values, asked, details)

    def record(self) -> None:
        """Note the present inputs. Open runs stay open, unless they were planned without some input."""
        asked = [] if self._added or self._dropped else self._ledger.noted("model.asked", [])
        self._ledger.note("model.asked", [self._with_new_names(point) for point in asked])
        self._ledger.note(_RENAMED, self._ledger.noted(_RENAMED, {}) | self._stated)
        self._ledger.note("model.inputs", self._names)

    def _with_new_names(self, point: Point) -> Point:
        kept = {name: value for name, value in point.items() if name not in self._renamed.values()}
        return kept | {name: point[old] for name, old in self._renamed.items() if old in point}
