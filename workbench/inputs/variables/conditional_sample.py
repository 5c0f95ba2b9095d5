"""What only a sample can tell of conditional variables: where their formulas hold, and their marginals."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Protocol

import numpy as np
import scipy
from scipy.special import ndtr, ndtri

from workbench.errors import InputError
from workbench.inputs.distributions.families import Array, Family, Floats
from workbench.inputs.distributions.marginal import Marginal
from workbench.inputs.distributions.quantile_table import extended
from workbench.inputs.distributions.validity import Invalid
from workbench.inputs.variables.axis import Axis
from workbench.inputs.variables.conditional import Conditional

# In standard normal scores. A formula that fails nearer than the first is refused, and than the second noted.
MUST_HOLD, SHOULD_HOLD = 4.0, 6.0
CORNERS = 8  # of the design space and of the box, at which the formulas are tried
CURE = "Narrow the range or the limits there, or change the formula."
FAR_OUT = f"That is over {MUST_HOLD:g} standard deviations out, so only probabilities below 3e-5 may be off."
POINTS = 1 << 16
SCORES = np.linspace(-3.5, 3.5, 71)  # as far out as that many points give quantiles


class Joint(Protocol):
    """What is needed here of `Inputs`, which lies above."""

    names: tuple[str, ...]
    random: list[str]
    boxed: list[str]
    calibrated: list[str]
    axes: tuple[Axis, ...]
    start: Array
    support: tuple[Array, ...]
    conditional: dict[str, Conditional]

    def sources(self, variables: Iterable[str]) -> set[str]: ...

    def nominal(self, design: Array) -> Array: ...

    def columns(self, X: Array, names: Iterable[str]) -> dict[str, Array]: ...

    def realise(
        self,
        design: Array,
        u: Array,
        box: Array | None = None,
        *,
        only: Collection[str] | None = None,
        pinned: Mapping[str, Floats] = {},
    ) -> Array: ...


def check_conditionals(inputs: Joint, design: Array | None = None) -> list[str]:
    """Refuse parameters that make no sense at `design`, or anywhere in the design space. Returns notes."""
    if not inputs.conditional:
        return []
    notes = {}
    parents = [parent for column in inputs.conditional.values() for parent in column.parents]
    designs = trial_designs(inputs, parents) if design is None else design[None]
    for each, X, likely in trial_points(inputs, parents, designs):
        centres = dict(zip(inputs.names, inputs.nominal(each), strict=True))
        for name, column in inputs.conditional.items():
            try:
                column.check_at(centres[name], dict(zip(inputs.names, X.T, strict=True)))
            except InputError as error:
                where = place(inputs, X[error.row if isinstance(error, Invalid) else 0], column.parents)
                where = ", ".join(filter(None, [where, f"{name} = {centres[name]:.6g}" * bool(column.axis)]))
                if likely:
                    raise InputError(f"variables.{name}: {error} That happens at {where}. {CURE}") from None
                notes[name] = f"{name}: its parameters make no sense at {where}. {FAR_OUT} {CURE}"
    return list(notes.values())


def trial_points(
    inputs: Joint, names: Sequence[str], designs: Iterable[Array]
) -> Iterator[tuple[Array, Array, bool]]:
    """Designs, points at which to try a formula of these variables, and whether they are at all likely."""
    rng, sources = np.random.default_rng(0), inputs.sources(names)
    ranges = dict(zip(inputs.names, np.transpose(inputs.support), strict=True))
    directions = _directions(np.isin(inputs.random, list(sources)), rng)
    ranged = CORNERS if sources.intersection([*inputs.boxed, *inputs.calibrated]) else 1
    for each in designs:
        for radius in (0, MUST_HOLD / 2, MUST_HOLD, SHOULD_HOLD) if len(directions) > 1 else (0,):
            u = np.repeat(radius * directions[: None if radius else 1], ranged, axis=0)
            box = rng.integers(2, size=(len(u), len(inputs.boxed)))
            ends = {name: rng.choice(ranges[name], len(u)) for name in inputs.calibrated}
            yield each, inputs.realise(each, u, box=box, pinned=ends), radius < SHOULD_HOLD


def place(inputs: Joint, x: Array, names: Sequence[str]) -> str:
    values = {name: column[0] for name, column in inputs.columns(x[None], names).items()}
    return ", ".join(f"{name} = {v if isinstance(v, str) else f'{v:.6g}'}" for name, v in values.items())[
        :200
    ]


def _directions(used: Array, rng: np.random.Generator) -> Array:
    """Unit vectors over the scores that are `used`, after the origin."""
    if not used.any():
        return np.zeros((1, len(used)))
    vectors = np.vstack([np.eye(len(used))[used], used * rng.standard_normal((16, len(used)))])
    vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
    return np.vstack([np.zeros(len(used)), vectors, -vectors])


def trial_designs(inputs: Joint, names: Sequence[str]) -> Array:
    """The start, some corners, and each label of the axes that these variables depend on."""
    rng, leading = np.random.default_rng(0), inputs.sources(names)
    lower, upper = np.array([(axis.lower, axis.upper) for axis in inputs.axes]).reshape(-1, 2).T
    picks = rng.integers(2, size=(CORNERS // 2, len(lower)))
    designs = [inputs.start, lower, upper, *np.where(np.vstack([picks, 1 - picks]), lower, upper)]
    for j, axis in enumerate(inputs.axes):
        if axis.labelled and axis.choices is not None and axis.name in leading:
            designs += [np.r_[inputs.start[:j], x, inputs.start[j + 1 :]] for x in axis.choices[:100]]
    return np.unique(designs, axis=0) if len(lower) else np.zeros((1, 0))


def mixture(inputs: Joint, name: str, design: Array) -> Marginal:
    """A conditional variable's distribution over all that its parents may be, to about three digits."""
    used = np.isin(inputs.random, list(inputs.sources([name])))
    count = min(POINTS, 1 << int(np.log2(2**24 / len(inputs.names))))
    u = np.zeros((count, len(used)))
    u[:, used] = _scores(count, int(used.sum()))
    x = inputs.realise(design, u, only=[name])[:, inputs.names.index(name)]
    quantiles = np.quantile(x, ndtr(SCORES), method="hazen")
    quantiles += 1e-12 * np.abs(quantiles).max() * SCORES  # strictly rising, so that it has an inverse
    rising = scipy.interpolate.PchipInterpolator
    value, score = extended(rising(SCORES, quantiles)), extended(rising(quantiles, SCORES))
    lower, upper = (ends[inputs.names.index(name)] for ends in inputs.support)

    def logpdf(x: Array) -> Array:
        z = score(x)
        return -(z**2 + np.log(2 * np.pi)) / 2 - np.log((value(z + 0.05) - value(z - 0.05)) / 0.1)

    family = Family(lambda: (), lambda z: value(z).clip(lower, upper), score, logpdf)
    return Marginal(family, (), (lower, upper), None, (float(x.mean()), float(x.std())))


@lru_cache(maxsize=4)
def _scores(count: int, dimensions: int) -> Array:
    from scipy.stats import qmc

    return ndtri(qmc.Sobol(dimensions, rng=0).random(count) + 2.0**-31)
