"""Stepwise regression, which selects a surrogate's trend and finds the inputs that act together."""

import numpy as np

from surrogates.processes.kernels import Array

_COLLINEAR = 1e-10  # a term that keeps less of its sum of squares lies in the span of those chosen
_EXPLAINED = 1e-12  # of the output's sum of squares: a smaller residual holds no evidence of a term
_PRODUCTS = 16  # of all pairs, those that are most like the residual are scored exactly at each step


class Forward:
    """Forward selection by Gram and Schmidt. Terms are rows; they and the output are centred."""

    def __init__(self, terms: Array, y: Array) -> None:
        self.terms, self.residual = terms.copy(), y.copy()
        self._least = _COLLINEAR * np.vecdot(terms, terms) + 1e-20
        self._directions = np.full((1, len(y)), len(y) ** -0.5)

    def offer(self, extra: Array, first: int) -> None:
        """Put these terms in the place of all from `first` on."""
        self.terms = np.vstack([self.terms[:first], extra - extra @ self._directions.T @ self._directions])
        self._least = np.r_[self._least[:first], _COLLINEAR * np.vecdot(extra, extra) + 1e-20]

    def gains(self) -> Array:
        """How much of the residual sum of squares each term would explain, or -1 if it adds nothing new."""
        norms = np.vecdot(self.terms, self.terms)
        return np.where(norms > self._least, np.square(self.terms @ self.residual) / (norms + 1e-300), -1.0)

    def take(self, term: int) -> None:
        direction = self.terms[term] / np.sqrt(np.vecdot(self.terms[term], self.terms[term]))
        self.residual -= direction * (direction @ self.residual)
        self.terms -= np.outer(self.terms @ direction, direction)
        self._directions = np.vstack([self._directions, direction])


def forward(basis: Array, y: Array, start: list[int], most: int) -> list[int]:
    """Add the terms of `start`, then always the one that explains most of what is left of a unit `y`."""
    selection = Forward(basis, y)
    chosen: list[int] = []
    for step in range(most):
        if selection.residual @ selection.residual < 1e-20:
            break
        gains = selection.gains()
        best = start[step] if step < len(start) else int(gains.argmax())
        if gains[best] >= 0:
            selection.take(best)
            chosen.append(best)
    return chosen


def backward(basis: Array, y: Array, chosen: list[int]) -> list[tuple[list[int], float]]:
    """Drop the least useful term again and again. Returns each set with its residual sum of squares."""
    path: list[tuple[list[int], float]] = [([], 1.0)]
    if not chosen:
        return path
    solver = np.linalg.pinv(basis[chosen])
    coefficients, inverse = y @ solver, solver.T @ solver
    left = float(np.square(y - coefficients @ basis[chosen]).sum())
    alive = np.ones(len(chosen), dtype=bool)
    for _ in chosen:
        path.append(([term for term, stays in zip(chosen, alive, strict=True) if stays], left))
        pivots = np.maximum(inverse.diagonal(), 1e-100)
        losses = np.where(alive, coefficients**2 / pivots, np.inf)
        worst = int(losses.argmin())
        column = inverse[worst] / pivots[worst]
        coefficients = coefficients - column * coefficients[worst]
        inverse = inverse - np.outer(column, inverse[worst])
        left += losses[worst]
        alive[worst] = False
    return path


def evident_terms(z: Array, y: Array) -> list[list[int]]:
    """The powers up to cubes and the products of the standardised columns `z` that the rows bear out.

    Each term is a list of its factors. Products are never all formed, so hundreds of columns are quick.
    """
    count, size = z.shape
    terms = [[i] * power for power in (1, 2, 3) for i in range(size)]
    powers = np.hstack([z, z**2, z**3]).T
    selection = Forward(powers - powers.mean(axis=1, keepdims=True), y - y.mean())
    left, least = selection.residual, _EXPLAINED * count * y.var()
    # A term from a larger family must explain more, since one of them always fits by chance.
    linear, square, cube, product = 2.0, 2 + np.log(size), 6 + 2 * np.log(size), 6 + 4 * np.log(size)
    bars = np.r_[np.repeat([linear, square, cube], size), np.full(_PRODUCTS, product)]
    norms, pairs = np.square(z).T @ np.square(z) + 1e-300, np.triu_indices(size, 1)
    chosen: list[list[int]] = []
    while len(chosen) < 0.8 * count - 2 and left @ left > least:
        likely = np.argsort(-(np.square(z.T * left @ z) / norms)[pairs])[:_PRODUCTS]
        first, second = pairs[0][likely], pairs[1][likely]
        selection.offer((z[:, first] * z[:, second]).T, len(terms))
        unexplained = np.clip(1 - selection.gains() / (left @ left), 1e-14, 1)
        evidence = -(count - len(chosen) - 2) * np.log(unexplained) - bars[: len(unexplained)]
        best = int(evidence.argmax())
        if evidence[best] <= 0:
            break
        pair = best - len(terms)
        chosen.append(terms[best] if pair < 0 else [int(first[pair]), int(second[pair])])
        selection.take(best)
    return chosen
