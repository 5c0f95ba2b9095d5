"""Finding and checking the formulas that a simulator takes as its inputs."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from workbench.errors import InputError
from workbench.formulas import Expression
from workbench.inputs.distributions.families import Array
from workbench.inputs.inputs import Inputs
from workbench.inputs.variables.conditional_sample import CURE, FAR_OUT, place, trial_designs, trial_points
from workbench.inputs.variables.derived import Derived


def derive(inputs: Inputs, formulas: Mapping[str, str], taken: Sequence[str]) -> dict[str, Derived]:
    """Those of the `taken` formulas that the variables settle. The problem names the faults of the others."""
    found: dict[str, Derived] = {}
    for name, text in formulas.items() if formulas.keys() & set(taken) else ():
        try:
            formula = Expression(str(text))
            formula.check({*inputs.known, *found} - inputs.textual, inputs.labels)
            parts = [part for key, part in found.items() if key in formula.names]
            named = formula.names.union(*(part.inputs for part in parts))
            if name not in inputs.known and (named & inputs.vectors.keys() or not formula.reductions()):
                steps = {key: step for part in parts for key, step in part.steps.items()} | {name: formula}
                each = Derived(steps, tuple(each for each in inputs.known if each in named))
                found[name] = replace(each, usual=at_start(inputs, each)) if name in taken else each
        except InputError:
            continue
    return {name: each for name, each in found.items() if name in taken}


def at_start(inputs: Inputs, formula: Derived) -> Array:
    """Its value there. It raises `InputError` if it mixes vectors of different sizes."""
    return formula.evaluate(inputs.columns(inputs.nominal(inputs.start)[None], formula.inputs), 1)[0]


def require_derived(
    inputs: Inputs,
    taken: Sequence[str],
    formulas: Mapping[str, Expression],
    allowed: Callable[[Array], Array],
) -> None:
    """Refuse a formula that a simulator takes, if it needs an output or is undefined where it matters.

    `allowed` gives another design in place of one that the study rules out.
    """
    for name in (name for name in taken if name in formulas):
        if name not in inputs.derived:
            raise InputError(
                f"formulas.{name}: the model takes it, so it may name only variables and formulas of them. "
                f"It names {', '.join(sorted(formulas[name].names - {*inputs.known})):.200}. "
                "Let the model work it out itself: it may take another model's output by name."
            )
        formula, owners = inputs.derived[name], inputs.owners([name])
        for _, X, likely in trial_points(inputs, owners, map(allowed, trial_designs(inputs, owners))):
            blocks = (
                formula.evaluate(inputs.columns(x, formula.inputs), len(x))
                for x in inputs.blocks(X, formula.inputs)
            )
            undefined = np.concatenate([~np.isfinite(x).reshape(len(x), -1).all(axis=1) for x in blocks])
            if undefined.any():
                where = place(
                    inputs,
                    X[undefined][0],
                    [n for n in inputs.flat(formula.inputs) if n not in inputs.fields],
                )
                fault = f"the model takes it, but it is undefined at {where}."
                if likely:
                    raise InputError(f"formulas.{name}: {fault} {CURE}")
                if not any(note.startswith(f"{name}: ") for note in inputs.notes):
                    inputs.notes.append(f"{name}: {fault} {FAR_OUT} {CURE}")
