"""The few columns by which surrogates see an input with many members: a field, or a formula of vectors."""

from dataclasses import dataclass, field
from weakref import WeakKeyDictionary

import numpy as np

from workbench.inputs import Inputs
from workbench.inputs.distributions.families import FAMILIES
from workbench.inputs.distributions.marginal import Marginal
from workbench.inputs.variables.conditional import FARTHEST
from workbench.inputs.variables.karhunen_loeve import MOST_TERMS, Expansion
from workbench.problem import Array
from workbench.simulators.curve import Curve

SAMPLES = 2 * MOST_TERMS  # from which principal components are taken
LEAST_VARIANCE = 1e-12  # of the first component's: a smaller one is rounding


@dataclass(frozen=True, eq=False)
class Components:
    """The members' normal scores under `marginal` are `origin` plus the `expansion` of the columns."""

    expansion: Expansion
    marginal: Marginal | None = None  # without one, the members themselves are expanded
    origin: Array | float = 0.0
    shifts: bool = False  # whether anything but the terms of fields moves it
    _known: WeakKeyDictionary[Curve, Array] = field(default_factory=WeakKeyDictionary)

    @property
    def count(self) -> int:
        return self.expansion.shapes.shape[1]

    def __call__(self, values: Array) -> Array:
        return self.expansion.scores(self._scores(values) - self.origin)

    def of_curve(self, curve: Curve) -> Array:
        if curve not in self._known:
            self._known[curve] = self(curve.values)
        return self._known[curve]

    def rates(self, curve: Curve, by_members: Array) -> Array:
        """Turn derivatives by the members, at these values of them, into those by the columns."""
        if self.marginal:
            logs = -(self._scores(curve.values) ** 2 + np.log(2 * np.pi)) / 2 - self.marginal.logpdf(
                curve.values
            )
            by_members = by_members * np.nan_to_num(np.exp(logs), posinf=0)
        return by_members @ self.expansion.shapes

    def _scores(self, values: Array) -> Array:
        """One at the very end of a bounded distribution, or beyond it, counts as very far out."""
        return (
            np.nan_to_num(self.marginal.score(values), posinf=FARTHEST, neginf=-FARTHEST)
            if self.marginal
            else values
        )


_FOUND: WeakKeyDictionary[Inputs, dict[str, Components]] = WeakKeyDictionary()


def components_of(inputs: Inputs, name: str) -> Components | None:
    """A field's own terms, where its values show them. None where each member is best a column."""
    if inputs.fields.keys().isdisjoint(inputs.owners([name])):
        return None
    if name not in (found := _FOUND.setdefault(inputs, {})):
        own = inputs.fields.get(name)
        found[name] = (
            Components(own.expansion, own.marginal) if own and own.marginal else _principal(inputs, name)
        )
    return found[name]


def _principal(inputs: Inputs, name: str) -> Components:
    """Those over the scatter and the design ranges, of the members or of their logarithms."""
    rng, behind = np.random.default_rng(0), inputs.ancestors(inputs.owners([name]))
    X = inputs.realise(
        inputs.start,
        rng.standard_normal((SAMPLES, len(inputs.random))),
        box=rng.random((SAMPLES, len(inputs.boxed))),
    )
    for axis in (axis for axis in inputs.axes if axis.name in behind):
        centres = (
            rng.uniform(axis.lower, axis.upper, SAMPLES)
            if axis.choices is None
            else rng.choice(axis.choices, SAMPLES)
        )
        X[:, inputs.names.index(axis.name)] = centres
    values = np.vstack([inputs.columns(block, [name])[name].values for block in inputs.blocks(X, [name])])
    if name in inputs.fields:
        positive = inputs.fields[name].each.support[0] >= 0 and values.min() > 0
    else:  # a formula may not keep its sign far out in the tails, unless it is skewed as an exponential is
        positive = values.min() > 0 and _skew(np.log(values)) < _skew(values) / 2
    logs = (
        Marginal(FAMILIES["lognormal"], FAMILIES["lognormal"].parameters(1.0, 1.0), (0.0, np.inf))
        if positive
        else None
    )
    scores = logs.score(values) if logs else values
    scores -= (origin := scores.mean(axis=0))
    variances, turns = (each[..., ::-1] for each in np.linalg.eigh(scores @ scores.T))
    kept = int(np.clip((variances > LEAST_VARIANCE * variances[0]).sum(), 1, MOST_TERMS))
    shapes = scores.T @ turns[:, :kept] / np.sqrt(SAMPLES) if variances[0] else np.ones((len(origin), 1))
    alike = (each for key, each in inputs.fields.items() if key in behind and each.size == len(origin))
    # A vector that takes only a number from a field has no points, so its members stand in a row.
    places = next((each.expansion.points for each in alike), np.arange(len(origin), dtype=float)[:, None])
    terms = {term for each in inputs.fields.values() for term in each.terms}
    moving = {*inputs.random, *inputs.boxed, *(axis.name for axis in inputs.axes)} - terms
    return Components(Expansion(places, shapes, kept, 0.0), logs, origin, not moving.isdisjoint(behind))


def _skew(values: Array) -> float:
    centred = values - values.mean(axis=0)
    return abs(float(np.mean(centred**3) / (np.mean(centred**2) ** 1.5 + 1e-300)))
