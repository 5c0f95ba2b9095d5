"""What is expected of an output before any run, as a covariance over the terms of its random fields.

Smooth terms matter most, so each enters by a power of its variance. Most of what is not linear comes from
the square and the cube of the field's value at each point, and those matter where the value itself does.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from workbench.inputs.distributions.marginal import Marginal
from workbench.learning.responses.fields.of_score import SCORES, OfScore
from workbench.learning.space.features import Features
from workbench.problem import Array

LOCAL_POINTS = 640  # of a field, at which its square and cube are taken
LOCAL_TERMS = 48  # onto which those are projected
CROSSED_TERMS = 96  # whose products count
FARTHEST = 6.0  # a score up to which every distribution has a finite value. The table goes on straight
STRAIGHT = 1e-6  # the mean square by which a standardised value may differ from its score, and count as it
USUAL_SQUARE = 3.0  # the mean square of the terms up to which a field is no rougher than usual
AMPLITUDES = {  # the variance of each part that is expected, beside that of the output
    "linear in the field": 1.0,
    "smooth in all": 0.05,
    "products of terms": 1e-3,
    "squares of terms": 1e-2,
    "local squares": 1e-3,
    "mean squares": 1e-3,
    "linear in the others": 0.3,
    "smooth in the others": 0.1,
    "the others times the field": 1e-2,
}
CONSTANT = 100.0  # the variance of the mean, which is as good as unknown
SHAPES = 5  # the two powers, the weights of square and cube, and the length of the smooth part


class Lifted(NamedTuple):
    """Some rows, as the kernel takes them."""

    others: Array  # the columns that belong to no field
    terms: Array
    scores: Array  # of the fields, at the points that stand for them
    bends: Array  # the value at each point less its score, projected onto the first terms
    squares: Array  # of that value, likewise
    cubes: Array
    norms: Array  # two weighted sums of each field's squared terms
    roughness: Array  # the mean square of the terms

    @property
    def excess(self) -> Array:
        """How much rougher than usual its fields are."""
        return np.maximum(self.roughness / USUAL_SQUARE - 1, 0)

    def beside(self, trend: Array) -> "Lifted":
        """With the value of a trend among the norms, since its error may grow with it."""
        return self._replace(norms=np.c_[self.norms, 1 + trend])

    def __call__(self, rows: slice | Array) -> "Lifted":
        return Lifted(*(part[rows] for part in self))


class _Field(NamedTuple):
    own: slice  # of all fields' terms
    shares: Array  # of its variance, by term
    shapes: Array  # from the terms to the scores at its points
    duals: Array  # and back to the first terms
    value: OfScore | None


class Layout:
    """Which columns of a model's rows are the terms of fields, and how those make up the fields."""

    def __init__(self, features: Features) -> None:
        self._fields, columns, places = [], list[int](), []
        for name, components in features.curves.items():
            if components:
                # The first principal component follows whatever else moves the field, such as a design.
                skipped, span = int(components.shifts), features.spans[name]
                shapes = components.expansion.shapes[:, skipped:]
                shapes = shapes / np.sqrt(np.square(shapes).sum() / len(shapes) + 1e-300)
                shares = np.square(shapes).mean(axis=0) + 1e-300
                chosen = _spread(points := components.expansion.points)
                places.append(np.pad(points[chosen], [(0, 0), (0, 3 - points.shape[1])]))
                some = shapes[chosen]
                duals = some[:, :LOCAL_TERMS] / shares[:LOCAL_TERMS] / len(some)
                own = slice(len(columns), len(columns) + len(shares))
                some, duals = some.astype(np.float32), duals.astype(np.float32)
                self._fields.append(_Field(own, shares, some.T, duals, _standardised(components.marginal)))
                columns += range(span.start + skipped, span.stop)
        self.columns, self.others = columns, np.setdiff1d(np.arange(len(features.columns)), columns)
        self.places, self.shapes = np.vstack(places), [each.shapes for each in self._fields]
        self.sizes = np.concatenate([each.shares / each.shares.max(initial=0) for each in self._fields])
        self.owners = np.concatenate([np.full(len(each.shares), i) for i, each in enumerate(self._fields)])
        ranks = np.concatenate([np.arange(len(each.shares)) for each in self._fields])
        self.local, self.crossed = (np.flatnonzero(ranks < most) for most in (LOCAL_TERMS, CROSSED_TERMS))

    @property
    def count(self) -> int:
        """Of the shape's parameters. Each field but the first has its own size."""
        return SHAPES + len(self._fields) - 1

    def lift(self, rows: Array) -> Lifted:
        terms, by_field = rows[:, self.columns], []
        for own, shares, shapes, duals, value in self._fields:
            z = terms[:, own].astype(np.float32) @ shapes
            x = value(z) if value else z
            bends = (x - z) @ duals if value else np.zeros((len(z), duals.shape[1]))
            squares = ((power := x * x) @ duals - duals.sum(axis=0)) / 2
            power -= 3
            cubes = np.multiply(power, x, out=power) @ duals / 6
            norms = np.square(terms[:, own]) @ np.c_[shares, shares**1.5 / ((shares**1.5).sum() or 1)]
            by_field.append((z, bends, squares, cubes, norms))
        joined = map(np.hstack, zip(*by_field, strict=True))
        return Lifted._make([rows[:, self.others], terms, *joined, np.vecdot(terms, terms) / terms.shape[1]])


