"""The hidden normal scores that stand for a stochastic model's scatter from run to run."""

from collections.abc import Iterable

from workbench.inputs.variables.variable import Variable

_PREFIX = "scatter of "  # with its spaces, no variable of a study can have such a name
RUN_TO_RUN = "run-to-run scatter"  # all the scores together, as results name them
ANY_OUTPUT = "the runs"  # stands for outputs that only a run will show


class Scatter(Variable):
    """A standard normal variable that no model takes and no formula can name."""


def scatter_variables(outputs: Iterable[str]) -> dict[str, Variable]:
    return {
        scatter_name(name): Scatter.of({"distribution": "normal", "mean": 0, "std": 1}) for name in outputs
    }


def scatter_name(output: str) -> str:
    return _PREFIX + output
