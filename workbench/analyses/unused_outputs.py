"""The scatter of the numbers that the model gives and no formula uses."""

import numpy as np

from workbench.formulas import Expression
from workbench.learning.finding import Finding
from workbench.problem import Array, Outputs, Problem, Quantity, Responses
from workbench.reliability import statistics
from workbench.reports.record import Fields

MOST = 20  # each takes a fit of its own; all are in the table of runs
POINTS = 4096


def unused_outputs(problem: Problem, finding: Finding, seed: int) -> Fields:
    if not finding.responses or not problem.outputs:
        return {}
    inputs, source, found = problem.inputs, finding.responses.outputs, {}
    taken = {*problem.outputs, *problem.formulas, *inputs.known}
    state = Quantity((Expression("y"),), (), (), ("y",), frozenset([*problem.taken, *inputs.scatter]))
    for name in [name for name in source.given()[0] if name not in taken][:MOST]:
        if not (own := source.unused(name)):
            continue
        responses = Responses(inputs, _Renamed(own, name))
        fields = {"nominal": responses(state, inputs.nominal(finding.design)[None])[0]}
        if any(limit.random for limit in problem.limits) or problem.statistics or problem.spread:
            fields = statistics(responses, {name: state}, finding.design, POINTS, seed)[name]
        if np.abs(fields["nominal"]) < 1e90:
            found[name] = fields | {"used": False}
    return {"outputs": found} if found else {}


class _Renamed(Outputs):
    """One output under a name that a formula can hold, whatever its own is."""

    def __init__(self, source: Outputs, name: str) -> None:
        self.source, self.name, self.step = source, name, source.step

    def predict(self, name: str, X: Array) -> Array:
        return self.source.predict(self.name, X)

    def spread(self, name: str, X: Array) -> tuple[Array, Array]:
        return self.source.spread(self.name, X)