def _standardised(marginal: Marginal | None) -> OfScore | None:
    """A model is simple in a point's value or its logarithm. None where that is linear in the score."""
    if marginal is None:
        return None
    near = SCORES[np.abs(SCORES) <= FARTHEST]
    values = marginal.value(near[:, None])[:, 0]
    values = scipy.interpolate.make_interp_spline(near, np.log(values) if values.min() > 0 else values, 1)(
        SCORES
    )
    weights = np.exp(-(SCORES**2) / 2) / np.exp(-(SCORES**2) / 2).sum()
    values -= weights @ values
    values /= np.sqrt(weights @ values**2) or 1.0
    return OfScore(values) if weights @ (values - SCORES) ** 2 > STRAIGHT else None


def _spread(points: Array) -> Array:
    """The numbers of at most `LOCAL_POINTS`, each of which stands for as many of its neighbours."""
    count = min(len(points), LOCAL_POINTS)
    return np.sort(scipy.spatial.KDTree(points, leafsize=1).indices[np.arange(count) * len(points) // count])


@dataclass(frozen=True, eq=False)
class Kernel:
    layout: Layout
    amplitudes: Array  # of each of `AMPLITUDES`
    shape: Array
    theta: Array  # the inverse squared length of each other column

    def vectors(self, at: Lifted) -> list[Array]:
        """Those whose products make up the kernel."""
        layout, (power, crossed_power, square, cube, _), sizes = (
            self.layout,
            self.shape[:SHAPES],
            self.layout.sizes,
        )
        sizes = sizes * np.exp(np.r_[0, self.shape[SHAPES:]])[layout.owners]
        linear, crossed = sizes ** (2 + power / 3), sizes[layout.crossed] ** (1 + crossed_power / 6)
        linear, crossed = np.sqrt(linear / linear.sum()), np.sqrt(crossed / crossed.sum())
        field, products = at.terms * linear, at.terms[:, layout.crossed] * crossed
        bent = at.bends + square / 10 * at.squares + cube / 30 * at.cubes
        field[:, layout.local] += bent * linear[layout.local]
        local = at.squares * linear[layout.local]
        return [
            field,
            products,
            np.square(products),
            local,
            at.norms - 1,
            at.others,
            at.others * np.sqrt(self.theta),
        ]

    def parts(self, first: Sequence[Array], second: Sequence[Array], paired: bool = False) -> list[Array]:
        """The matrix of each of `AMPLITUDES`, from two sets of `vectors`. If `paired`, only its diagonal."""
        products = [np.vecdot(a, b) if paired else a @ b.T for a, b in zip(first, second, strict=True)]

        def gaps(i: int) -> Array | float:
            return (
                0.0
                if paired
                else np.vecdot(first[i], first[i])[:, None]
                + np.vecdot(second[i], second[i])
                - 2 * products[i]
            )

        field, crossed, squares, local, norms, others, _ = products
        smooth = np.exp(-0.02 * np.exp(self.shape[SHAPES - 1] / 2) * gaps(0))
        if not len(self.theta):
            return [field, smooth, np.square(crossed), squares, local, norms]
        near = np.exp(-gaps(-1))
        return [
            field,
            smooth * near,
            np.square(crossed),
            squares,
            local,
            norms,
            others / len(self.theta),
            near,
            near * field,
        ]

    def __call__(self, first: Sequence[Array], second: Sequence[Array], paired: bool = False) -> Array:
        return self.total(self.parts(first, second, paired))

    def total(self, parts: Sequence[Array]) -> Array:
        total = CONSTANT + self.amplitudes[0] * parts[0]
        for amplitude, part in zip(self.amplitudes[1:], parts[1:], strict=False):
            total += amplitude * part
        return total
