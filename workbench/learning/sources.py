"""Outputs without surrogates: from a cheap model in arrays, or from simulator runs one by one."""

from collections.abc import Sequence

import numpy as np

from workbench.errors import InputError, SimulatorError, suggest
from workbench.learning.features import Features
from workbench.problem import Array, Outputs, Problem
from workbench.simulators import Runner


class OutOfRuns(Exception):
    """The runs that a method needs next cannot be made now. The message says what to do."""

    def __init__(self, status: str, advice: str) -> None:
        super().__init__(advice)
        self.status = status


def budget_advice(budget: int) -> str:
    return (
        f"The budget of {budget} runs does not reach to a sure answer. Raise budget under [study] and give "
        "the same command: the stored runs are reused."
    )


BY_HAND = "More runs are needed. Get them from 'workbench ask', and 'workbench tell' their results."


class Direct(Outputs):
    """A vectorized model, sampled outside the ledger and the budget."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    def predict(self, name: str, X: Array) -> Array:
        return self.predict_all([name], X)[name]

    def predict_all(self, names: Sequence[str], X: Array) -> dict[str, Array]:
        simulator = self.problem.simulator
        assert simulator is not None
        found = simulator.evaluate_arrays(self.problem.inputs.columns(X, simulator.inputs))
        for name in set(names) - set(found):
            raise InputError(f"the model gave no output '{name}'. {suggest(name, found)}")
        return {name: np.broadcast_to(found[name], len(X)) for name in names or found}


class Simulated(Direct):
    """Every point is a run, stored and counted."""

    step = 1e-4  # solvers print only so many digits
    costly = True

    def __init__(self, problem: Problem, runner: Runner, budget: int, tolerant: bool = False) -> None:
        self.features, self.runner, self.budget, self.tolerant = Features(problem), runner, budget, tolerant

    def predict_all(self, names: Sequence[str], X: Array) -> dict[str, Array]:
        runner, points = self.runner, self.features.points(X)
        seen = map(runner.simulator.as_seen, points)
        new = {tuple(point.values()) for point in seen if runner.ledger.find(point) is None}
        if new and runner.ledger.total + len(new) > self.budget:
            raise OutOfRuns("budget_exhausted", budget_advice(self.budget))
        if new and runner.simulator.by_hand:
            runner.ledger.ask(points)
            raise OutOfRuns("needs_runs", BY_HAND)
        runs = runner.evaluate(points)
        for run in () if self.tolerant else runs:
            if not run.ok:
                raise SimulatorError(
                    f'run {run.id} failed: {run.cause}. With surrogate = "none" the search cannot go round a '
                    "failed run. Remove that key."
                )
        names = names or list(dict.fromkeys(name for run in runs if run.ok for name in run.outputs))
        return {
            name: np.array([run.outputs.get(name, np.nan) if run.ok else np.nan for run in runs])
            for name in names
        }
