"""A first study file for a model that names its own inputs and outputs, as a workbook or an FMU does."""

import json
import os
import re
from collections.abc import Iterator
from pathlib import Path

from workbench.errors import InputError
from workbench.keys import under
from workbench.phrases import printable
from workbench.simulators.kinds.model import KINDS
from workbench.simulators.kinds.model_keys import Draft, Entry

_OPENING = """\
# A draft. Each input has the value that it has in the model, and the constraint is only an example.
# Give the inputs that scatter a distribution, and those that you choose a range, in place of `value`:
#     distribution = "normal"
#     mean = 10
#     std = 0.5
#     design = [5, 20]
# Then try it with:  workbench check study.toml --try
"""


def draft_study(model: Path, folder: Path) -> str:
    """The text of a study in `folder`. It refers to the model's file where that lies."""
    with under(str(model)):
        kinds = [kind for kind in KINDS if model.suffix.lower() in kind.suffixes]
        if not kinds:
            suffixes = ", ".join(suffix for kind in KINDS for suffix in kind.suffixes)
            raise InputError(f"a study can be drafted only from a file that ends with one of {suffixes}.")
        draft = kinds[0].draft(model)
    try:
        path = Path(os.path.relpath(model.resolve(), folder.resolve()))
    except ValueError:  # on another drive
        path = model.resolve()
    keys = [f"{kinds[0].key} = {_text(path.as_posix())}", *draft.keys]
    return "\n".join([_OPENING, "[study]", f"name = {_text(model.stem)}", *_tables(draft, keys)]) + "\n"


def _tables(draft: Draft, keys: list[str]) -> Iterator[str]:
    taken = {"pi", "and", "or", "not"}
    inputs = {_identifier(entry.name, taken): entry for entry in draft.inputs}
    outputs = {_identifier(entry.name, taken): entry for entry in draft.outputs}
    for name, entry in inputs.items():
        yield f"\n[variables.{_key(name)}]{_comment(entry)}"
        yield (
            f"value = {_text(entry.value)}"
            if isinstance(entry.value, str)
            else f"value = {float(entry.value or 0)!r}"
        )
        if entry.unit:
            yield f"unit = {_text(entry.unit)}"
    yield from ("\n[model]", *keys)
    for name, entry in inputs.items():
        if name != entry.name:
            yield f"{draft.inputs_key}.{_key(name)} = {_text(entry.name)}"
    for name, entry in outputs.items():
        yield f"outputs.{_key(name)} = {{ {draft.rule_key} = {_text(entry.name)} }}{_comment(entry)}"
    name, entry = next(iter(outputs.items()))
    yield "\n[constraints.example]"
    yield f"fails_when = {_text(f'{name} > {entry.value or 0:.3g}')}"


def _identifier(name: str, taken: set[str]) -> str:
    """A name that a formula can hold, and that is not yet taken."""
    name = re.sub(r"\W+", "_", name).strip("_")
    name = name if name.isidentifier() else "x_" + re.sub(r"\W", "_", name, flags=re.ASCII)
    while name in taken:
        name += "_"
    taken.add(name)
    return name


def _key(name: str) -> str:
    return name if name.isascii() else _text(name)


def _text(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def _comment(entry: Entry) -> str:
    return f"  # {' '.join(printable(entry.note).split()):.100}" if entry.note else ""
