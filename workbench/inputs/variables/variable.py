"""The keys of `[variables.*]`, and which of them go together."""

import math
import re
from collections.abc import Iterable
from typing import Annotated, Any, Literal, Self

import numpy as np
import scipy
from pydantic import BeforeValidator, Field, PrivateAttr, SkipValidation, field_validator, model_validator

from workbench.errors import InputError, spelt
from workbench.inputs.distributions.families import FAMILIES, TYPES
from workbench.inputs.distributions.forms import MIXTURE
from workbench.inputs.distributions.scipy_families import PREFIX, continuous_distributions
from workbench.inputs.variables.field_keys import FieldKeys
from workbench.inputs.variables.kinds import (
    Designed,
    Distributed,
    Kind,
    Steps,
    Tolerance,
    kind_of,
    require_one_each,
)
from workbench.inputs.variables.member_keys import as_normals, listed_keys
from workbench.inputs.variables.notation import (
    PARAMETERS,
    RELATIVE,
    Choices,
    Level,
    Levels,
    Limits,
    Numbers,
    Parameter,
    Percentiles,
    Range,
    as_list,
    one_of,
    share_of,
)
from workbench.inputs.variables.series import preferred
from workbench.keys import Distribution, FilePath, Number, Section, Whole, under

MOST_LEVELS, MOST_COMPONENTS = 10_000, 100
MOST_MEMBERS = 10_000  # of a study's vectors together: each is a dimension of every sample

_DESIGN_KEYS = ("design", "choices", "start", "step")
_OF_A_VECTOR = ("size", "field", "among")
_OF_ANY_KIND = (*_DESIGN_KEYS, *_OF_A_VECTOR, "by_member", "unit", "was", "was_named")
_WHEN_DESIGNED = {
    "value": "Remove one of them; start sets the first design.",
    "values": "Write offsets for scatter in steps around the design value, or choices for a catalogue.",
    "interval": "Write tolerance for a range around the design value.",
    "calibrate": "The measurements decide its value, so remove one of them.",
    "mean": "The design value is the mean; start sets the first one.",
}


