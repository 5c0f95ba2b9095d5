"""The three lengths of the suite: `--quick`, the usual one, and `--all-seeds`."""

import pytest


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="skip the tests that solve a study")
    parser.addoption("--all-seeds", action="store_true", help="repeat the long studies on all their seeds")


def pytest_generate_tests(metafunc):
    if seeds := metafunc.definition.get_closest_marker("seeds"):
        metafunc.parametrize("seed", range(seeds.args[0] if metafunc.config.getoption("--all-seeds") else 1))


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
