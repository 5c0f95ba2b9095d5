"""What a kind of model must provide, and the keys of `[model]` that the kinds share."""

from abc import abstractmethod
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, ClassVar, NamedTuple, Self, TypedDict, TypeVar

from pydantic import BeforeValidator, Field, field_validator, model_validator

from workbench.errors import InputError, suggest
from workbench.keys import Number, Section, Whole, under
from workbench.simulators.simulator import Offer, Retry, Simulator
from workbench.simulators.solver_files.extraction import require_pattern


def _listed(value: object) -> object:
    return (value,) if isinstance(value, str | Path) else value


Item = TypeVar("Item")
OneOrMany = Annotated[tuple[Item, ...], BeforeValidator(_listed)]


class Shared(TypedDict, total=False):
    """The fields of a `Simulator` that the shared keys decide."""

    outputs: tuple[str, ...] | None
    stochastic: bool
    may_end_early: tuple[str, ...]
    approximates: str | None
    cost: float | None
    timeout: float | None
    retry: Retry
    max_in_flight: int | None


class Entry(NamedTuple):
    """An input or an output, as a model's own file states it."""

    name: str
    value: float | str | None
    unit: str = ""
    note: str = ""


@dataclass
class Draft:
    """What `init --from` learns from a model's file."""

    inputs_key: str  # maps a variable to its name in the model
    rule_key: str  # likewise, in the rule of an output
    keys: list[str] = field(default_factory=list)  # further lines of `[model]`
    inputs: list[Entry] = field(default_factory=list)
    outputs: list[Entry] = field(default_factory=list)


class ModelKeys(Section):
    """The keys of one kind of model. A kind adds its own, and is listed in `model.KINDS`."""

    key: ClassVar[str]  # the key whose presence says that a model is of this kind
    rule: ClassVar[type[Section] | None] = None  # says where an output is found, if the kind has such rules
    suffixes: ClassVar[tuple[str, ...]] = ()  # of the files that it can `draft` a study from

    inputs: OneOrMany[str] | None = None
    outputs: tuple[str, ...] | Mapping[str, Section] | None = None
    stochastic: bool = False
    may_end_early: OneOrMany[str] = ()
    approximates: str | None = None
    cost: Annotated[Number, Field(gt=0, le=1)] | None = None

    @abstractmethod
    def bind(self, folder: Path, offer: Offer) -> Simulator:
        """Check all that can be checked without a run. Paths start at `folder`."""

    def named(self, folder: Path) -> set[str]:
        """The names that its files or code ask for outright. They may be the outputs of other models."""
        return set()

    @classmethod
    def draft(cls, path: Path) -> Draft:
        raise NotImplementedError

    def places(
        self, offer: Offer, key: str, stated: Mapping[str, str], namesakes: Collection[str]
    ) -> dict[str, str]:
        """Where the model takes each input: as `stated` under `key`, or else under the input's own name."""
        known = (*offer.names, *offer.formulas)
        if unknown := [name for name in stated if name not in known]:
            what = "among the inputs" if self.inputs else "a variable"
            raise InputError(f"{key}: '{unknown[0]:.60}' is not {what}. {suggest(unknown[0], known)}")
        taken = [name for name in known if name in (*(self.inputs or ()), *stated) or name in namesakes]
        if not taken:
            raise InputError(f"it takes none of the variables. Say under {key} where each one goes.")
        return {name: stated.get(name, name) for name in taken}

    def shared(self) -> Shared:
        outputs = tuple(self.outputs) if self.outputs else None
        return Shared(
            outputs=outputs,
            stochastic=self.stochastic,
            may_end_early=self.may_end_early,
            approximates=self.approximates,
            cost=self.cost,
        )

    @field_validator("outputs", mode="before")
    @classmethod
    def _names_or_rules(cls, value: object) -> object:
        if not isinstance(value, dict):
            return _listed(value)
        if cls.rule is None:
            raise ValueError('this kind of model has no result files. List names: outputs = ["stress"].')
        rules = {}
        for name, keys in value.items():
            with under(name):
                rules[name] = cls.rule.of(keys)
        return rules

    @model_validator(mode="after")
    def _shared_keys_agree(self) -> Self:
        for key, names in (("inputs", self.inputs), ("outputs", self.outputs)):
            if names is not None and (not names or len(set(names)) < len(names)):
                raise ValueError(f"{key}: list at least one name, and each name once.")
        for name in self.may_end_early:
            if self.outputs and name not in self.outputs:
                cure = suggest(name, self.outputs)
                raise ValueError(f"may_end_early: '{name:.60}' is not among the outputs. {cure}")
        if self.cost is not None and self.approximates is None:
            raise ValueError("cost: it is a share of a run of the model under approximates. Name that model.")
        return self


class ExecutedKeys(ModelKeys):
    """The keys of a model whose runs the workbench makes itself."""

    timeout: Annotated[Number, Field(gt=0, le=1e8)] | None = None
    retries: Annotated[Whole, Field(ge=0, le=1000)] = 0
    retry_wait: Annotated[Number, Field(ge=0, le=1e6)] = 1.0
    retry_on: str = ""
    max_in_flight: Annotated[Whole, Field(ge=1)] | None = None

    def shared(self) -> Shared:
        retry = Retry(self.retries, self.retry_wait, self.retry_on)
        return super().shared() | Shared(timeout=self.timeout, retry=retry, max_in_flight=self.max_in_flight)

    @model_validator(mode="after")
    def _retry_on_compiles(self) -> Self:
        require_pattern("retry_on", self.retry_on)
        return self
