"""What gradients show of an output that depends on a random field: a trend, which the process corrects.

It is a weighted sum of one function of the score at each point, plus a quadratic in those scores and in the
other inputs. A gradient shows the second derivatives in only one direction. But in a continuum they fall off
with the distance between two points, and with that prior some tens of gradients give most of them.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from workbench.learning.responses.fields.kernel import Layout, Lifted
from workbench.learning.responses.fields.of_score import SCORES, OfScore
from workbench.problem import Array

FOLDS = 8  # each run is predicted by a fit that lacks its fold, so that the process meets true errors
SAMPLED = 0.5, 2.0  # the roughness of a drawn field. A smoother one is in every fit, and a rougher in none
FEWEST_RUNS = 4  # with gradients by the fields
MOST_POINTS = 2000  # of all fields, since a fit holds several matrices of their square
FARTHEST = 3.5  # a score beyond which a cubic would run wild
MOST_FACTORS = np.array([1.5, 0.7, 0.1])  # of that cubic. A uniform field's is -0.5 on the square
MOST_BENT = 0.7  # of the way to the logarithm's pole, from where it goes on straight
DECAY = 2.0  # the power of the distance by which the variance of a second derivative falls
NUGGET = 0.03  # the share of a derivative's variance that no quadratic holds
RIDGE = 1e-6  # for terms that the points cannot tell apart
ROUNDS = 8  # of fitting in turn
STEPS = 20  # of the iterative solver; more gain under a tenth


@dataclass(frozen=True, eq=False)
class Shape:
    """What all points have in common. The folds share it, since it is only a few numbers."""

    factors: Array  # a point's slope is its usual one times the exponential of a cubic in its score
    bend: float  # the fields' part s enters as log(1 + bend s) / bend, as a sum does in a logarithm

    def slopes(self, z: Array) -> Array:
        return np.exp(np.tensordot(self.factors, _powers(z), 1))

    @cached_property
    def integrals(self) -> OfScore:
        """Of those slopes, from zero."""
        found = scipy.integrate.cumulative_trapezoid(self.slopes(SCORES), SCORES, initial=0)
        return OfScore(found - found[len(found) // 2])

    def bent(self, part: Array) -> Array:
        if not self.bend:
            return part
        within = np.maximum(self.bend * part, -MOST_BENT)
        return (np.log1p(within) + (self.bend * part - within) / (1 - MOST_BENT)) / self.bend


class Trend(NamedTuple):
    known: Array  # the other columns that have derivatives
    shape: Shape
    usual: Array  # the slope at each point
    linear: Array  # by the terms, and then by those columns
    hessian: Array

    def __call__(self, at: Lifted) -> Array:
        others, own = at.others[:, self.known], at.terms.shape[1]
        pulls = at.terms @ self.hessian[:own, :own] / 2 + others @ self.hessian[own:, :own]
        fields = self.shape.integrals(at.scores) @ self.usual + np.vecdot(at.terms, self.linear[:own] + pulls)
        return self.shape.bent(fields) + np.vecdot(
            others, self.linear[own:] + others @ self.hessian[own:, own:] / 2
        )


def has_trend(layout: Layout, at: Lifted, rates: Array) -> bool:
    """Whether these derivatives are enough for one."""
    by_terms = rates[:, layout.columns][_given(at, rates[:, layout.columns])]
    return len(by_terms) >= FEWEST_RUNS and bool(by_terms.any()) and len(layout.places) <= MOST_POINTS


def _given(at: Lifted, by_terms: Array) -> Array:
    return np.isfinite(by_terms).all(axis=1) & (at.roughness < SAMPLED[1])


def fit_trend(layout: Layout, at: Lifted, by_terms: Array, by_others: Array) -> tuple[Trend, Array]:
    """The mean of the folds' fits, and its value at each run as the fit without that run has it."""
    given = _given(at, by_terms)
    known = np.flatnonzero(np.isfinite(by_others[given]).all(axis=0) & (np.ptp(at.others, axis=0) > 0))
    gradients = _Gradients(layout, at(given), known, np.hstack([by_terms, by_others[:, known]])[given])
    held = given & (at.roughness > SAMPLED[0])
    folds = np.where(held, held.cumsum() % FOLDS, -1)
    fits = {fold: gradients.fit(folds[given] != fold) for fold in set(folds[held]) or {0}}
    _, shapes, *parts = zip(*fits.values(), strict=True)
    trend = Trend(known, shapes[0], *(np.mean(each, axis=0) for each in parts))
    values = trend(at)
    for fold, fit in fits.items():
        values[folds == fold] = fit(at(folds == fold))
    return trend, values


