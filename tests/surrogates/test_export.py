"""Exported surrogates, compiled and called, beside the same ones in Python."""

import ctypes
import subprocess

import fmpy
import numpy as np
import pandas as pd
import pytest
from fmpy.validation import validate_fmu
from hypothesis import example, given, settings
from hypothesis import strategies as st
from sklearn.gaussian_process import GaussianProcessRegressor

from surrogates import (
    CurveKriging,
    DynamicKriging,
    Kriging,
    MultiFidelityCurveKriging,
    MultiFidelityKriging,
    SMTRegressor,
    SurrogatesError,
    export,
)
from surrogates.exporting import c_source

RNG = np.random.default_rng(5)
X, COARSE = RNG.uniform(0.3, 2.9, (24, 3)), RNG.uniform(0.3, 2.9, (50, 3))
# Between the runs, at some of them, and far outside, where logarithms go on as straight lines.
POINTS = np.vstack([RNG.uniform(0.4, 2.8, (40, 3)), X[:3], RNG.uniform(-1, 5, (10, 3))])


def wavy(X):
    return np.sin(2.3 * X[:, 0]) + np.abs(X[:, 1] - 1.7) + 0.3 * X[:, 2]


def product(X):
    return X[:, 0] ** 1.7 / X[:, 1] * np.exp(0.2 * np.sin(2 * X[:, 2]))


def curve(X):
    return np.column_stack([wavy(X) - 1, product(X), -product(X[:, ::-1]), np.full(len(X), 4.2)])


MODELS = {
    "gaussian, bent": lambda: Kriging().fit(X, wavy(X)),
    "matern52, linear": lambda: Kriging("matern52", trend="linear").fit(X, wavy(X)),
    "matern32, quadratic, noisy": lambda: Kriging("matern32", trend="quadratic", noise=True).fit(X, wavy(X)),
    "few kept": lambda: Kriging(kept=[1]).fit(X, wavy(X)),
    "averages, logarithms, a constant": lambda: DynamicKriging().fit(X, curve(X)),
    "curve": lambda: CurveKriging().fit(X, curve(X)),
    "corrected by a sum": lambda: MultiFidelityKriging().fit(
        X[:12], wavy(X[:12]), (COARSE[:, [1, 0]], 0.8 * wavy(COARSE * [1, 1, 0])), columns=[1, 0]
    ),
    "corrected by a factor": lambda: MultiFidelityKriging().fit(
        X[:10], product(X[:10]), (COARSE, product(COARSE) * COARSE[:, 0] ** 0.2)
    ),
    "corrected curve": lambda: MultiFidelityCurveKriging().fit(
        X[:10], curve(X[:10]), (COARSE, 0.8 * curve(COARSE) + 0.01 * COARSE[:, :1])
    ),
}


def compiled(model, folder):
    export(model, folder / "beam.c")
    strict = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror", "-shared", "-fPIC"]
    subprocess.run(["cc", *strict, "beam.c", "-o", "beam.so", "-lm"], cwd=folder, check=True)
    return ctypes.CDLL(str(folder / "beam.so"))


def both(model, folder):
    """The means and standard deviations from C, and from Python."""
    library, found = compiled(model, folder), np.empty((2, len(POINTS), len(model.output_names_)))
    low, high, alone = model.X_train_.min(axis=0), model.X_train_.max(axis=0), np.empty(found.shape[2])
    for point, mean, std in zip(POINTS, *found, strict=True):
        outside = library.beam_predict(point.ctypes, mean.ctypes, std.ctypes)
        assert outside == ((point < low) | (point > high)).any()
        library.beam_predict(point.ctypes, alone.ctypes, None)
        assert (alone == mean).all()
    return found, np.reshape(model.predict(POINTS, return_std=True), found.shape)


