"""The kinds of variable, each with its own keys and their rules. `Variable` checks each value first."""

import operator
from collections.abc import Iterable, Mapping
from functools import cache, reduce
from typing import Annotated, Any, ClassVar, Self

from pydantic import (
    BaseModel,
    ConfigDict,
    Discriminator,
    SkipValidation,
    Tag,
    TypeAdapter,
    ValidationError,
    model_validator,
)

from workbench.errors import InputError
from workbench.inputs.distributions.forms import MIXTURE
from workbench.inputs.variables.notation import PARAMETERS, share_of
from workbench.keys import Distribution, FilePath, Keys

Ends = tuple[float, float]
Numbers = tuple[float, ...]
Properties = dict[str, Numbers]


class Kind(BaseModel):
    """`key` makes a variable one of this kind. Its `parametric` keys may be formulas: see `stated`."""

    model_config = ConfigDict(frozen=True, extra="allow", arbitrary_types_allowed=True, defer_build=True)
    key: ClassVar[str]
    parametric: ClassVar[tuple[str, ...]] = ()

    @classmethod
    def takes(cls, key: str) -> bool:
        return key in cls.model_fields or key in cls.parametric

    @property
    def stated(self) -> dict[str, float | str]:
        """The parameters that are given, each as a number, a percentage or a formula."""
        return dict(self.model_extra or {})

    @property
    def formulas(self) -> dict[str, str]:
        return {key: v for key, v in self.stated.items() if isinstance(v, str) and share_of(v) is None}


class Designed(Kind):
    """With no scatter."""

    key = "choices"
    properties: Properties = {}


class Constant(Kind):
    key = "value"
    value: float | str


class Distributed(Kind):
    key, parametric = "distribution", PARAMETERS
    distribution: SkipValidation[str | Distribution]
    percentiles: dict[float, float] | None = None
    parameters: dict[str, float | str] | None = None
    limits: Ends | None = None
    weights: Numbers = ()
    components: tuple["Distributed", ...] = ()
    characteristic: float | None = None

    @property
    def stated(self) -> dict[str, float | str]:
        return super().stated | (self.parameters or {})

    @model_validator(mode="after")
    def _mixed(self) -> Self:
        if self.distribution != MIXTURE and (self.weights or self.components):
            key = "weights" if self.weights else "components"
            raise InputError(f'{key}: needs distribution = "mixture". Write that, or remove {key}.')
        if self.distribution == MIXTURE:
            if not self.components:
                raise InputError("components: is missing. List the distributions that are mixed.")
            if own := [*self.stated, *["percentiles"] * bool(self.percentiles)]:
                raise InputError(f"{own[0]}: a mixture has none of its own. Give it to a component.")
            require_one_each({"weights": self.weights}, "components", len(self.components))
        return self


class Tested(Kind):
    key = "data"
    data: SkipValidation[FilePath | Iterable[object]]
    column: str | None = None
    sheet: str | None = None
    censored: str | None = None
    candidates: tuple[str, ...] = ()
    posterior: str | None = None
    limits: Ends | None = None
    characteristic: float | None = None


class Steps(Kind):
    """The base of the two kinds that list what they may be."""

    probabilities: Numbers | None = None
    memberships: Numbers | None = None

    @property
    def listed(self) -> tuple[float | str, ...]:
        return tuple(vars(self)[self.key])

    @model_validator(mode="after")
    def _one_weight_each(self) -> Self:
        if (self.probabilities is None) == (self.memberships is None):
            raise InputError(f"{self.key}: give either probabilities or, if it is fuzzy, memberships.")
        lists = (
            {"probabilities": self.probabilities}
            if self.probabilities
            else {"memberships": self.memberships or ()}
        )
        require_one_each(lists, self.key, len(self.listed))
        return self


class Levels(Steps):
    key = "values"
    values: tuple[float | str, ...]
    properties: Properties = {}


class Offsets(Steps):
    key = "offsets"
    offsets: Numbers


class Interval(Kind):
    key = "interval"
    interval: Ends


class Tolerance(Kind):
    key, parametric = "tolerance", ("mean", "tolerance")


class Fuzzy(Kind):
    key = "fuzzy"
    fuzzy: Numbers


class Unknown(Kind):
    """Measurements decide it."""

    key = "calibrate"
    calibrate: Ends


KINDS = (Constant, Distributed, Tested, Levels, Offsets, Interval, Tolerance, Fuzzy, Unknown)


def kind_of(keys: Keys) -> Kind:
    """From the keys of a variable that are set, short of those that any kind may have."""
    try:
        return _any_kind().validate_python(keys)
    except ValidationError as error:
        raise error.errors()[0]["ctx"]["error"] from None  # the kind's own `InputError`


@cache
def _any_kind() -> TypeAdapter[Kind]:
    tagged = tuple(Annotated[kind, Tag(kind.key)] for kind in (Designed, *KINDS))
    union: Any = Annotated[reduce(operator.or_, tagged), Discriminator(_tag)]
    return TypeAdapter(union)


def _tag(keys: Keys) -> str:
    """The key that names the kind. A key of another kind is refused with the kinds that have it."""
    kinds = [
        kind for kind in KINDS if kind.key in keys and not (kind is Tolerance and "distribution" in keys)
    ]
    if kinds == [Constant, Tolerance]:
        raise InputError("value: is a constant. With a tolerance, write mean instead.")
    if len(kinds) > 1:
        raise InputError(f"{kinds[0].key} and {kinds[1].key} exclude each other. Keep one.")
    own = kinds[0] if kinds else Designed
    if foreign := [key for key in keys if not own.takes(key)]:
        owners = " or ".join(kind.key for kind in (*KINDS, Designed) if kind.takes(foreign[0]))
        cure = f"It does not go with {own.key}: remove one." if kinds else "Add that."
        raise InputError(f"{foreign[0]}: needs the key {owners}. {cure}")
    return own.key


def require_one_each(lists: Mapping[str, Numbers], listing: str, count: int) -> None:
    for key, entries in lists.items():
        if len(entries) != count:
            raise InputError(
                f"{key}: has {len(entries)} entries, but {listing} has {count}. Give one for each."
            )
