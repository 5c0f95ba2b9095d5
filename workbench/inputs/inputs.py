"""All of a study's variables together: from a design and standard normal scores to points."""

import copy
from collections.abc import Collection, Iterable, Mapping, Sequence, Sized
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from scipy.special import ndtri

from workbench.errors import InputError, suggest
from workbench.formulas import Members
from workbench.inputs.dependence.correlation import Correlation
from workbench.inputs.dependence.links import Centres, check_correlations, stated_links, uncertain_parent
from workbench.inputs.dependence.matrices import pairs_of
from workbench.inputs.distributions.families import Array, Floats
from workbench.inputs.distributions.marginal import Marginal
from workbench.inputs.test_data import evidence
from workbench.inputs.test_data.observed import Observed
from workbench.inputs.test_data.plausible import Plausible
from workbench.inputs.variables.axis import axis_of
from workbench.inputs.variables.calibrated import Calibrated, Particles
from workbench.inputs.variables.columns import Certain, Column, Held, Ranged, Stepped
from workbench.inputs.variables.conditional import Conditional
from workbench.inputs.variables.conditional_sample import check_conditionals, mixture
from workbench.inputs.variables.continuous import Continuous, Stated
from workbench.inputs.variables.derived import Derived
from workbench.inputs.variables.kinds import (
    Constant,
    Distributed,
    Fuzzy,
    Interval,
    Steps,
    Tested,
    Tolerance,
    Unknown,
)
from workbench.inputs.variables.random_field import RandomField
from workbench.inputs.variables.scatter import RUN_TO_RUN, Scatter, scatter_variables
from workbench.inputs.variables.variable import Variable
from workbench.inputs.variables.vectors import Vector, singles
from workbench.keys import Design, Keys, under
from workbench.members import whole_name

if TYPE_CHECKING:
    from pandas import DataFrame

MOST_VARIABLES = 1000
BLOCK = 1 << 21  # points times members, of the vectors that are held at a time


