"""The keys of `[model]`, and which of them go together."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from workbench.errors import suggest
from workbench.keys import Number, Section, Whole, under
from workbench.simulators.curve import MOST_MEMBERS
from workbench.simulators.solver_files.extraction import Extraction, require_pattern
from workbench.simulators.solver_files.formats import DEFAULT_FORMAT
from workbench.simulators.solver_files.signs import Sign

_EXECUTED = {"files", "timeout", "retries", "retry_wait", "retry_on", "max_in_flight"}
_SIGNS = ("fail_on", "fail_unless")
_KEYS_OF = {
    "python": _EXECUTED | {"python", "vectorized"},
    "command": _EXECUTED
    | {"command", "templates", "copy_files", "number_format", "format", "lengths", *_SIGNS},
}


class ModelKeys(Section):
    """What a user may write. `Model` turns it into a simulator."""

    python: str | Callable[..., object] | None = None
    vectorized: bool = False
    command: str | tuple[str, ...] | None = None
    files: tuple[Path, ...] = ()
    copy_files: tuple[Path, ...] = ()
    templates: tuple[Path, ...] = ()
    number_format: str = DEFAULT_FORMAT
    format: Literal["json", "dakota", "aprepro"] | None = None
    inputs: tuple[str, ...] | None = None
    outputs: tuple[str, ...] | dict[str, Extraction] | None = None
    lengths: dict[str, Annotated[Whole, Field(ge=1, le=MOST_MEMBERS)]] = Field(default={})
    fail_on: tuple[Sign, ...] = ()
    fail_unless: tuple[Sign, ...] = ()
    timeout: Annotated[Number, Field(gt=0, le=1e8)] | None = None
    retries: Annotated[Whole, Field(ge=0, le=1000)] = 0
    retry_wait: Annotated[Number, Field(ge=0, le=1e6)] = 1.0
    retry_on: str = ""
    max_in_flight: Annotated[Whole, Field(ge=1)] | None = None
    approximates: str | None = None
    cost: Annotated[Number, Field(gt=0, le=1)] | None = None

    @field_validator("files", "copy_files", "templates", "inputs", "outputs", mode="before")
    @classmethod
    def _one_or_many(cls, value: Any) -> Any:
        return (value,) if isinstance(value, str | Path) else value

    @field_validator("outputs", mode="before")
    @classmethod
    def _extractions(cls, value: Any) -> Any:
        if not isinstance(value, dict):
            return value
        rules = {}
        for name, keys in value.items():
            with under(name):
                rules[name] = Extraction.of(keys)
        return rules

    @field_validator(*_SIGNS, mode="before")
    @classmethod
    def _signs(cls, value: Any) -> Any:
        return Sign.several(value)

    @field_validator("command", mode="before")
    @classmethod
    def _words(cls, value: Any) -> Any:
        return tuple(map(str, value)) if isinstance(value, list | tuple) else value

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        kinds = [kind for kind in _KEYS_OF if getattr(self, kind) is not None]
        if len(kinds) > 1:
            raise ValueError("python and command are both given. Keep one.")
        if not kinds and not self.outputs:
            raise ValueError("give python, command, or outputs alone for runs done by hand.")
        allowed = {"inputs", "outputs", "approximates", "cost"}.union(*(_KEYS_OF[kind] for kind in kinds))
        allowed |= set() if kinds else {"number_format"}
        for key, field in type(self).model_fields.items():
            if key not in allowed and getattr(self, key) != field.default:
                owners = " or ".join(kind for kind, keys in _KEYS_OF.items() if key in keys)
                raise ValueError(f"{key}: this key goes with {owners}. Remove it.")
        if isinstance(self.outputs, dict) and self.command is None:
            raise ValueError('outputs: only a command has result files. List names: outputs = ["stress"].')
        for key, names in (("inputs", self.inputs), ("outputs", self.outputs)):
            if names is not None and (not names or len(set(names)) < len(names)):
                raise ValueError(f"{key}: list at least one name, and each name once.")
        if self.cost is not None and self.approximates is None:
            raise ValueError("cost: it is a share of a run of the model under approximates. Name that model.")
        if self.lengths and (self.format or "json") == "json":
            raise ValueError(
                'lengths: goes with format = "dakota" or "aprepro". Other curves show their own.'
            )
        for name in self.lengths.keys() - set(self.outputs or ()):
            raise ValueError(
                f"lengths: '{name:.60}' is not among the outputs. {suggest(name, self.outputs or ())}"
            )
        require_pattern("retry_on", self.retry_on)
        return self
