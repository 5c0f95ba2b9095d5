"""The `[model]` section of a study, and the list of the kinds of model."""

import operator
from collections.abc import Collection, Mapping, Sequence
from functools import cache, reduce
from pathlib import Path
from typing import Annotated, Any

from pydantic import (
    Discriminator,
    Tag,
    TypeAdapter,
    ValidationError,
    create_model,
    model_validator,
)

from workbench.errors import InputError, suggest
from workbench.keys import Keys, Section
from workbench.members import members_of
from workbench.simulators.gradients import KEY as GRADIENTS
from workbench.simulators.kinds.by_hand import ByHandKeys
from workbench.simulators.kinds.command.command import CommandKeys
from workbench.simulators.kinds.fmu import FmuKeys
from workbench.simulators.kinds.model_keys import ModelKeys
from workbench.simulators.kinds.python.function import FunctionKeys
from workbench.simulators.kinds.workbook.workbook import WorkbookKeys
from workbench.simulators.seeds import SEED, seed_cure
from workbench.simulators.simulator import Offer, Simulator, Vectors

KINDS: tuple[type[ModelKeys], ...] = (FunctionKeys, CommandKeys, WorkbookKeys, FmuKeys, ByHandKeys)
KIND_KEYS = [kind.key for kind in KINDS if kind is not ByHandKeys]

# `Model` takes the keys of every kind, and leaves their checking to the kind that they are of.
_FIELDS: dict[str, Any] = {
    key: (Any, None if field.is_required() else field.default)
    for kind in KINDS
    for key, field in kind.model_fields.items()
}
_EveryKey: Any = create_model("EveryKey", __base__=Section, **_FIELDS)


class Model(_EveryKey):
    """The simulation: a Python function, a command, a workbook, an FMU, or runs done by hand.

    Attributes:
        python: A function, or `"file.py:function"`. It takes the inputs by name, and returns a mapping of
            outputs, or a value for each of `outputs` in their order.
        vectorized: The function takes and returns arrays, with an entry for each point.
        command: A program with its arguments, which may hold placeholders such as `{{load}}`. Each run
            starts it in a folder of its own, without a shell.
        files: The files, folders or `*` patterns that the model reads.
        copy_files: The same, but each is put at the top of the run's folder.
        templates: Input decks whose placeholders are filled in for each run.
        number_format: For placeholders that give no format, and for the values that `ask` returns.
        format: How a command gets its inputs and gives its outputs: as JSON, or as a Dakota driver does.
        workbook: An xlsx file, which is calculated without a spreadsheet program.
        cells: The address or name of each variable's cell. One with the name of a named cell needs no entry.
        fmu: A Functional Mock-up Unit, of FMI 2 or 3.
        parameters: The FMU's name for each variable, where the two differ.
        stop_time: When the FMU's simulation ends. By default it is the FMU's own.
        step: The time from one of its recorded values to the next.
        tolerance: The relative tolerance of its integrator.
        inputs: The variables that the model takes. By default its parameters or placeholders show them.
        outputs: Their names. For a command, a workbook or an FMU, also a mapping from each to its rule.
        lengths: Those of a Dakota driver's field responses, by name.
        stochastic: The same inputs give another result each time, and that scatter counts towards failure.
            Each run has its own `seed`, which the model gets where it names it, as it would a variable.
        gradients: It gives derivatives beside its outputs, as `"gradients": {"stress": {"load": 0.1}}`.
            A Dakota driver is asked for them, and a told table has columns such as `d(stress)/d(load)`.
        may_end_early: The curves that end at an event, so that a short one is whole.
        fail_on: A regular expression that shows that the solver gave up, although it exited with 0. It may
            also be a mapping with `file` and `pattern`, or a list of either.
        fail_unless: Likewise, what a successful run must show.
        timeout: The seconds after which a run is ended, and has failed.
        retries: How many further attempts follow a failure.
        retry_wait: The seconds before the first of those. It doubles for each later one.
        retry_on: A regular expression. Only a failure whose cause or error text matches it is retried.
        max_in_flight: The most runs of this model at a time, as its licences allow.
        approximates: Among several models, the name of the one that this is a cheaper model of.
        cost: That of a run, as a share of one of that model. By default the measured times give it.
    """

    @model_validator(mode="before")
    @classmethod
    def _checked(cls, keys: Keys) -> Keys:
        return dict(_of_its_kind(keys))

    def named(self, folder: Path) -> set[str]:
        """The names that it asks for outright: under `inputs`, as parameters, or in placeholders."""
        named = {*(self.inputs or ()), *_of_its_kind(dict(self)).named(Path(folder).resolve())}
        return named - {SEED} if self.stochastic else named

    def bind(
        self,
        folder: Path,
        names: Sequence[str],
        formulas: Sequence[str] = (),
        *,
        continuous: Collection[str] = (),
        whole: Collection[str] = (),
        vectors: Vectors = Vectors(),  # noqa: B008
        here: bool = True,
    ) -> Simulator:
        """Check all that can be checked without a run. Paths start at `folder`; the names make an `Offer`.

        Unless the runs are known to be made `here`, the program need not exist on this machine.
        """
        known, seed = (*names, *formulas), (SEED,) if self.stochastic else ()
        if seed and SEED in known:
            raise InputError(
                f"stochastic: each run gets its own '{SEED}', so nothing else can have that name. "
                "Remove that variable, or rename it."
            )
        for name in self.inputs or ():
            if name not in (*known, *seed):
                cure = seed_cure(name) or suggest(name, known)
                raise InputError(f"inputs: '{name}' is not a variable. {cure}")
        if self.gradients:
            _require_use_of_gradients(self)
        offered = self.inputs or tuple(names)
        on_request = tuple(
            name for name in (*(() if self.inputs else formulas), *seed) if name not in offered
        )
        offer = Offer(offered, on_request, continuous, (*whole, *seed), bool(seed), vectors.sizes)
        simulator = _of_its_kind(dict(self)).bind(Path(folder).resolve(), offer)
        if seed and SEED in simulator.inputs:
            _set_seed_apart(simulator)
        _take_members(simulator, vectors)
        if here:
            simulator.require_start()
        return simulator


