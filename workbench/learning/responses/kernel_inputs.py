"""Which inputs an output's kernel sees. The others stay in as cheap additive terms."""

from typing import NamedTuple

import numpy as np

from workbench.learning import settings
from workbench.problem import Array

INTERACTION_WEIGHT = 10  # the trend can carry an additive effect, but only the kernel an interaction
NEGLIGIBLE_INTERACTION = 1e-5  # of the output's variance


class KernelInputs(NamedTuple):
    kept: list[int]
    promoted: list[int]  # of those, the ones that act in a way that one-at-a-time screening cannot see


def kernel_inputs(rows: Array, values: Array) -> KernelInputs:
    """Keep the inputs whose partial variance is above the mean (Cho 2014), and those that are not additive.

    Both come from a stepwise regression on every run, so joint runs test the dropped inputs too.
    """
    from surrogates.processes.stepwise import evident_terms

    size = rows.shape[1]
    z = (rows - np.median(rows, axis=0)) / np.where(np.ptp(rows, axis=0) > 0, rows.std(axis=0), np.inf)
    terms = evident_terms(z, values)
    if not terms:
        return KernelInputs([], [])
    basis = np.array([z[:, term].prod(axis=1) for term in terms]).T
    basis -= basis.mean(axis=0)
    effects = basis * np.linalg.lstsq(basis, values - values.mean())[0]
    additive, interacting = np.zeros((len(z), size)), np.zeros(size)
    for term, effect in zip(terms, effects.T, strict=True):
        if len(term) <= 2 and term[0] == term[-1]:  # a line or a parabola, as the trend has
            additive[:, term[0]] += effect
        else:
            interacting[list(set(term))] += effect.var()
    variances = additive.var(axis=0)
    interacting[interacting < NEGLIGIBLE_INTERACTION * values.var()] = 0
    interacting *= INTERACTION_WEIGHT
    order = np.argsort(-(variances + interacting), kind="stable")[: settings.MOST_KERNEL_INPUTS]
    kept = sorted(int(i) for i in order if variances[i] > variances.mean() or interacting[i])
    return KernelInputs(kept, [i for i in kept if interacting[i] > variances.mean()])
