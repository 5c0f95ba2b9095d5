"""What a study asked, as plain data that outlives the study."""

import platform
from datetime import datetime
from functools import cache
from importlib import metadata
from os import PathLike
from typing import Protocol, runtime_checkable

from workbench.keys import RandomVariable, Section
from workbench.members import whole_name
from workbench.problem import Array, Problem
from workbench.reports.record import Fields
from workbench.results.document import strict

_PACKAGES = ("rbdo-workbench", "numpy", "scipy", "numba", "scikit-learn", "pandas")


class _Family(Protocol):
    name: str


@runtime_checkable
class _Frozen(Protocol):
    """A frozen distribution of scipy.stats, whose own class is private."""

    dist: _Family
    args: tuple[float, ...]
    kwds: dict[str, float]


def question(problem: Problem, design: Array, settings: Fields) -> Fields:
    whole, method, goal = problem.whole or problem, problem.method, None
    if whole.objective:
        sense = "minimise" if whole.sign > 0 else "maximise"
        goal = {"sense": sense, "expression": " and ".join(whole.objectives)}
    return strict(
        settings
        | {
            "date": datetime.now().astimezone().isoformat(" ", "seconds"),
            "versions": versions(),
            "surrogate": method.surrogate if isinstance(method.surrogate, str) else repr(method.surrogate),
            "reliability": method.reliability,
            "precision": problem.precision(),
            "optimised": bool(problem.objective) and settings["command"] != "screen",
            "objective": goal,
            "variables": _variables(problem, design),
            "correlations": [_keys(pair) for pair in problem.inputs.correlations],
            "formulas": {name: formula.text for name, formula in problem.formulas.items()},
            "constraints": {limit.name: limit.text for limit in problem.limits if not limit.in_objective}
            | {rule.name: f"not ({rule.text})" for rule in problem.requirements},
        }
    )


def _variables(problem: Problem, design: Array) -> Fields:
    inputs = problem.inputs
    ranges = {axis.name: (axis.lower, axis.upper) for axis in inputs.axes if not axis.labels}
    boxes = inputs.box_ends(design, only=inputs.boxed).T
    return {
        name: {
            "kind": inputs.kinds[name],
            "unit": keys.unit,
            "design": ranges.get(name),
            "interval": box if box[0] < box[1] and name not in inputs.labels else None,
            "keys": f"value = {_written(inputs.held[name])}"
            if name in inputs.held
            else _keys(inputs.stated.get(whole_name(name), keys) if "[" in name else keys),
        }
        for (name, keys), box in zip(inputs.variables.items(), boxes, strict=True)
        if "#" not in name
        if name not in inputs.scatter
    }


def _keys(section: Section) -> str:
    stated = ((key, value) for key, value in section if key not in ("unit", "was", "was_named"))
    return ", ".join(f"{key} = {_written(value)}" for key, value in stated if value is not None)


def _written(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.12g}"
    if isinstance(value, str | int | PathLike):
        return str(value)
    if isinstance(value, tuple | list):
        return f"[{', '.join(map(_written, value[:20]))}{', ...' * (len(value) > 20)}]"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_written(item)}" for key, item in value.items()) + "}"
    if isinstance(value, _Frozen):
        arguments = [*map(_written, value.args), *(f"{k}={_written(v)}" for k, v in value.kwds.items())]
        return f"{value.dist.name}({', '.join(arguments)})"
    if isinstance(value, Section):
        return "{" + _keys(value) + "}"
    if isinstance(value, RandomVariable):
        return " ".join(str(value).split())
    return type(value).__name__


@cache
def versions() -> dict[str, str]:
    found = {"Python": platform.python_version()}
    for package in _PACKAGES:
        try:
            found[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            found[package] = "unknown"
    return found
