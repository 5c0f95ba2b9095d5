"""From variables with `size` or `field` to single ones: the members of a vector, and the terms of a field."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from workbench.errors import InputError
from workbench.formulas import Expression
from workbench.inputs.variables.karhunen_loeve import Expansion
from workbench.inputs.variables.variable import MOST_MEMBERS, Variable
from workbench.keys import under
from workbench.members import members_of

_NAME = re.compile(r"""(?<![\w."'])[^\W\d]\w*+(?!\s*[\[(])""")


@dataclass(frozen=True)
class Vector:
    parts: tuple[str, ...]  # its members, or the terms of a field
    expansion: Expansion | None = None

    @property
    def size(self) -> int:
        return len(self.expansion.points if self.expansion else self.parts)


def singles(stated: Mapping[str, Variable], folder: Path) -> tuple[dict[str, Variable], dict[str, Vector]]:
    """Each variable that has a column in a point, and the vectors. A vector's property is a vector too."""
    variables: dict[str, Variable] = {}
    vectors: dict[str, Vector] = {}
    for name, variable in stated.items():
        with under(f"variables.{name}"):
            if variable.field:
                with under("field"):
                    expansion = variable.field.expansion(folder)
                variable.require_size(len(expansion.points))
                terms = tuple(f"{name}#{k}" for k in range(expansion.shapes.shape[1]))
                vectors[name] = Vector(terms, expansion)
                score = Variable(distribution="normal", mean=0.0, std=1.0)
                variables |= {name: variable} | dict.fromkeys(terms, score)
            elif variable.size:
                members = variable.members()
                for new in (name, *(members[0].properties or ())):
                    vectors[new] = Vector(members_of(new, variable.size))
                for i, member in enumerate(members):
                    variables[vectors[name].parts[i]] = _member(member, i, variable.size, vectors)
            else:
                variables[name] = variable
            if len(variables) > MOST_MEMBERS:
                raise InputError(
                    f"with it the study has over {MOST_MEMBERS:,} members and terms. Make a long vector a "
                    "field, or keep its values in a file of the model."
                )
    return variables, vectors


def _member(variable: Variable, i: int, size: int, vectors: Mapping[str, Vector]) -> Variable:
    """Its properties are members too. In its parameters, a vector's name stands for the same member."""

    def own(name: re.Match[str]) -> str:
        if name[0] not in vectors:
            return name[0]
        if vectors[name[0]].size != size or Expression(name.string).reductions():
            raise InputError(
                f"a parameter may name '{name[0]}' only member by member, so both need the same size. Or "
                f"name one member, as in {name[0]}[0]."
            )
        return f"{name[0]}[{i}]"

    formulas = {key: _NAME.sub(own, text) for key, text in variable._kind.formulas.items()}
    changes: dict[str, object] = dict(formulas)
    if variable.parameters:
        changes = {"parameters": variable.parameters | formulas}
    if variable.properties:
        changes["properties"] = {f"{key}[{i}]": values for key, values in variable.properties.items()}
    return variable.model_copy(update=changes) if changes else variable