class _Gradients:
    """Those of the runs, by the score at each point and then by the other columns, without the bend."""

    def __init__(self, layout: Layout, at: Lifted, known: Array, rates: Array) -> None:
        self._known, self._rates, self._own = known, rates, slice(len(layout.places))
        self._columns = np.hstack([at.terms, at.others[:, known]])
        self._shapes = scipy.linalg.block_diag(*layout.shapes, np.eye(len(known)))
        self._x = self._columns @ self._shapes
        products = self._shapes @ self._shapes.T
        products += np.diag(RIDGE * products.diagonal() + 1e-300)
        self._slopes = scipy.linalg.cho_solve(scipy.linalg.cho_factor(products), rates.T).T @ self._shapes
        near, couplings = _neighbourhood(layout.places)
        self._near = np.pad(near, (0, len(known)), constant_values=near.mean())
        self._shape, divisors, self._coupling = self._common(couplings)
        self._slopes[:, self._own] *= divisors
        self._rates[:, : at.terms.shape[1]] *= divisors

    def _common(self, couplings: Array) -> tuple[Shape, Array, Array]:
        """The shape, the divisor 1 + bend s of each run, and the second derivatives from the couplings."""
        z, slopes = self._x[:, self._own], self._slopes[:, self._own]
        others = self._x.T[z.shape[1] :][: len(z) // 3]  # each may scale all slopes, if the runs can tell
        shape, usual = Shape(np.zeros(3), 0.0), slopes.mean(axis=0)
        part, foreseen = z @ usual, np.broadcast_to(usual, z.shape)
        for _ in range(ROUNDS):
            sizes, growing = np.sqrt(np.abs(usual)), usual * shape.slopes(z)
            coupled = sizes * ((z * sizes).astype(np.float32) @ couplings)
            basis = np.r_[
                growing * _powers(z), coupled, others[:, :, None] * usual, [-part[:, None] * foreseen]
            ]
            basis = (basis - basis.mean(axis=1, keepdims=True)).reshape(len(basis), -1)
            found = np.linalg.lstsq(basis @ basis.T, basis @ (slopes - growing).ravel())[0]
            steps, weights, effects, (bend,) = np.split(found, [3, 3 + len(coupled), -1])
            shape = Shape(np.clip(shape.factors + steps, -MOST_FACTORS, MOST_FACTORS), float(bend))
            coupled, factors = (
                np.tensordot(weights, coupled, 1),
                shape.slopes(z) + (effects @ others)[:, None],
            )
            part = shape.integrals(z) @ usual + np.vecdot(z, coupled) / 2
            divisors = np.maximum(1 + shape.bend * part[:, None], 1 - MOST_BENT)
            usual = _regressed(slopes * divisors - coupled, factors)
            foreseen = (usual * factors + coupled) / divisors
        return shape, divisors, np.tensordot(weights, couplings, 1) * sizes * sizes[:, None]

    def fit(self, rows: Array) -> Trend:
        x, slopes, own = self._x[rows], self._slopes[rows], self._own
        slopes[:, own] -= x[:, own] @ self._coupling
        usual = _regressed(slopes[:, own], factors := self._shape.slopes(x[:, own]))
        slopes[:, own] -= usual * factors
        hessian = _likeliest(self._near, x - x.mean(axis=0), slopes - slopes.mean(axis=0))
        hessian[own, own] += self._coupling
        hessian = self._shapes @ hessian @ self._shapes.T
        left = self._rates[rows] - self._columns[rows] @ hessian - usual * factors @ self._shapes[:, own].T
        return Trend(self._known, self._shape, usual, left.mean(axis=0), hessian)


def _powers(z: Array) -> Array:
    near = z.clip(-FARTHEST, FARTHEST)
    return np.array([z, near * near, near * near * near])


def _regressed(slopes: Array, factors: Array) -> Array:
    return (slopes * factors).sum(axis=0) / np.square(factors).sum(axis=0)


def _neighbourhood(places: Array) -> tuple[Array, Array]:
    """For each two points, how near they are, and a coupling for each pair of the coordinates.

    Under a uniform flow or strain, two points act on each other by a quadratic in their direction, over
    their distance to the power of the dimension.
    """
    places = (places - places.mean(axis=0))[:, np.ptp(places, axis=0) > 0].T
    steps = (places[:, None] - places[:, :, None]).astype(np.float32) / np.float32(np.ptp(places))
    gaps = np.sqrt(np.square(steps).sum(axis=0))
    far = 1 + 2 * gaps / np.median(np.where(gaps > 0, gaps, 1).min(axis=1))
    steps /= np.where(gaps > 0, gaps, 1)
    first, second = np.triu_indices(len(places))
    return far**-DECAY, steps[first] * steps[second] / far ** len(places)


def _likeliest(near: Array, steps: Array, changes: Array) -> Array:
    """The posterior mean of the symmetric matrix that turns these steps into these changes of slope.

    The prior variance of each entry is `near`, times a factor for its row and one for its column.
    """
    unit = np.abs(changes).max() or 1.0
    steps, changes = steps.astype(np.float32), (changes / unit).astype(np.float32)
    variances, squares = (np.square(each).mean(axis=0) + 1e-8 for each in (changes, steps))
    sizes = np.sqrt(variances)
    for _ in range(ROUNDS):  # until the prior gives each slope the variance that it has
        sizes = np.sqrt(sizes * variances / (near @ (sizes * squares)))
    prior = near * sizes * sizes[:, None]
    scale = np.sqrt(prior @ squares)

    def matrix(weights: Array) -> Array:
        weights = weights.reshape(steps.shape) / scale
        return prior * (np.vstack([weights, steps]).T @ np.vstack([steps, weights]))

    def times(weights: Array) -> Array:
        return (steps @ matrix(weights) / scale).ravel() + NUGGET * weights

    system = scipy.sparse.linalg.LinearOperator((steps.size, steps.size), times, dtype=np.float32)
    weights = scipy.sparse.linalg.minres(system, (changes / scale).ravel(), maxiter=STEPS, rtol=1e-8)[0]
    return unit * matrix(weights)
