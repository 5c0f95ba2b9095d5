"""The inputs with some variables held, or with other parameters, as `--at load.std=3` asks."""

from collections.abc import Mapping
from itertools import cycle
from typing import Any

import numpy as np

from workbench.errors import InputError, suggest
from workbench.inputs.distributions.forms import FORMS, FROM_ZERO
from workbench.inputs.inputs import Inputs
from workbench.inputs.variables.axis import read_label, read_number
from workbench.inputs.variables.conditional import FARTHEST
from workbench.inputs.variables.notation import PARAMETERS
from workbench.inputs.variables.variable import Variable
from workbench.keys import Design, under

Parameters = dict[str, float | str]


def by_member(inputs: Inputs, values: Mapping[str, Any]) -> Design:
    """A vector is given one value for all its members, or a list of them, which may be text with commas.

    A member that is named itself keeps its own value.
    """
    found: dict[str, float | str] = {}
    for key, value in values.items():
        name, dot, parameter = str(key).partition(".")
        if (members := inputs.flat([name])) == [name]:
            if np.ndim(value):
                raise InputError(
                    f"{key}: is given a list, which only a variable with size takes. Give one value."
                )
            found[key] = value
            continue
        listed = np.ravel(np.array(value, dtype=object)).tolist()
        listed = (
            [part.strip() for part in value.strip("[] ").split(",")] if isinstance(value, str) else listed
        )
        if len(listed) not in (1, len(members)):
            raise InputError(
                f"{key}: has {len(listed):,} values, but its size is {len(members):,}. Give one for all, or "
                "one for each."
            )
        found = {f"{each}{dot}{parameter}": x for each, x in zip(members, cycle(listed))} | found
    return found


def with_values(inputs: Inputs, values: Design) -> Inputs:
    """`values` are by variable, or by `variable.parameter`. No design variable is among them."""
    held = dict(inputs.held)
    parameters: dict[str, Parameters] = {}
    for key, value in values.items():
        name, dot, parameter = str(key).partition(".")
        if name not in inputs.names or "#" in name:
            known = dict.fromkeys([*inputs.stated, *inputs.flat(inputs.stated)])
            raise InputError(f"{name!r:.60} is not a variable. {suggest(name, known)}")
        if dot:
            parameters.setdefault(name, {})[parameter] = value
        else:
            with under(name):
                held[name] = _held_value(inputs, name, value)
    variables, changes = dict(inputs.variables), Parameters()
    for name, own in parameters.items():
        with under(name):
            if name in held:
                raise InputError(f"it is held at one value, so {name}.{min(own)} has no effect. Keep one.")
            variables[name] = _restated(inputs, name, own)
        changes |= {f"{name}.{key}": variables[name]._kind.stated[key] for key in own}
    changed = Inputs(variables, inputs.correlations, inputs.folder, held, inputs)
    changed.derived, changed.start = inputs.derived, inputs.start
    changed.changes = {**inputs.changes, **changes, **held}
    changed.notes += [
        f"{name} is held, but {', '.join(uncertain)}, on which its distribution depends, still scatters as "
        f"stated: it is not conditioned on {name}."
        for name in held.keys() & inputs.conditional.keys()
        if (uncertain := [p for p in inputs.conditional[name].parents if changed.uncertainties([p])])
    ]
    return changed


def parameters_of(inputs: Inputs, name: str) -> Parameters:
    """Those that `with_values` can change: its mean and its scatter, where it has such a form."""
    variable = inputs.variables[name]
    found = variable.parameters or _moments(inputs, name) or variable._kind.stated
    return {key: value for key, value in found.items() if key not in variable._lists}


def _held_value(inputs: Inputs, name: str, value: float | str) -> float | str:
    variable, place = inputs.variables[name], inputs.names.index(name)
    if variable.calibrate:
        raise InputError("the measurements decide it. To fix it, write value in the study instead.")
    if name in inputs.labels:
        return str(value) if variable.value is not None else read_label(value, inputs.labels[name])
    number = read_number(value, inputs.nominal(inputs.start)[place])
    if variable.properties and number not in inputs.levels[name]:
        raise InputError(f"{number:g} is none of its values, so it has no properties. Give one of them.")
    for pair in (pair for pair in inputs.correlations if name in pair.between):
        if pair.inferred or variable.data is not None or variable._kind.formulas:
            raise InputError(
                f"it cannot be held while {' and '.join(pair.between)} are correlated, since its own "
                "distribution is not fixed. State that distribution, or remove the correlation."
            )
        if not abs(inputs.marginal(name, inputs.start).score(number)) < FARTHEST:
            raise InputError(
                f"its distribution does not reach {number:g}, so nothing says what the variables that are "
                "correlated with it do there. Give a value inside its range."
            )
    return number


def _restated(inputs: Inputs, name: str, values: Parameters) -> Variable:
    """The variable with these parameters. A mean or a scatter that its form lacks replaces that form."""
    variable = inputs.variables[name]
    keys = {key: value for key, value in variable if value is not None}
    if variable.designed and "mean" in values:
        raise InputError(f"its mean is the design value. Write {name} in place of {name}.mean.")
    if variable.parameters is not None:
        return Variable.of(keys | {"parameters": variable.parameters | values})
    if values.keys() <= variable._kind.stated.keys():
        return Variable.of(keys | values)
    moments = _moments(inputs, name)
    known = [*variable._kind.stated, *(("mean", "std", "cov") if moments else ())]
    if unknown := [key for key in values if key not in known]:
        cure = suggest(unknown[0], known) if known else f"Hold {name} itself at a value, or edit the study."
        raise InputError(f"it has no parameter {unknown[0]!r:.40}. {cure}")
    replaced = {*PARAMETERS, "percentiles"}
    if "std" in values or "cov" in values:
        moments = {key: value for key, value in moments.items() if key not in ("std", "cov")}
    return Variable.of({key: keys[key] for key in keys if key not in replaced} | moments | values)


def _moments(inputs: Inputs, name: str) -> Parameters:
    """Its distribution in a form with a mean and a scatter, or nothing where it has no such form."""
    variable = inputs.variables[name]
    if variable.given("std", "cov") and (variable.designed or variable.mean is not None):
        return variable._kind.stated
    if "mean std" not in FORMS.get(str(variable.distribution), ()) or variable._kind.formulas:
        return {}
    if variable._lists:
        return {}
    mean, std = map(float, inputs.marginal(name, inputs.start).whole_moments)
    moments: Parameters = {"std": std} if variable.designed else {"mean": mean, "std": std}
    if variable.distribution in FROM_ZERO and variable.location is not None:
        moments["location"] = variable.location
    return moments
