"""The `[model]` section of a study."""

from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

from workbench.errors import InputError, suggest
from workbench.keys import under
from workbench.simulators.kinds.command.command import Command
from workbench.simulators.kinds.model_keys import ModelKeys
from workbench.simulators.kinds.python.function import Function, required_parameters
from workbench.simulators.kinds.source_files import gather
from workbench.simulators.simulator import Offer, Retry, Simulator
from workbench.simulators.solver_files.formats import DEFAULT_FORMAT, slot
from workbench.simulators.solver_files.templates import PLACEHOLDER


class Model(ModelKeys):
    """The simulation: a Python function, a command, or only `outputs`, for runs done by hand.

    Attributes:
        python: A function, or `"file.py:function"`. It takes the inputs by name, and returns a mapping of
            outputs.
        vectorized: The function takes and returns arrays, with an entry for each point.
        command: A program with its arguments, which may hold placeholders such as `{{load}}`. Each run
            starts it in a folder of its own, without a shell.
        files: The files, folders or `*` patterns that the model reads.
        copy_files: The same, but each is put at the top of the run's folder.
        templates: Input decks whose placeholders are filled in for each run.
        number_format: For placeholders that give no format, and for the values that `ask` returns.
        format: How a command gets its inputs and gives its outputs: as JSON, or as a Dakota driver does.
        inputs: The variables that the model takes. By default its parameters or placeholders show them.
        outputs: Their names. For a command, also a mapping from each name to the rule that extracts it.
        lengths: Those of a Dakota driver's field responses, by name.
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

    def named(self, folder: Path) -> set[str]:
        """The names that it asks for outright: under `inputs`, as parameters, or in placeholders."""
        if self.python is not None:
            with under("python"):
                return {*(self.inputs or ()), *required_parameters(self, Path(folder).resolve())}
        with under("templates"):
            decks = [deck.data.decode(errors="replace") for deck in gather(folder, self.templates).values()]
        found = (
            place[1] or "" for text in (*decks, str(self.command)) for place in PLACEHOLDER.finditer(text)
        )
        return {*(self.inputs or ()), *(place.partition(":")[0].strip() for place in found)}

    def bind(
        self,
        folder: Path,
        names: Sequence[str],
        formulas: Sequence[str] = (),
        *,
        continuous: Collection[str] = (),
        whole: Collection[str] = (),
        here: bool = True,
    ) -> Simulator:
        """Check all that can be checked without a run. Paths start at `folder`; the names make an `Offer`.

        Unless the runs are known to be made `here`, the program need not exist on this machine.
        """
        known = (*names, *formulas)
        for name in self.inputs or ():
            if name not in known:
                raise InputError(f"inputs: '{name}' is not a variable. {suggest(name, known)}")
        with under("number_format"):
            slot("", self.number_format)
        offer = Offer(self.inputs or tuple(names), () if self.inputs else tuple(formulas), continuous, whole)
        common: dict[str, Any] = {
            "outputs": tuple(self.outputs) if self.outputs else None,
            "timeout": self.timeout,
            "max_in_flight": self.max_in_flight,
            "approximates": self.approximates,
            "cost": self.cost,
            "retry": Retry(self.retries, self.retry_wait, self.retry_on),
        }
        if self.python is not None:
            return Function.bind(self, Path(folder).resolve(), offer, **common)
        if self.command is not None:
            command = Command.bind(self, Path(folder).resolve(), offer, **common)
            if here:
                command.require_start()
            return command
        rounded = offer.names if self.number_format != DEFAULT_FORMAT else ()
        slots = {name: [slot(name, self.number_format)] for name in rounded}
        return Simulator(inputs=offer.names, slots=slots, **common)
