import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.linear_model import LinearRegression

from screening import ScreeningError, accurate_variances, screen, sensitivity_variances, sobol_indices

pytestmark = pytest.mark.filterwarnings("error")
NORMALS = dict.fromkeys("abc", stats.norm())


def test_sobol_indices_of_the_ishigami_function():
    def ishigami(a, b, c):
        return {"y": np.sin(a) + 7 * np.sin(b) ** 2 + 0.1 * c**4 * np.sin(a), "flat": 0.1}

    found = sobol_indices(
        ishigami, dict.fromkeys("abc", stats.uniform(-np.pi, 2 * np.pi)), vectorized=True, samples=4096
    )
    table = found.to_frame()[:3]
    first, second = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8
    joint = 0.01 * np.pi**8 * (1 / 18 - 1 / 50)
    for name, parts in {"first_order": [first, second, 0], "total": [first + joint, second, joint]}.items():
        exact = np.array(parts) / (first + second + joint)
        assert table[name].to_numpy() == pytest.approx(exact, abs=0.02)
        assert (table[f"{name}_lower"] < exact).all()
        assert (table[f"{name}_upper"] > exact).all()
    assert found.kept_for("flat") == []
    assert found.runs == 5 * 4096


def test_only_sobol_indices_see_a_pure_interaction():
    def model(a, b, c):
        return a * b + 0.1 * c

    assert screen(model, NORMALS).kept == ["c"]
    assert sobol_indices(model, NORMALS).kept == ["a", "b"]


def test_accurate_variances_see_a_cubic_with_roots_at_the_nodes():
    found = accurate_variances(lambda a: a**3 - 6.75 * a, NORMALS)
    assert found.to_frame().variance.tolist() == pytest.approx([15 - 6 * 6.75 + 6.75**2, 0, 0], rel=1e-6)


@pytest.mark.parametrize("method", [screen, sensitivity_variances, accurate_variances, sobol_indices])
def test_on_a_surrogate_whose_columns_are_in_another_order(method):
    runs = pd.DataFrame(np.random.default_rng(0).normal(size=(9, 3)), columns=list("cab"))
    found = method(LinearRegression().fit(runs, 3 * runs.a + runs.c), NORMALS)
    assert found.kept == ["a"]
    assert found.to_frame().variance.tolist() == pytest.approx([9, 0, 1], rel=0.05, abs=1e-12)


def test_a_failed_run_is_not_hidden():
    with pytest.raises(ScreeningError, match="runs failed"):
        accurate_variances(lambda a: np.nan if a > 1 else a, NORMALS)