class Variable(Section):
    """One input: constant, designed, uncertain, or both designed and uncertain.

    One key sets its kind: `value`, `distribution`, `values`, `offsets`, `interval`, `tolerance`, `fuzzy`,
    `data` or `calibrate`. With `design` or `choices` the optimiser moves it, and any scatter lies around the
    design value. A distribution's parameter may be a formula of the variables above.

    Attributes:
        size: Makes it a vector of so many members. Each other key is then one for all, or a list of one each.
        among: Pearson's correlation among a vector's members: a number, a matrix, or a table that holds one.
        by_member: Reports a vector's sensitivities and screening for each member, and not for the group.
        field: Makes it a random field, by a mapping of `points`, `length` and `kernel`.
        value: A constant: a number or a label.
        design: The lower and upper end of the design value.
        choices: A catalogue of numbers or labels. With `design`, a preferred series such as `"E24"`.
        step: Keeps the design value to multiples of it.
        start: The first design value, and the one that is assessed by default. It defaults to the middle.
        distribution: A built-in name such as `"normal"`, `"mixture"`, `"scipy.NAME"`, or a scipy object.
            A frozen `multivariate_normal` makes it a vector.
        mean: The mean, or the centre of a `tolerance`. Leave it out where the variable is designed.
        std: The standard deviation.
        cov: The coefficient of variation, in place of `std`.
        lower: The lower end of a uniform, loguniform, triangular or beta distribution.
        mode: The peak of a triangular distribution.
        upper: The upper end of a distribution that takes `lower`.
        shape: The shape parameter, as handbooks give it.
        scale: The scale parameter.
        location: The location parameter. It shifts a distribution that starts from zero.
        median: The median of a lognormal distribution.
        log_std: The standard deviation of its natural logarithm.
        percentiles: Values by percent, such as `{5: 355, 50: 400}`, in place of the parameters.
        parameters: Those of a `"scipy.NAME"` distribution, under scipy's names.
        limits: Truncates the distribution to this range.
        weights: The probability of each of the `components`.
        components: Those of a `"mixture"`: each is stated as a variable with a distribution is.
        interval: A range in which nothing is known, so that the worst case counts.
        tolerance: A half-width, or a percentage such as `"1%"`. Without a distribution it is an interval.
        sigmas: The standard deviations in a normal distribution's `tolerance`: three by default.
        values: The levels of a discrete variable: numbers or labels.
        offsets: Discrete steps around the design value.
        probabilities: One for each of `values` or `offsets`.
        memberships: In their place, for fuzzy levels. The largest is 1.
        properties: Further numbers by name, with one for each of `values` or `choices`.
        fuzzy: The three corners of a triangular membership, or the four of a trapezoid.
        data: The results of tests: a file, a DataFrame, a Series or a list.
        column: The column of `data`. It defaults to the variable's name.
        sheet: The sheet of `data`, in a workbook.
        censored: The column that says which tests are censored, as run-outs are.
        candidates: The types of distribution that `data` may follow.
        posterior: How the plausible models of `data` are drawn. By default the data decide.
        calibrate: The range of one fixed value that nobody knows, and that measurements decide.
        characteristic: The fractile that a design code uses, such as 0.05. It gives partial factors.
        unit: Shown in the reports. Nothing is converted.
        was: The value that it had in stored runs that lack it, because it was a constant of the model.
        was_named: The name under which stored runs have it.
    """

    value: Level | None = None
    design: Range | None = None
    choices: Choices | None = None
    step: Number | None = Field(None, gt=0)
    start: Level | None = None
    distribution: SkipValidation[str | Distribution | None] = None
    mean: Parameter | None = None
    std: Parameter | None = None
    cov: Parameter | None = None
    lower: Parameter | None = None
    mode: Parameter | None = None
    upper: Parameter | None = None
    shape: Parameter | None = None
    scale: Parameter | None = None
    location: Parameter | None = None
    median: Parameter | None = None
    log_std: Parameter | None = None
    percentiles: Percentiles | None = None
    parameters: dict[str, Parameter] | None = None
    limits: Limits | None = None
    weights: Numbers | None = None
    components: tuple["Variable", ...] | None = None
    interval: Range | None = None
    tolerance: Parameter | None = None
    sigmas: Parameter | None = None
    values: Levels | None = None
    offsets: Numbers | None = None
    probabilities: Numbers | None = None
    memberships: Numbers | None = None
    properties: dict[str, Numbers] | None = None
    fuzzy: Numbers | None = None
    data: SkipValidation[FilePath | Iterable[object] | None] = None
    column: str | None = None
    sheet: str | None = None
    censored: str | None = None
    candidates: Annotated[tuple[str, ...], BeforeValidator(as_list)] | None = None
    posterior: Literal["normal", "likelihood"] | None = None
    calibrate: Range | None = None
    characteristic: Number | None = None
    unit: str | None = None
    was: Level | None = Field(None, repr=False)  # these two leave the question as it is
    was_named: str | None = Field(None, repr=False)
    size: Whole | None = Field(default=None, ge=1)
    among: SkipValidation[float | Iterable[Iterable[float]] | FilePath | None] = None
    by_member: bool | None = None
    field: FieldKeys | None = None
    _lists: dict[str, list[Any]] = PrivateAttr({})  # the keys that have an entry for each member

    def __init__(self, /, **keys: Any) -> None:
        keys = as_normals(keys)
        lists = listed_keys(keys) if keys.get("size") is not None or keys.get("field") is not None else {}
        super().__init__(**keys | {key: entries[0] for key, entries in lists.items()})
        self._lists = lists
        vars(self).update(lists)
        if self.size:
            self.require_size(self.size)
        if self.field:
            self._require_marginal()

    def require_size(self, size: int) -> None:
        whose = f"the field has {size:,} points" if self.field else f"size is {size:,}"
        if (self.size or size) != size:
            raise InputError(f"size: is {self.size:,}, but {whose}. Remove size.")
        if size > MOST_MEMBERS and not self.field:
            raise InputError(f"size: is {size:,}, and the limit is {MOST_MEMBERS:,}. Make it a field.")
        for key, entries in self._lists.items():
            if len(entries) != size:
                raise InputError(
                    f"{key}: has {len(entries):,} entries, but {whose}. Give one for all, or one for each."
                )

    def members(self) -> list["Variable"]:
        """Those of a vector, each as a single variable."""
        shared = {key: value for key, value in self if value is not None and key not in _OF_A_VECTOR}
        if not self._lists and not self.was_named:
            return [Variable(**shared)] * (self.size or 1)
        found = []
        for i in range(self.size or 1):
            own = {"was_named": f"{self.was_named}[{i}]"} if self.was_named else {}
            with under(f"member {i}"):
                found.append(Variable(**shared | own | {key: each[i] for key, each in self._lists.items()}))
        if len({(type(each._kind), *(each.properties or ())) for each in found}) > 1:
            raise InputError(
                "its members differ in kind or in their properties. Make them separate variables."
            )
        return found

    def _require_marginal(self) -> None:
        kind = self._kind
        numbers = isinstance(kind, Steps) and kind.probabilities and not isinstance(kind.listed[0], str)
        if not (isinstance(kind, Distributed) or numbers):
            raise InputError(
                "field: needs a distribution, or numbers as values with their probabilities. For a vector of "
                "another kind, write size instead."
            )
        if keys := self.given("among", "by_member", "properties", "was", "characteristic"):
            raise InputError(f"{keys[0]}: does not go with field. Remove it.")
        for key, entries in self._lists.items():
            numeric = all(isinstance(x, int | float) and math.isfinite(x) for x in entries)
            if key not in PARAMETERS or not numeric:
                raise InputError(
                    f"{key}: only a distribution's parameters may differ between the points of a field, and "
                    "only as numbers. Give one for all."
                )

    @property
    def designed(self) -> bool:
        """Whether it is a design variable."""
        return self.design is not None or self.choices is not None

    @property
    def catalogue(self) -> tuple[float | str, ...]:
        """The choices, with a preferred series written out."""
        if isinstance(self.choices, str):
            return preferred(self.choices, *self.design) if self.design else ()
        return self.choices or ()

    @property
    def _kind(self) -> Kind:
        """The keys that only its kind has, by themselves."""
        keys = {key: value for key, value in self if value is not None and key not in _OF_ANY_KIND}
        keys |= {key: entries[0] for key, entries in self._lists.items() if key in keys}
        return kind_of(
            keys | ({"components": [each._kind for each in self.components]} if self.components else {})
        )

    @field_validator(*RELATIVE)
    @classmethod
    def _positive(cls, value: float | str | None) -> float | str | None:
        size = share_of(value) if isinstance(value, str) else value
        if size is not None and not 0 < size < math.inf:
            raise ValueError(f"must be positive, but is {size:g}. Give the size of the scatter, above 0.")
        return value

    @field_validator(*(key for key in PARAMETERS if key not in RELATIVE), "parameters")
    @classmethod
    def _absolute(cls, value: Parameter | dict[str, Parameter] | None) -> object:
        for each in value.values() if isinstance(value, dict) else [value]:
            if share_of(each) is not None:
                raise ValueError(
                    f"{each!r:.60} is a percentage, which only std, cov and tolerance may be. Write the "
                    "value in the variable's own unit."
                )
        return value

    @field_validator("distribution")
    @classmethod
    def _distribution(cls, value: object) -> str | Distribution | None:
        if isinstance(value, Distribution):
            try:
                median = value.median()
            except TypeError:  # a family, which lacks its parameters
                median = None
            if median is None or isinstance(value, scipy.stats.rv_continuous | scipy.stats.rv_discrete):
                raise ValueError(
                    "should be a frozen distribution of one variable, such as scipy.stats.norm(5, 0.3)."
                )
            if np.ndim(median) or not np.isfinite(median):
                raise ValueError(
                    "the scipy distribution's parameters are not valid single numbers. Correct them."
                )
            return value
        if isinstance(value, str) and value.lower().startswith(PREFIX):
            name = PREFIX + value[len(PREFIX) :].removeprefix("stats.")
            return one_of(name, continuous_distributions(), "continuous distribution of scipy.stats")
        known = [*FAMILIES, MIXTURE]
        if isinstance(value, str):
            value = spelt(re.sub("[-_ ]", "", value), known) if len(value) < 60 else value
            if value not in known and PREFIX + value in continuous_distributions():
                raise ValueError(f'{value!r} is not built in. For scipy\'s, write "{PREFIX}{value}".')
        return None if value is None else one_of(value, known, "distribution")

    @field_validator("components", mode="before")
    @classmethod
    def _components(cls, given: object) -> list["Variable"] | None:
        if given is None:
            return None
        if len(listed := as_list(given)) > MOST_COMPONENTS:
            raise ValueError(f"has {len(listed):,} entries. Give at most {MOST_COMPONENTS}.")
        found = []
        for number, keys in enumerate(listed, 1):
            with under(f"number {number}"):
                found.append(
                    each := cls.of({"distribution": keys} if isinstance(keys, Distribution) else keys)
                )
                if (
                    each.distribution is None
                    or each.designed
                    or each._kind.formulas
                    or each.size
                    or each.field
                ):
                    raise InputError("should be a distribution with numbers as parameters, and no design.")
        return found

    @field_validator("field", mode="before")
    @classmethod
    def _field(cls, keys: object) -> FieldKeys | None:
        return None if keys is None else FieldKeys.of(keys)

    @field_validator("characteristic")
    @classmethod
    def _fractile(cls, share: float | None) -> float | None:
        if share is not None and not 0 < share < 1:
            raise ValueError(f"{share:g} is not between 0 and 1. Write a fractile, such as 0.05 for 5%.")
        return share

    @field_validator("choices", "values", "offsets")
    @classmethod
    def _distinct(cls, levels: tuple[float | str, ...] | None) -> tuple[float | str, ...] | None:
        if levels is None or isinstance(levels, str):
            return levels
        if not 1 <= len(levels) <= MOST_LEVELS:
            raise ValueError(f"has {len(levels):,} entries. Give between 1 and {MOST_LEVELS:,}.")
        if len({isinstance(level, str) for level in levels}) > 1:
            raise ValueError("mixes numbers and labels. Put all of them in quotes, or none.")
        if len(set(levels)) < len(levels):
            twice = next(level for level in levels if levels.count(level) > 1)
            raise ValueError(f"{twice!r:.60} is listed twice. List each once.")
        return levels

    @field_validator("probabilities", "weights")
    @classmethod
    def _sum_to_one(cls, shares: tuple[float, ...] | None) -> tuple[float, ...] | None:
        if shares is not None and min(shares, default=0) < 0:
            raise ValueError(f"{min(shares):g} is negative. Give fractions between 0 and 1.")
        if shares is not None and abs(sum(shares) - 1) > 1.001e-6:
            raise ValueError(f"they sum to {sum(shares):.7g}. Make them sum to 1.")
        return shares

    @field_validator("memberships")
    @classmethod
    def _peak_at_one(cls, grades: tuple[float, ...] | None) -> tuple[float, ...] | None:
        if grades is not None and (min(grades, default=0) < 0 or max(grades, default=0) != 1):
            raise ValueError("should lie between 0 and 1, and the largest should be 1. Rescale them.")
        return grades

    @field_validator("fuzzy")
    @classmethod
    def _ordered(cls, corners: tuple[float, ...] | None) -> tuple[float, ...] | None:
        if corners is not None and len(corners) not in (3, 4):
            raise ValueError("give three numbers for a triangle, or four for a trapezoid.")
        if corners is not None and (list(corners) != sorted(corners) or corners[0] == corners[-1]):
            raise ValueError(
                f"{list(corners)} is not in rising order. Write lowest, most plausible, highest."
            )
        return corners

    @field_validator("candidates")
    @classmethod
    def _types(cls, names: tuple[str, ...] | None) -> tuple[str, ...] | None:
        if names == ():
            raise ValueError(f"is empty. Remove it, or choose from: {', '.join(TYPES)}.")
        return names and tuple(one_of(name, TYPES, "type for test data") for name in names)

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        kind, ranges = self._kind, [] if isinstance(self.choices, str) else self.given("design", "choices")
        for clash in (ranges, self.given(*RELATIVE)):
            if len(clash) > 1:
                raise ValueError(f"{clash[0]} and {clash[1]} exclude each other. Keep one.")
        if self.among is not None and (self.size or 1) < 2:
            raise ValueError("among: needs a size of 2 or more. Add that, or write [[correlations]].")
        if isinstance(kind, Designed) and not self.designed:
            raise ValueError(
                "says nothing. Give value, design, choices, distribution, values, interval, fuzzy, data "
                "or calibrate."
            )
        return self

    @model_validator(mode="after")
    def _series(self) -> Self:
        if not isinstance(self.choices, str):
            return self
        if self.design is None or self.design[0] <= 0:
            raise ValueError(f"choices: {self.choices} needs design = [lower, upper], with both above 0.")
        if keys := self.given("step", "properties"):
            raise ValueError(
                f"{keys[0]}: does not go with a preferred series. Remove it, or list the choices."
            )
        if not 1 <= (count := len(self.catalogue)) <= MOST_LEVELS:
            raise ValueError(
                f"choices: {count:,} values of {self.choices} lie in the design range. Give one that holds "
                f"between 1 and {MOST_LEVELS:,}."
            )
        return self

    @model_validator(mode="after")
    def _design_keys(self) -> Self:
        if self.designed and (keys := self.given(*_WHEN_DESIGNED)):
            raise ValueError(
                f"{keys[0]}: does not go with {self.given(*_DESIGN_KEYS)[0]}. {_WHEN_DESIGNED[keys[0]]}"
            )
        needy = ("step",) if self.designed else ("step", "start", "offsets")
        if self.design is None and (keys := self.given(*needy)):
            raise ValueError(f"{keys[0]}: needs design = [lower, upper]. Add that, or remove {keys[0]}.")
        if isinstance(self._kind, Tolerance) and not self.designed and self.mean is None:
            raise ValueError("tolerance: needs design = [lower, upper], or mean for its centre. Add one.")
        if self.catalogue and isinstance(self.catalogue[0], str) and not isinstance(self._kind, Designed):
            raise ValueError(
                f"{self._kind.key}: labels cannot scatter. Remove it, or give numbers as choices."
            )
        return self

    @model_validator(mode="after")
    def _properties(self) -> Self:
        lists = {f"properties.{name}": entries for name, entries in (self.properties or {}).items()}
        if lists and not (self.values or self.choices):
            raise ValueError("properties: needs the key values or choices. Add that.")
        require_one_each(lists, "values" if self.values else "choices", len(self.values or self.catalogue))
        return self
