"""Stepwise regression."""

import numpy as np
import pytest

from surrogates.processes.stepwise import Forward, evident_terms


def test_gains_are_those_of_least_squares():
    rng = np.random.default_rng(0)
    table = rng.normal(size=(7, 30))
    *terms, y = table - table.mean(axis=1, keepdims=True)
    terms = np.array(terms)

    def squares(chosen):
        return np.linalg.lstsq(terms[chosen].T, y)[1][0]

    selection = Forward(terms[:4], y)
    selection.take(2)
    selection.offer(terms[4:] + 3.0, first=4)
    expected = [-1 if i == 2 else squares([2]) - squares([2, i]) for i in range(6)]
    assert selection.gains() == pytest.approx(expected)


def test_a_product_is_found_among_more_inputs_than_rows():
    z = np.random.default_rng(1).normal(size=(60, 100))
    y = 4 * z[:, 5] + 3 * z[:, 17] * z[:, 80] + z[:, 2] ** 2
    assert sorted(evident_terms(z, y)) == [[2, 2], [5], [17, 80]]
