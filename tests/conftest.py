"""The three lengths of the suite: `--quick`, the usual one, and `--all-seeds`, which takes no short cut."""

import pytest

SLOW_ANALYSES = {"the causes of failure", "the outputs' scatter", "the value of more tests"}


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="skip the tests that solve a study")
    parser.addoption("--all-seeds", action="store_true", help="make the long studies in full, on all seeds")


def pytest_generate_tests(metafunc):
    if seeds := metafunc.definition.get_closest_marker("seeds"):
        metafunc.parametrize("seed", range(seeds.args[0] if metafunc.config.getoption("--all-seeds") else 1))


@pytest.fixture(autouse=True)
def short_cuts(request, monkeypatch):
    """Those that a test's marks allow. `pyproject.toml` describes them."""
    if request.config.getoption("--all-seeds"):
        return
    marks = {mark.name for mark in request.node.iter_markers()}
    if "answer_only" in marks and "analysed" not in marks:
        from workbench.analyses import ANALYSES

        quick = {name: analysis for name, analysis in ANALYSES.items() if name not in SLOW_ANALYSES}
        monkeypatch.setattr("workbench.results.document.ANALYSES", quick)
    if "in_batches" in marks:
        monkeypatch.setattr("workbench.learning.driving.RUNS_TO_A_RUN", 7)


@pytest.fixture(scope="session", autouse=True)
def quick(request):
    """A test is skipped at the moment that it would solve a study, so a new one needs no mark."""

    def skip(*_):
        pytest.skip("it solves a study")

    with pytest.MonkeyPatch.context() as patch:
        if request.config.getoption("--quick"):
            patch.setattr("workbench.study.campaign.Campaign.answer", skip)
            patch.setattr("workbench.study.campaign.Campaign.ask", skip)
        yield
