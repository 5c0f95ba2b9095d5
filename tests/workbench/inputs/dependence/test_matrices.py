import numpy as np
import pandas as pd
import pytest
from scipy import stats

from workbench.errors import InputError
from workbench.inputs import Inputs

MATRIX = [[1, 0.5, -0.2], [0.5, 1, 0.4], [-0.2, 0.4, 1]]
VARIABLES = {
    "a": {"distribution": "lognormal", "mean": 3, "cov": 0.5},
    "b": {"distribution": "uniform", "lower": 0, "upper": 1},
    "c": {"distribution": "gumbel", "mean": 0, "std": 2},
}


def sample(folder=".", **keys):
    inputs = Inputs(VARIABLES, [{"between": list("abc"), **keys}], folder)
    return inputs.realise([], stats.norm.ppf(stats.qmc.Sobol(3, rng=0).random(1 << 15)))


def test_the_sample_has_the_stated_matrix():
    assert np.corrcoef(sample(rho=MATRIX).T) == pytest.approx(np.array(MATRIX), abs=2e-3)
    assert stats.spearmanr(sample(spearman=np.array(MATRIX))).statistic == pytest.approx(
        np.array(MATRIX), abs=1e-3
    )
    assert stats.spearmanr(sample(spearman=0.7)).statistic[2, :2] == pytest.approx(0.7, abs=1e-3)


@pytest.mark.parametrize(
    "text",
    [
        "a,b,c\n1,0.5,-0.2\n0.5,1,0.4\n-0.2,0.4,1\n",
        ",c,a,b\nc,1,-0.2,0.4\na,-0.2,1,0.5\nb,0.4,0.5,1\n",
        "Correlations\n\nname;A;B;C;D\nA;1;;;\nB;0,5;1;;\nC;-0,2;0,4;1;\nD;0;0,1;0;1\n",
    ],
)
def test_a_table_in_any_order(tmp_path, text):
    (tmp_path / "rho.csv").write_text(text)
    assert sample(tmp_path, rho="rho.csv") == pytest.approx(sample(rho=MATRIX))


def test_a_triangle_a_frame_and_a_table_of_covariances(tmp_path):
    frame = pd.DataFrame(MATRIX, columns=list("abc"))
    assert sample(rho=[[1], [0.5, 1], [-0.2, 0.4, 1]]) == pytest.approx(sample(rho=frame))
    (4 * frame).to_csv(tmp_path / "rho.csv")
    with pytest.raises(InputError, match=r"rho: rho.csv: column 'a' has a 1 in 0 rows"):
        sample(tmp_path, rho="rho.csv")
