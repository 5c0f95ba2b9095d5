"""From what a user wrote, in a file or in Python, to a checked problem."""

from collections.abc import Collection, Mapping, Sequence
from numbers import Real
from pathlib import Path
from typing import TypeVar

import pandas as pd

from workbench.errors import InputError
from workbench.inputs import Correlation, Inputs, Variable
from workbench.inputs.model_formulas import derive
from workbench.inputs.variables.member_keys import JointNormal
from workbench.keys import Design, Distribution, Keys, under
from workbench.learning.responses.regressors import require_return_std
from workbench.members import whole_name
from workbench.no_result import is_no_result
from workbench.problem import Array, Constraint, Measurement, Method, Objective, Problem
from workbench.problem.by_model import by_model
from workbench.problem.reading import Statement, read_problem
from workbench.problem.stochastic import read_stochastic
from workbench.reliability.methods import require_method
from workbench.simulators import Model, Simulator
from workbench.simulators.ensemble import Ensemble
from workbench.simulators.simulator import Vectors
from workbench.study.models import ModelKeys, one_model, several_models
from workbench.study.writing import number_kinds, require_visible

MOST_ENTRIES = 2000  # formulas, and constraints
T = TypeVar("T")
VariableKeys = Variable | Keys | Distribution | JointNormal | float


def assemble(
    folder: Path,
    variables: Mapping[str, VariableKeys],
    correlations: Sequence[Correlation | Keys],
    model: ModelKeys | None,
    models: Mapping[str, ModelKeys] | None,
    formulas: Mapping[str, str] | None,
    objective: Objective | Keys | None,
    constraints: Mapping[str, Constraint | Keys] | None,
    method: Method | Keys | None,
    measurements: Sequence[Measurement | Keys],
) -> Problem:
    variables = {name: _variable(given) for name, given in _table("variables", variables).items()}
    if not isinstance(correlations, Sequence) or isinstance(correlations, str):
        raise InputError("correlations: write each pair under [[correlations]], with double brackets.")
    inputs = Inputs(variables, correlations, folder)
    with under("method"):
        method = Method.of(method or {})
    with under("objective"):
        objective = None if objective is None else Objective.of(objective)
    limits = {}
    for name, keys in _table("constraints", constraints).items():
        with under(f"constraints.{name}"):
            limits[name] = Constraint.of(keys)
    formulas = _table("formulas", formulas)
    inputs.derived = derive(inputs, formulas, list(formulas) if inputs.vectors else ())  # shows their sizes
    simulator = _simulator(
        folder, inputs, model, models, [name for name in formulas if name not in inputs.known]
    )
    inputs.derived = derive(inputs, formulas, simulator.inputs if simulator else ())
    statement = Statement(formulas, objective, limits, method, measurements, folder)
    read = read_stochastic if simulator and simulator.stochastic else read_problem
    problem = read(statement, inputs, simulator)
    by_model(problem)  # refuses what no one model can answer
    if not isinstance(method.surrogate, str):
        require_return_std(method.surrogate)
        if isinstance(simulator, Ensemble) and any(each.approximates for each in simulator.members.values()):
            raise InputError(
                "method.surrogate: a model with approximates needs the workbench's own Kriging. Remove one "
                "of the two keys."
            )
    return problem


def _simulator(
    folder: Path,
    inputs: Inputs,
    model: ModelKeys | None,
    models: Mapping[str, ModelKeys] | None,
    formulas: list[str],
) -> Simulator | None:
    def bind(model: Model, outputs: Collection[str]) -> Simulator:
        kinds = number_kinds(inputs)
        kinds["continuous"] |= {*outputs, *formulas}
        names = list(dict.fromkeys(map(whole_name, inputs.owner)))
        sizes = {name: size for name in (*names, *formulas) if (size := inputs.size_of(name))}
        vectors = Vectors(dict.fromkeys(outputs, 0) | sizes, inputs.vectors.keys() - inputs.fields.keys())
        return model.bind(folder, names, [*formulas, *outputs], **kinds, vectors=vectors, here=False)

    if models is None:
        return None if model is None else one_model(model, bind)
    if model is not None:
        raise InputError(
            "[model] and [models] are both given. Give the first a name too, as in [models.main]."
        )
    return several_models(models, folder, [*inputs.known, *formulas], bind)


