"""The problem of a study with a stochastic model, whose scatter joins the inputs as hidden normal scores."""

from workbench.errors import InputError
from workbench.inputs import Inputs
from workbench.inputs.variables.scatter import ANY_OUTPUT
from workbench.problem.problem import Problem
from workbench.problem.reading import Statement, read_problem
from workbench.simulators import Simulator
from workbench.simulators.ensemble import Ensemble


def read_stochastic(statement: Statement, inputs: Inputs, simulator: Simulator | None) -> Problem:
    """It is read twice, since only the expressions show which outputs need a score."""
    problem = read_problem(statement, inputs.with_scatter([ANY_OUTPUT]), simulator)
    passed_on = simulator.chained.values() if isinstance(simulator, Ensemble) else ()
    keys = dict.fromkeys([*(name for names in passed_on for name in names), *problem.scalars()])
    if scattering := [key for key in keys if problem.scatters(key)]:
        problem = read_problem(statement, inputs.with_scatter(scattering), simulator)
    _require_supported(problem)
    return problem


def _require_supported(problem: Problem) -> None:
    if problem.method.surrogate != "auto":
        raise InputError("method.surrogate: a stochastic model has a surrogate of its own. Remove this key.")
    if problem.method.reliability != "sampling":
        raise InputError(
            f"method.reliability: {problem.method.reliability} gives no bounds, and the runs of a stochastic "
            "model leave much doubt. Remove this key."
        )
    if problem.method.screening is True:
        raise InputError(
            "method.screening: one run at a time cannot tell an input's effect from the scatter of a "
            "stochastic model. Remove this key."
        )
    if name := next((name for name in sorted(problem.measured_outputs) if problem.scatters(name)), None):
        raise InputError(
            f"measurements: '{name:.60}' comes from a stochastic model, which cannot be calibrated. Let the "
            "model return a mean over enough seeds, and remove stochastic."
        )
    members = problem.simulator.members if isinstance(problem.simulator, Ensemble) else {}
    for name, coarse in members.items():
        if coarse.approximates and (coarse.stochastic or members[coarse.approximates].stochastic):
            raise InputError(
                f"models.{name}: approximates: a coarse model cannot be combined with a stochastic one. "
                f"Remove {name}."
            )
    for key, reduction in problem.reductions.items():
        if reduction.free and problem.scatters(key):
            raise InputError(
                f"{key:.60} takes a number from a curve of a stochastic model, so it cannot also name "
                f"'{reduction.free[0]}', which that model does not take. Move that outside the brackets, "
                "as in max(stress) > strength, or pass it to the model."
            )
