import runpy
import tomllib
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, special, stats

STUDIES = Path(__file__).parents[2] / "studies"


def frozen(kind, mean, std):
    cov = std / mean
    if kind == "weibull":
        shape = optimize.brentq(
            lambda k: special.gamma(1 + 2 / k) / special.gamma(1 + 1 / k) ** 2 - 1 - cov**2, 1, 500
        )
        return stats.weibull_min(shape, scale=mean / special.gamma(1 + 1 / shape))
    gumbel_scale = std * np.sqrt(6) / np.pi
    return {
        "normal": stats.norm(mean, std),
        "lognormal": stats.lognorm(np.sqrt(np.log1p(cov**2)), scale=mean / np.sqrt(1 + cov**2)),
        "gamma": stats.gamma(cov**-2, scale=std * cov),
        "gumbel": stats.gumbel_r(mean - np.euler_gamma * gumbel_scale, gumbel_scale),
    }[kind]


@pytest.fixture(scope="session")
def example():
    """A study's model and distributions, read without the workbench."""

    @cache
    def read(name):
        variables = tomllib.loads((STUDIES / name / "study.toml").read_text())["variables"]
        distributions = {
            name: frozen(keys["distribution"], keys.get("mean", keys.get("start")), keys["std"])
            for name, keys in variables.items()
        }
        return runpy.run_path(STUDIES / name / "model.py")["simulate"], distributions

    return read