def require_workable(problem: Problem) -> None:
    """Refuse, before any run, a question that has no answer or that this method cannot answer."""
    if problem.objective:
        problem.require_targets()
    elif problem.spread and not (problem.formulas or problem.outputs or problem.outputs_unknown):
        raise InputError("there is nothing to assess. Add a [model], a formula, or a [constraints.NAME].")
    require_method(problem)
    require_visible(problem)
    simulator = problem.simulator
    problem.require_numbers(
        [name for name, take in simulator.takes.items() if take == "all"] if simulator else ()
    )
    _require_latent(problem)
    if problem.method.surrogate != "none" or not simulator or simulator.vectorized:
        return
    if not (problem.outputs or problem.outputs_unknown):
        return
    if simulator.by_hand:
        raise InputError('method.surrogate: runs done by hand need a surrogate. Remove surrogate = "none".')
    if problem.measured_outputs:
        raise InputError('method.surrogate: calibrating needs a surrogate. Remove surrogate = "none".')
    sampled = problem.method.reliability == "sampling" and any(
        limit.random and limit.state.outputs for limit in problem.limits
    )
    if sampled or problem.spread or any(each.of.outputs for each in problem.statistics):
        raise InputError(
            'method.surrogate: sampling with "none" would take many thousands of runs. Remove that key, set '
            'vectorized = true on a cheap Python model, or choose reliability = "form".'
        )


def _require_latent(problem: Problem) -> None:
    """An output that is true or false has a slope only by its classifier, and only in a condition."""
    names = [name for name in problem.outputs if problem.yes_or_no.get(name) or is_no_result(name)]
    if name := next((name for name in names if name in problem.measured_outputs), None):
        raise InputError(f"measurements: '{name}' is true or false, and only a number can be calibrated on.")
    if problem.objective and (name := next((n for n in names if n in problem.objective.every_output), None)):
        raise InputError(
            f"objective: '{name}' is true or false, so it has no slope. Write probability({name}) there."
        )
    sampled = problem.simulator and problem.simulator.vectorized and problem.method.reliability == "sampling"
    if names and problem.method.surrogate == "none" and (problem.objective or not sampled):
        raise InputError(
            f"method.surrogate: '{names[0]}' is true or false, so without a surrogate it has no slope to "
            'follow. Remove surrogate = "none".'
        )


def problem_at(problem: Problem, at: Design | None) -> tuple[Problem, Array]:
    """The problem with these values, and the design with them and the start's for the rest."""
    with under("at"):
        if at is not None and not isinstance(at, Mapping | pd.Series):
            raise InputError(f"{at!r:.60} has no names. Give a mapping of variables to values.")
        return problem.at({} if at is None else dict(at))


def _table(key: str, given: Mapping[str, T] | None) -> Mapping[str, T]:
    if given is not None and not isinstance(given, Mapping):
        raise InputError(f"{key}: give each a name, as in [{key}{'' if key == 'formulas' else '.NAME'}].")
    if given and len(given) > MOST_ENTRIES and key != "variables":
        raise InputError(
            f"{key}: there are {len(given):,}, and the limit is {MOST_ENTRIES:,}. Split the study."
        )
    return given or {}


def _variable(given: VariableKeys) -> Variable | Keys:
    """A bare number is a constant, and a bare scipy distribution a random variable."""
    if isinstance(given, float | int | Real):
        return {"value": given}
    return {"distribution": given} if isinstance(given, Distribution | JointNormal) else given