class Inputs:
    """A point is a row with a column for each of `names`. A label is held as its index.

    A vector has a column for each member, such as `area[3]`. A field has one for its design or nominal value,
    and one for the standard normal score of each term, such as `modulus#3`.
    """

    def __init__(
        self,
        variables: Mapping[str, Variable | Keys],
        correlations: Sequence[Correlation | Keys] = (),
        folder: Path = Path(),
        held: Mapping[str, float | str] = {},
        like: "Inputs | None" = None,
    ) -> None:
        """The variables in `held` have those values, and any that are correlated with them follow.

        Those of inputs that are `like` others are single already, and make up the same vectors.
        """
        self.stated: dict[str, Variable] = like.stated if like else _checked(variables)
        self.vectors: dict[str, Vector]
        variables, self.vectors = (variables, like.vectors) if like else singles(self.stated, Path(folder))
        self.names, self.folder, self.held = tuple(variables), Path(folder), held
        self.fields: dict[str, RandomField] = {}
        self.changes: Design = {}  # where these inputs depart from the study's: see `overrides`
        self.variables: dict[str, Variable] = {}
        self.owner = {name: name for name in variables}
        self._columns: dict[str, Column] = {}
        for name, keys in variables.items():
            with under(f"variables.{name!s:.60}"):
                self._add(name, Variable.of(keys))
        self.correlations: list[Correlation] = []
        for number, pair in enumerate(correlations, 1):
            with under(f"correlations (number {number})"):
                self.correlations += pairs_of(Correlation.of(pair), self.folder)
        for name, variable in () if like else self.stated.items():
            if variable.among is not None:
                with under(f"variables.{name}: among"):
                    among = Correlation(between=self.vectors[name].parts, rho=variable.among)
                    self.correlations += [pair for pair in pairs_of(among, self.folder) if pair.rho]
        check_correlations(self.correlations, self._free())
        self.known = [name for name in self.owner if "#" not in name]  # what a formula or a model may name
        self.known += [name for name in self.vectors if name not in self.owner]

        columns = self._columns.items()
        self.labels = {name: column.labels for name, column in columns if column.labels}
        self.textual = {*self.labels, *map(whole_name, self.labels)}  # they allow no arithmetic
        self.levels = {name: column.levels for name, column in columns if column.levels is not None}
        self.axes = tuple(column.axis for _, column in columns if column.axis)
        self.start = np.array([axis.start for axis in self.axes])
        self.calibrated = [name for name, column in columns if isinstance(column, Calibrated)]
        self.particles: Particles | None = None  # their posterior, once it is known
        self.derived: dict[str, Derived] = {}  # the formulas that a simulator takes
        self.random = [name for name, column in columns if column.kind in ("random", "discrete", "data")]
        self.random = [name for name in self.random if name not in self.calibrated]
        self.scatter = [name for name, variable in self.variables.items() if isinstance(variable, Scatter)]
        self.boxed = [name for name, column in columns if column.kind in ("interval", "fuzzy")]
        self.discrete = {
            name: (c.probabilities, c.scores)
            for name, c in columns
            if isinstance(c, Stepped) and c.kind == "discrete"
        }
        self.support = tuple(np.array([column.support for _, column in columns], dtype=float).T)
        self._place = {name: j for j, name in enumerate(self.names)}
        self._fixed = {name: column.centre for name, column in columns}
        self.conditional = {name: column for name, column in columns if isinstance(column, Conditional)}
        for field in self.fields.values():
            scores = zip(field.terms, field.nominal_scores(self._centres(self.start)).tolist(), strict=True)
            self._fixed |= {name: score for name, score in scores if self._columns[name].kind == "random"}
        self._posteriors = evidence.posteriors_of(self.correlations, self._columns)
        self.notes = evidence.notes_on(self._posteriors)
        self._fit(self.start, "data")
        for name, column in columns:
            self.notes += [f"{name}: {note}" for note in column.notes()]
        self.notes += check_conditionals(self)

    def _add(self, name: str, variable: Variable) -> None:
        for new in variable.properties or ():
            _require_name(whole_name(new) if "[" in name else new)
            if new in self.owner or new in self.vectors or whole_name(new) in self.stated:
                raise InputError(
                    f"properties: '{new}' is already the name of a variable or property. Rename it."
                )
            self.owner[new] = name
        self.variables[name], axis = variable, axis_of(name, variable)
        column: Column
        match keys := variable._kind:
            case Tested():
                column = Observed(name, keys, axis, self.folder)
            case Unknown():
                column = Calibrated(keys)
            case _ if keys.formulas:
                column = Conditional(name, keys, axis, self._columns, self.owner)
            case Distributed():
                column = Stated(keys, axis)
            case Steps():
                column = Stepped(keys, axis)
            case Interval() | Tolerance() | Fuzzy():
                column = Ranged(keys, axis)
            case Constant():
                column = Certain(None, [keys.value])
            case _:
                column = Certain(axis, variable.catalogue, variable.properties)
        if (vector := self.vectors.get(name)) and vector.expansion:
            self.fields[name] = column = RandomField(column, vector.parts, vector.expansion, variable._lists)
        self._columns[name] = Held(column, self.held[name]) if name in self.held else column

    def with_scatter(self, outputs: Iterable[str]) -> "Inputs":
        """With a hidden normal score for each of these outputs of stochastic models, and for no other."""
        stated = {name: each for name, each in self.variables.items() if name not in self.scatter}
        twin = Inputs(stated | scatter_variables(outputs), self.correlations, self.folder, self.held, self)
        twin.derived = self.derived
        return twin

    def _free(self) -> dict[str, Column]:
        """The columns as they were before any was held."""
        return {name: each.free if isinstance(each, Held) else each for name, each in self._columns.items()}

    def _fit(self, design: Array, kind: str) -> None:
        fitted, pairs = evidence.best_fits(self._posteriors, self._centres(design), kind)
        self._columns = self._columns | fitted
        self._stated = stated_links(self.correlations, self._free(), self.held)
        self._links = [*self._stated, *pairs]
        self.kinds: dict[str, str] = {name: column.kind for name, column in self._columns.items()}

    def _centres(self, design: Array) -> dict[str, float]:
        centres = self._fixed | {axis.name: float(x) for axis, x in zip(self.axes, design, strict=True)}
        for name, column in self.conditional.items():
            centres[name] = column.nominal(centres[name], centres)
        return centres

    def design_from(self, values: Design | None = None) -> Array:
        """The design with these values, which may be text, and the start's elsewhere."""
        design, places = self.start.copy(), {axis.name: j for j, axis in enumerate(self.axes)}
        for name, value in ({} if values is None else values).items():
            if name not in places:
                raise InputError(f"{name!r:.60} is not a design variable. {suggest(name, places)}")
            with under(name):
                design[places[name]] = centre = self.axes[places[name]].read(value)
                self._columns[name].check(centre)
        if values:
            check_conditionals(self, design)
        return design

    def design_to(self, design: Array) -> dict[str, float | str]:
        return {axis.name: axis.write(value) for axis, value in zip(self.axes, design, strict=True)}

    def nominal(self, design: Array) -> Array:
        return np.array(list(self._centres(design).values()))

    def constants(self, names: Iterable[str]) -> dict[str, float | str]:
        """The nominal values of these variables and properties, at the start."""
        return {name: x[0] for name, x in self.columns(self.nominal(self.start)[None], names).items()}

    def uncertainties(self, variables: Iterable[str]) -> frozenset[str]:
        """The kinds of uncertainty that these variables have."""
        return frozenset(self.kinds[name] for name in variables) - {"constant", "design", "field"}

    def columns(self, X: Array, names: Iterable[str]) -> dict[str, Any]:
        """The values of these variables, properties and `derived` formulas.

        Labels are text, and a whole vector is `Members`.
        """
        found: dict[str, Any] = {}
        for name in names:
            if formula := self.derived.get(name):
                blocks = self.blocks(X, formula.inputs)
                values = np.concatenate(
                    [formula.defined(self.columns(x, formula.inputs), len(x)) for x in blocks]
                )
            elif name in self.vectors:
                values = self._whole(name, X)
            else:
                values = self._columns[self.owner[name]].read(name, X[:, self._place[self.owner[name]]])
            found[name] = Members.counted_from_zero(values) if values.ndim > 1 else values
        return found

    def _whole(self, name: str, X: Array) -> Array:
        parts = self.vectors[name].parts
        if not (field := self.fields.get(name)):
            return np.array(list(self.columns(X, parts).values())).T
        own, first = X[:, self._place[name]], self._place[parts[0]]
        if name in self.held:
            return np.repeat(own[:, None], field.size, axis=1)
        return field.values(own, self._rows(X), X[:, first : first + len(parts)])

    def size_of(self, name: str) -> int:
        """The members of a vector, or of a `derived` formula that is one. It is zero for anything else."""
        return (
            self.vectors[name].size
            if name in self.vectors
            else name in self.derived and self.derived[name].size
        )

    def blocks(self, X: Array, names: Iterable[str]) -> list[Array]:
        """The points in parts, for each of which these vectors fit into memory."""
        return np.array_split(X, 1 + min(len(X) * sum(map(self.size_of, names)) // BLOCK, max(len(X) - 1, 0)))

    def owners(self, names: Iterable[str]) -> list[str]:
        """The variables that these variables, vectors, properties and `derived` formulas read."""
        read = (
            each for name in names for each in (self.derived[name].inputs if name in self.derived else [name])
        )
        return list(dict.fromkeys(self.owner[name] for name in self.flat(read) if name in self.owner))

    def flat(self, names: Iterable[str]) -> list[str]:
        """With its members in the place of each vector. A field stays whole."""
        whole = self.vectors.keys() - self.fields.keys()
        return [each for name in names for each in (self.vectors[name].parts if name in whole else [name])]

    def group(self, name: str) -> str:
        """What results call a variable: by its vector's name, unless the members are asked for."""
        if name in self.scatter:
            return RUN_TO_RUN
        return name if self.variables[name].by_member else whole_name(name)

    def groups(self, names: Iterable[str]) -> dict[str, list[str]]:
        """These variables, by their `group`."""
        found: dict[str, list[str]] = {}
        for name in names:
            found.setdefault(self.group(name), []).append(name)
        return found

    def encode(self, points: Sequence[Design]) -> Array:
        """The inverse of `columns`. What a point lacks, or has as an unknown label, becomes NaN."""
        X = np.full((len(points), len(self.names)), np.nan)
        for j, name in enumerate(self.names):
            cells = [point.get(name) for point in points]
            if name in self.labels:
                indices: dict[float | str | None, int] = {
                    label: i for i, label in enumerate(self.labels[name])
                }
                X[:, j] = [indices.get(cell, np.nan) for cell in cells]
            else:
                X[:, j] = [np.nan if isinstance(cell, str | Sized | None) else cell for cell in cells]
        return X

    def sources(self, variables: Iterable[str]) -> set[str]:
        """These variables, and those whose scores they depend on."""
        found = self.ancestors(variables)
        for link in self._links:
            last = max((i for i, name in enumerate(link.names) if name in found), default=0)
            found.update(link.names[:last])
        return found

    def ancestors(self, variables: Iterable[str]) -> set[str]:
        """These variables, and those that their parameters depend on."""
        found = set(variables)
        for name in found & self.fields.keys() - self.held.keys():
            found.update(self.fields[name].parents)
        for name in reversed(self.conditional):
            if name in found:
                found.update(self.conditional[name].parents)
        return found

    def correlated(self, name: str) -> set[str]:
        """The variables that a copula joins to this one."""
        return {other for link in self._links if name in link.names for other in link.names} - {name}

    def realise(
        self,
        design: Array,
        u: Array,
        box: Array | None = None,
        alpha: float = 0.0,
        models: tuple[Plausible, Array | int] | None = None,
        only: Collection[str] | None = None,
        pinned: Mapping[str, Floats] = {},
    ) -> Array:
        """The points for independent standard normal scores `u`, which has a column for each of `random`.

        `box` holds positions from 0 to 1 across the `alpha`-cut of `boxed`, for all points or for each.
        `models` picks a plausible model, for all points or for each, in place of the data's best fit.
        Variables that are left out of `only`, or of `box`, stay nominal.
        Those in `pinned` have these values, for all points or for each, where they are not NaN.
        """
        centres, wanted = self._centres(design), self._place if only is None else self.ancestors(only)
        scores = dict(zip(self.random, np.asarray(u, dtype=float).T, strict=True))
        draws = models[0].draws if models else {}
        picked = np.full(len(u), np.arange(models[0].count)[models[1]]) if models else np.empty(0)
        for link in self._links:
            if not any(name in wanted for name in link.names[1:]):
                continue
            for name in self.held.keys() & set(link.names):
                scores[name] = np.full(len(u), self._columns[name].given(0, centres).score(centres[name]))
            given = [scores[name] for name in link.names]
            if link.names[0] in draws and link not in self._stated:
                scores[link.names[1]] = draws[link.names[0]].partner(given[0], given[1], picked)
            else:
                scores.update(zip(link.names, link.correlate(centres, given), strict=True))
        positions = {} if box is None else dict(zip(self.boxed, np.asarray(box).T, strict=True))
        X = np.empty((len(self.names), len(u)))  # filled by variable, so each is contiguous
        rows = dict(zip(self.names, X, strict=True))
        for row, (name, centre) in zip(X, centres.items(), strict=True):
            if name not in wanted:
                row[:] = centre
            elif column := self.conditional.get(name):
                z = scores[name] if name in scores else ndtri(positions.get(name, 0.5))
                row[:] = column.value(centre, rows, z)
            elif name in draws:
                row[:] = draws[name].value(name, centre, scores.get(name), picked)
            elif name in scores and name not in self.held:
                row[:] = self._columns[name].from_score(centre, scores[name])
            else:
                row[:] = (
                    self._columns[name].from_box(centre, positions[name], alpha)
                    if name in positions
                    else centre
                )
            if name in pinned:
                np.copyto(row, pinned[name], where=~np.isnan(pinned[name]))
        return X.T

    def box_ends(self, design: Array, only: Collection[str] | None = None) -> Array:
        """Two points, with every interval and fuzzy variable at its lower end and at its upper."""
        ends = np.repeat([[0.0], [1.0]], len(self.boxed), axis=1)
        return self.realise(design, np.zeros((2, len(self.random))), box=ends, only=only)

    def marginal(self, name: str, design: Array) -> Marginal:
        """The distribution of a random variable, or the best fit of a data variable."""
        if name not in self.fields and uncertain_parent(name, self._columns):
            return mixture(self, name, design)
        return self.given(name, design)

    def given(self, name: str, design: Array, X: Array | None = None) -> Marginal:
        """Its distribution given the other variables: at each of the points `X`, or at the nominal one."""
        centres = self._centres(design)
        return self._columns[name].given(centres[name], centres if X is None else self._rows(X))

    def _rows(self, X: Array) -> dict[str, Array]:
        return dict(zip(self.names, X.T, strict=True))

    def follow(self, X: Array, design: Array, moved: Array, designs: Array, only: Collection[str]) -> None:
        """Complete the move of the points `X` from `design` to each of `designs`.

        In `moved`, where they are stacked by design, conditional variables get values that keep their scores.
        """
        before, after = self._rows(X), self._rows(moved)
        places = {axis.name: j for j, axis in enumerate(self.axes)}
        changed = {name for name, j in places.items() if (designs[:, j] != design[j]).any()}
        for name, column in self.conditional.items():
            if name in only and not changed.isdisjoint((name, *column.parents)):
                old, new = column.centre, np.array(column.centre)
                if name in places:
                    old, new = design[places[name]], designs[:, places[name]].repeat(len(X))
                z = column.score_at(old, before, before[name])
                after[name][:] = column.value(new, after, np.tile(z, len(designs)))
                changed.add(name)

    def score(self, design: Array, u: Array) -> Array:
        """Lee's score function (points, axes): the derivative of the joint log-density by the design.

        It is NaN for an axis that has no density, or whose support moves with it.
        """
        X, centres = self.realise(design, u), self._centres(design)
        scores = np.full((len(X), len(self.axes)), np.nan)
        for j, axis in enumerate(self.axes):
            name, column = axis.name, self._columns[axis.name]
            if isinstance(column, Continuous) and column.scored:
                step = 1e-4 * np.ptp(column.given(centres[name], centres).value(np.array([-0.5, 0.5])))
                ahead, behind = centres[name] + step, centres[name] - step
                if ahead > behind:
                    high, low = (self._logpdf([name], centres | {name: side}, X) for side in (ahead, behind))
                    with np.errstate(invalid="ignore"):  # a point that rounds onto the end of the support
                        scores[:, j] = np.nan_to_num((high - low) / (ahead - behind), posinf=0, neginf=0)
        return scores

    def _logpdf(self, names: Sequence[str], centres: Centres, X: Array) -> Array:
        """The terms of the joint log-density that these variables' distributions change."""
        rows = self._rows(X)
        logs = np.sum([self._columns[n].given(centres[n], rows).logpdf(rows[n]) for n in names], axis=0)
        for link in self._links:
            if not set(names).isdisjoint(link.names):
                scores = [self._columns[n].given(centres[n], rows).score(rows[n]) for n in link.names]
                logs = logs + link.logpdf(centres, list(np.clip(scores, -30, 30)))
        return logs

    def plausible(self, design: Array, count: int, seed: int) -> Plausible:
        """Draw input models from the posterior of the test data. A smaller count gives a prefix."""
        assert self.particles or not self.calibrated, "the measurements have not been used yet"
        axes = [axis.name for axis in self.axes]
        return Plausible(self._posteriors, self._centres(design), axes, count, seed, self.particles)

    def calibrate(self, particles: Particles | None) -> None:
        """Take up the posterior, whose means become the nominal values. It changes with the surrogates."""
        means = (
            particles.moments()[0] if particles else [self._columns[name].centre for name in self.calibrated]
        )
        self.particles = particles
        self._fixed = self._fixed | dict(zip(self.calibrated, map(float, means), strict=True))

    def ranked_types(self, design: Array | None = None) -> "DataFrame":
        """The probability of each candidate type at its best fit, likeliest first."""
        return evidence.ranked_types(
            self._posteriors, self._fixed if design is None else self._centres(design)
        )

    def parameter_intervals(self, design: Array | None = None) -> "DataFrame":
        """The estimate and 95% posterior interval of each mean, standard deviation and tau."""
        centres = self._fixed if design is None else self._centres(design)
        return evidence.parameter_intervals(self._posteriors, self._columns, centres)

    def test_data(self) -> dict[str, evidence.Described]:
        """For each data variable: its counts of tests, and how they were used."""
        return evidence.described(self._posteriors, self._columns)

    def with_more_tests(self, factor: float) -> Self:
        """The same sample statistics, as if they came from `factor` times as many tests and specimens."""
        twin = copy.copy(self)
        twin._posteriors = [
            replace(posterior, factor=posterior.factor * factor) for posterior in self._posteriors
        ]
        if self.particles:
            twin.particles = replace(self.particles, factor=self.particles.factor * factor)
        return twin

    def best_fit(self, design: Array | None = None) -> Self:
        """The data variables as random ones, of the types that are likeliest at this design or the start."""
        twin = copy.copy(self)
        twin._fit(self.start if design is None else design, "random")
        twin._posteriors = []
        return twin


def _checked(variables: Mapping[str, Variable | Keys]) -> dict[str, Variable]:
    if not 1 <= len(variables) <= MOST_VARIABLES:
        raise InputError(f"variables: there are {len(variables):,}. Give between 1 and {MOST_VARIABLES:,}.")
    stated = {}
    for name, keys in variables.items():
        with under(f"variables.{name!s:.60}"):
            stated[name] = Variable.of(keys)
            _require_name(name)
    return stated


def _require_name(name: object) -> None:
    if not (isinstance(name, str) and name.isidentifier()) or name in ("pi", "and", "or", "not"):
        raise InputError(
            f"{name!r:.60} cannot be a name in a formula. Use letters, digits and _, starting with a "
            "letter, and none of pi, and, or, not."
        )