@pytest.mark.parametrize("kind", MODELS)
def test_c_agrees_with_python(kind, tmp_path):
    model = MODELS[kind]()
    assert "corrected" not in kind or model.error_ratio_ < 1
    found, expected = both(model, tmp_path)
    assert (np.abs(found - expected) <= 1e-8 * np.abs(expected[0]).max(axis=0)).all()


def test_a_nearly_singular_fit_agrees_far_within_its_own_error(tmp_path):
    """Its weights are so large that Python's own two ways to the mean differ in the eighth digit."""
    found, expected = both(Kriging().fit(X, X @ [1.3, -0.7, 2.1]), tmp_path)
    assert (np.abs(found - expected) < 0.2 * expected[1]).all()


@settings(derandomize=True, deadline=None, max_examples=3, database=None)
@given(st.lists(st.text(min_size=1), min_size=3, max_size=3, unique=True))
@example(['*/ #error "in" /*', "Länge [µm] ??/\n%s\\", "$name <a>&amp;"])
def test_names_stay_text(tmp_path_factory, names):
    model = Kriging().fit(pd.DataFrame(X, columns=names), pd.Series(wavy(X), name=names[0]))
    library = compiled(model, tmp_path_factory.mktemp("names"))
    stored = (ctypes.c_char_p * 3).in_dll(library, "beam_input_names")
    assert [name.decode() for name in stored] == [name.partition("\0")[0] for name in names]


@pytest.mark.parametrize("interface", ["CoSimulation", "ModelExchange"])
def test_fmpy_validates_and_runs_the_fmu(tmp_path, interface):
    names, path = ['a "<&>"\t', "Länge", "y"], str(tmp_path / "2 beams.fmu")
    model = Kriging().fit(pd.DataFrame(X, columns=names), wavy(X))
    export(model, path)
    assert validate_fmu(path) == []
    variables = fmpy.read_model_description(path).modelVariables
    assert [each.name for each in variables] == ['a "<&>" ', "Länge", "y", "y_", "y_std"]
    assert [float(each.max) for each in variables[:3]] == X.max(axis=0).tolist()
    values = {each.name: value for each, value in zip(variables, POINTS[0], strict=False)}
    last = fmpy.simulate_fmu(path, fmi_type=interface, start_values=values)[-1]
    assert [last["y_"], last["y_std"]] == pytest.approx(np.ravel(model.predict(POINTS[:1], True)), rel=1e-8)


class Own(GaussianProcessRegressor):
    def covariance(self, A, B):
        return self.kernel_(A, B)


@pytest.mark.parametrize(
    ("model", "file", "message"),
    [
        (SMTRegressor, "a.c", "A SMTRegressor cannot be exported"),
        (GaussianProcessRegressor, "a.c", "A GaussianProcessRegressor cannot be exported"),
        (
            lambda: MultiFidelityKriging().fit(X[:9], wavy(X[:9]), Own(optimizer=None).fit(X, wavy(X))),
            "a.c",
            "coarse surrogate is a Own",
        ),
        (Kriging, "a.c", "not fitted"),
        (MODELS["few kept"], "a.txt", "neither .c nor .fmu"),
        (MODELS["few kept"], "missing/a.c", "Cannot write"),
    ],
)
def test_what_cannot_be_exported_is_named(tmp_path, model, file, message):
    with pytest.raises(SurrogatesError, match=message):
        export(model(), tmp_path / file)
    assert not list(tmp_path.iterdir())


def test_a_missing_compiler_and_too_large_a_model_are_explained(tmp_path, monkeypatch):
    model = MODELS["few kept"]()
    monkeypatch.setenv("CC", str(tmp_path / "no-compiler"))
    with pytest.raises(SurrogatesError, match=r"needs a C compiler.*CC"):
        export(model, tmp_path / "a.fmu")
    monkeypatch.setattr(c_source, "MOST_NUMBERS", 100)
    with pytest.raises(SurrogatesError, match="the limit is 100"):
        export(model, tmp_path / "a.c")
