from pathlib import Path

import pytest

from workbench import classical


@pytest.fixture
def studies():
    return Path(__file__).parents[3] / "studies"


@pytest.fixture
def load(studies):
    return lambda name: classical.load(studies / name / "study.toml")
