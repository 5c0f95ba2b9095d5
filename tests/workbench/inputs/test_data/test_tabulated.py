import numpy as np
import pytest

from workbench.inputs.dependence.copulas import COPULAS
from workbench.inputs.distributions.families import FAMILIES, TYPES
from workbench.inputs.test_data import tabulated

COUNT = 20_000
MODELS = np.arange(COUNT)


@pytest.mark.parametrize("name", TYPES)
def test_quantiles_follow_the_closed_forms(name):
    rng, family = np.random.default_rng(0), FAMILIES[name]
    means, stds, z = np.full(COUNT, 3.0), 3 * 10 ** rng.uniform(-5, 0.17, COUNT), rng.uniform(-8, 8, COUNT)
    x = tabulated.values(np.full(COUNT, TYPES.index(name), dtype=np.int8), means, stds, MODELS, z)
    assert np.abs(family.score(x, *family.parameters(means, stds)) - z).max() < 0.005


@pytest.mark.parametrize("name", COPULAS)
def test_copulas_follow_the_closed_forms(name):
    rng, copula = np.random.default_rng(0), COPULAS[name]
    taus, (x, z) = rng.uniform(*np.clip(copula.taus, -0.9, 0.9), COUNT), 1.5 * rng.standard_normal((2, COUNT))
    found = tabulated.partners(np.full(COUNT, list(COPULAS).index(name), dtype=np.int8), taus, MODELS, x, z)
    errors = found - copula.partner(x, z, copula.parameter(taus))
    assert errors.std() < 0.002
    assert abs(errors.mean()) < 1e-4
