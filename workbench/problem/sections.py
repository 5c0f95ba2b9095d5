"""The keys of `[study]`, `[objective]`, `[constraints.*]` and `[method]`."""

from typing import Self

from pydantic import Field, SkipValidation, StrictBool, field_validator, model_validator
from scipy.special import ndtr

from workbench.inputs.variables.notation import one_of
from workbench.keys import Number, Regressor, Section, Whole

SMALLEST_TARGET = 1e-10
STOCHASTIC_PRECISION = 0.3  # the default where runs scatter, since 0.05 would take thirty-six times the runs
USUAL_ASSURANCE = 0.9  # it takes about seven runs, whatever the number of inputs


class Settings(Section):
    """The study's name, its seed, and the most simulator runs that it may spend."""

    name: str | None = None
    seed: Whole = Field(0, ge=0)
    budget: Whole | None = Field(None, ge=0)


class Objective(Section):
    """What the best design is best at. Give one of the two keys.

    The expression is evaluated at the nominal values. It may hold `mean(e)`, `std(e)`, `var(e)`,
    `quantile(e, 0.95)`, `tail_mean(e, 0.95)` and `probability(...)`. A list of two asks
    `Study.tradeoff` for their Pareto front.

    Attributes:
        minimize: The expression to make least.
        maximize: The expression to make greatest.
    """

    minimize: str | tuple[str, ...] | None = None
    maximize: str | tuple[str, ...] | None = None

    @field_validator("minimize", "maximize", mode="before")
    @classmethod
    def _one_or_two(cls, value: object) -> object:
        if isinstance(value, list | tuple) and not 1 <= len(value) <= 2:
            raise ValueError(
                f"it lists {len(value)} objectives. Give one or two, and make any other a constraint."
            )
        return value

    @property
    def expressions(self) -> tuple[str, ...]:
        """The one or two that are given."""
        given = self.maximize or self.minimize or ""
        return (given,) if isinstance(given, str) else given

    @model_validator(mode="after")
    def _one_sense(self) -> Self:
        if (self.minimize is None) == (self.maximize is None):
            raise ValueError(
                'give exactly one of minimize and maximize. For two objectives write minimize = ["a", "-b"].'
            )
        return self


class Constraint(Section):
    """When the design fails, and how often it may. Assessing needs no target, but optimising does.

    Attributes:
        fails_when: A condition, such as `"stress > strength"`. `or` makes a series system and `and` a
            parallel one. It may name the constraints above it, and hold statistics as an objective does.
        max_probability: The target, as a probability of failure.
        beta: The target, as a reliability index.
        max_possibility: The target, where a fuzzy variable reaches the constraint.
        confidence: How sure it must be that the target is met, where inputs are known only from tests.
        nominal: Ignore the scatter, and hold the constraint at the nominal values.
        requires: In place of all those, what the design variables must keep, such as `"a + b == 1"`.
    """

    fails_when: str | None = None
    max_probability: Number | None = None
    beta: Number | None = Field(None, ge=-6.3, le=6.3)
    max_possibility: Number | None = None
    confidence: Number | None = None
    nominal: StrictBool = False
    requires: str | None = None

    @field_validator("max_probability", "max_possibility", "confidence")
    @classmethod
    def _fraction(cls, value: float | None) -> float | None:
        if value is not None and not SMALLEST_TARGET <= value < 1:
            raise ValueError(
                f"{value:g} is not between {SMALLEST_TARGET:g} and 1. Write a fraction, such as 0.05 for 5%."
            )
        return value

    @model_validator(mode="after")
    def _one_target(self) -> Self:
        given = self.given("max_probability", "beta", "max_possibility")
        if self.requires is None and self.fails_when is None:
            raise ValueError("fails_when: this key is required. Add it, or requires.")
        if self.requires is not None and (other := [*self.given("fails_when", "confidence"), *given]):
            raise ValueError(f"requires: holds for every design, so it takes no {other[0]}. Remove one.")
        if len(given) > 1:
            raise ValueError(f"{' and '.join(given)} both set the target. Keep one.")
        if self.nominal and (given or self.confidence is not None):
            raise ValueError(
                f"a nominal constraint has no {(given or ['confidence'])[0]}. Remove one of them."
            )
        return self

    @property
    def target(self) -> float | None:
        """The allowed probability or possibility of failure, whichever key gives it."""
        if self.beta is not None:
            return float(ndtr(-self.beta))
        return self.max_probability or self.max_possibility


class Method(Section):
    """How a study is solved. The defaults suit most.

    Attributes:
        surrogate: `"auto"` or `"dynamic"` for dynamic Kriging, `"kriging"`, `"none"` to work on the model
            itself, or any scikit-learn regressor whose `predict` offers `return_std`.
        reliability: `"sampling"`, or one of the approximations `"form"`, `"sorm"` and `"drm"`.
        nodes: The quadrature nodes of `"drm"`: 3 by default, or 5.
        screening: Whether each surrogate is reduced to the inputs that matter. `"auto"` does so where there
            are many.
        precision: How near the 95% bounds must be to a probability, as a fraction of it. The default
            is 0.3 for what depends on a stochastic model.
        assurance: The chance that some run would have landed in a hidden failure mode. Zero makes no runs
            for that purpose.
    """

    surrogate: SkipValidation[str | Regressor] = "auto"
    reliability: str = "sampling"
    nodes: Whole | None = None
    screening: SkipValidation[bool | str] = "auto"
    precision: Number = Field(0.05, ge=1e-5, lt=1)
    assurance: Number = Field(default=USUAL_ASSURANCE, ge=0, le=0.999)

    @field_validator("surrogate")
    @classmethod
    def _surrogate(cls, value: object) -> str | Regressor:
        if isinstance(value, Regressor):
            return value
        return one_of(value, ("auto", "kriging", "dynamic", "none"), "surrogate")

    @field_validator("reliability")
    @classmethod
    def _reliability(cls, value: str) -> str:
        return one_of(value, ("sampling", "form", "sorm", "drm"), "method")

    @model_validator(mode="after")
    def _nodes(self) -> Self:
        if self.nodes is not None and self.reliability != "drm":
            raise ValueError('nodes: belongs to reliability = "drm". Add that, or remove nodes.')
        if self.nodes not in (None, 3, 5):
            raise ValueError(f"nodes: is {self.nodes}. Write 3 or 5.")
        return self

    @field_validator("screening")
    @classmethod
    def _screening(cls, value: object) -> bool | str:
        if isinstance(value, bool):
            return value
        choices: dict[str, bool | str] = {"auto": "auto", "true": True, "false": False}
        return choices[one_of(value, choices, "choice")]