def _take_members(simulator: Simulator, vectors: Vectors) -> None:
    """A kind finds the place of a whole vector, but runs are stored, rounded and told by its members."""
    simulator.sizes = {name: vectors.sizes[name] for name in simulator.inputs if vectors.sizes.get(name)}
    members = {n: members_of(n, size) for n, size in simulator.sizes.items() if n in vectors.by_member}
    simulator.inputs = tuple(each for name in simulator.inputs for each in members.get(name, [name]))
    for name in members.keys() & simulator.slots.keys():
        for place in simulator.slots.pop(name):
            for member in members[name] if place.member is None else [members[name][place.member]]:
                simulator.slots.setdefault(member, []).append(place)


def _require_use_of_gradients(model: Model) -> None:
    if key := next((key for key in ("stochastic", "approximates") if dict(model)[key]), None):
        raise InputError(f"gradients: those of a model with {key} cannot be used. Remove gradients.")
    if GRADIENTS in (model.outputs or ()):
        raise InputError(
            f"outputs: with gradients = true, no output can be called '{GRADIENTS}'. Leave it out."
        )


def _set_seed_apart(simulator: Simulator) -> None:
    """A kind finds the seed's place as it does a variable's, but no surrogate may see it."""
    simulator.takes_seed = True
    simulator.inputs = tuple(name for name in simulator.inputs if name != SEED)
    simulator.slots.pop(SEED, None)
    if not simulator.inputs:
        raise InputError(f"it takes only the {SEED}, and none of the variables. Pass at least one to it.")


def _of_its_kind(keys: Keys) -> ModelKeys:
    given = {key: value for key, value in keys.items() if not _is_default(key, value)}
    try:
        return _any_kind().validate_python(given)
    except ValidationError as error:
        raise error.errors()[0]["ctx"]["error"] from None  # the kind's own `InputError`


def _is_default(key: str, value: object) -> bool:
    default = _FIELDS[key][1]
    if isinstance(default, tuple | dict) and isinstance(value, list | tuple | Mapping):
        return not value
    return value is None if default is None else isinstance(value, str | int | float) and value == default


@cache
def _any_kind() -> TypeAdapter[ModelKeys]:
    tagged = tuple(Annotated[kind, Tag(kind.key)] for kind in KINDS)
    union: Any = Annotated[reduce(operator.or_, tagged), Discriminator(_tag)]
    return TypeAdapter(union)


def _tag(keys: Keys) -> str:
    """The key that names the kind. A key of another kind is refused with the kinds that have it."""
    kinds = [kind for kind in KINDS if kind.key in keys and kind is not ByHandKeys] or [ByHandKeys]
    if len(kinds) > 1:
        raise InputError(f"{kinds[0].key} and {kinds[1].key} are both given. Keep one.")
    if kinds[0].key not in keys:
        raise InputError(f"give {', '.join(KIND_KEYS)}, or outputs alone for runs done by hand.")
    if foreign := [key for key in keys if key not in kinds[0].model_fields]:
        owners = [kind.key for kind in KINDS if foreign[0] in kind.model_fields and kind is not ByHandKeys]
        either = " or ".join(filter(None, [", ".join(owners[:-1]), owners[-1]]))
        raise InputError(f"{foreign[0]}: this key goes with {either}. Remove it.")
    return kinds[0].key
