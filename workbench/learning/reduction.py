"""Which inputs an output's kernel sees. The others stay in as cheap additive terms."""

from typing import NamedTuple

import numpy as np

from workbench.problem import Array

MOST_KEPT = 14


class Reduction(NamedTuple):
    kept: list[int]
    promoted: list[int]  # of those, the ones that act in a way that one-at-a-time screening cannot see


def reduce(rows: Array, values: Array) -> Reduction:
    """Keep the inputs whose partial variance is above the mean (Cho 2014), and those that are not additive.

    Both come from a stepwise regression on every run, so joint runs test the dropped inputs too.
    """
    size = rows.shape[1]
    z = (rows - np.median(rows, axis=0)) / np.where(np.ptp(rows, axis=0) > 0, rows.std(axis=0), np.inf)
    terms = _stepwise(z, values - values.mean())
    if not terms:
        return Reduction([], [])
    basis = np.array([z[:, term].prod(axis=1) for term in terms]).T
    basis -= basis.mean(axis=0)
    effects = basis * np.linalg.lstsq(basis, values - values.mean())[0]
    additive, tangled = np.zeros((len(z), size)), np.zeros(size)
    for term, effect in zip(terms, effects.T, strict=True):
        if len(term) < 3 and term[0] == term[-1]:
            additive[:, term[0]] += effect
        else:
            tangled[list(set(term))] += effect.var()
    variances = additive.var(axis=0)
    tangled[tangled < 1e-5 * values.var()] = 0
    order = np.argsort(-(variances + 10 * tangled), kind="stable")[:MOST_KEPT]
    kept = sorted(int(i) for i in order if variances[i] > variances.mean() or tangled[i])
    return Reduction(kept, [i for i in kept if tangled[i] > variances.mean() / 10])


def _stepwise(z: Array, left: Array) -> list[list[int]]:
    """Add powers and products of the columns, each a list of its factors, for as long as they are evident."""
    count, size = z.shape
    terms = [[i] * power for power in (1, 2, 3) for i in range(size)]
    powers = np.hstack([z, z**2, z**3])
    powers -= powers.mean(axis=0)
    floor, total = 1e-8 * np.square(powers).sum(axis=0) + 1e-300, left @ left
    # A term from a larger family must explain more, since one of them always fits by chance.
    bars = np.repeat([2.0, 2.0 + np.log(size), 6.0 + 2 * np.log(size)], size)
    norms, pairs = np.square(z).T @ np.square(z) + 1e-300, np.triu_indices(size, 1)
    basis = np.full((count, 1), count**-0.5)
    chosen: list[list[int]] = []
    while len(chosen) < 0.8 * count - 2 and left @ left > 1e-12 * total:
        likely = np.argsort(-(np.square(z.T * left @ z) / norms)[pairs])[:16]
        first, second = pairs[0][likely], pairs[1][likely]
        products = z[:, first] * z[:, second]
        lengths = np.r_[floor, 1e-8 * np.square(products).sum(axis=0) + 1e-300]
        options = np.hstack([powers, products - basis @ (basis.T @ products)])
        squares = np.square(options).sum(axis=0)
        shares = np.where(
            squares > lengths, np.square(left @ options) / (squares + 1e-300) / (left @ left), 0
        )
        evidence = -(count - len(chosen) - 2) * np.log(np.maximum(1 - shares, 1e-14))
        evidence -= np.r_[bars, np.full(len(likely), 6.0 + 4 * np.log(size))]
        best = int(evidence.argmax())
        if evidence[best] <= 0:
            break
        pair = best - len(terms)
        chosen.append(terms[best] if pair < 0 else [int(first[pair]), int(second[pair])])
        direction = options[:, best] / np.sqrt(squares[best])
        left = left - direction * (direction @ left)
        powers -= np.outer(direction, direction @ powers)
        basis = np.c_[basis, direction]
    return chosen
