"""Whether the way that a study's values are written lets the solver see them as they are meant."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np
from scipy.special import ndtri

from workbench.errors import InputError
from workbench.formulas import Members
from workbench.inputs import Inputs
from workbench.keys import under
from workbench.learning.space.features import Features
from workbench.members import whole_name
from workbench.problem import Array, Problem
from workbench.problem.by_model import by_model
from workbench.simulators import Ledger, Simulator

# Each input is tried at this many quantiles, out to about three standard deviations.
POINTS, TAIL = 101, 0.002
COARSEST_STEP = 0.25  # standard deviations; the rounding then adds half a per cent to the variance
LARGEST_SHIFT = 0.001  # of a value that is fixed or listed, by its rounding


def number_kinds(inputs: Inputs) -> dict[str, set[str]]:
    """Tell the continuous variables, and those that are always whole, from the rest."""
    continuous, whole = set(), set()
    for name, variable in inputs.variables.items():
        stated = [variable.value, variable.step, *(variable.choices or variable.values or ())]
        listed = [level for level in stated if level is not None]
        scatters = inputs.kinds[name] in ("random", "data") or variable.given(
            "interval", "tolerance", "fuzzy"
        )
        if scatters or not listed:
            continuous.update([name, whole_name(name)])
        elif _all_whole([*listed, *(variable.offsets or ())]):
            whole.add(name)
        whole.update(key for key, values in (variable.properties or {}).items() if _all_whole(values))
    return {"continuous": continuous, "whole": whole}


def _all_whole(values: Iterable[float | str]) -> bool:
    # Past 2**31 a whole number is no count, but a real such as a modulus in pascals.
    return all(not isinstance(value, str) and value % 1 == 0 and abs(value) < 2**31 for value in values)


def require_visible(problem: Problem) -> None:
    """Refuse a format with which every run would silently answer another question."""
    for model, simulator, samples in _each_model(problem):
        with under(f"models.{model}" if model else "model"):
            for name, values in _rounded(simulator, samples):
                seen = simulator.seen_values(name, values)
                if np.ptp(seen) == 0 and (np.ptp(values) > 0 or (values.any() and not seen.any())):
                    raise InputError(
                        f"{name} ({_span(values)}) would be written as {seen.flat[0]:g} in every run. "
                        + _cure(name, simulator)
                    )
            simulator.require_safe(_some(samples))


def warnings(problem: Problem) -> Iterator[str]:
    """What the formats may do to the answer."""
    for _, simulator, samples in _each_model(problem):
        for name, values in _rounded(simulator, samples):
            if fault := _too_coarse(simulator, name, values):
                yield f"The rounding of {name} is too coarse: {fault}. {_cure(name, simulator)}"
        yield from simulator.warnings(_some(samples))


def chained_warnings(problem: Problem, ledgers: Mapping[str, Ledger]) -> Iterator[str]:
    """The same for what one model passes to another, which only its runs show."""
    for view in by_model(problem).values():
        simulator = view.simulator
        assert simulator is not None
        for name in (name for name in view.chained if name in simulator.rounds):
            runs = [run for ledger in ledgers.values() for run in ledger.runs() if run.ok]
            if len(values := [run.outputs[name] for run in runs if name in run.outputs]) > 1:
                middle, std = float(np.median(values)), np.std(values)
                gap = simulator.resolution(name, middle)
                if gap > (COARSEST_STEP * std if np.ptp(values) else LARGEST_SHIFT * abs(middle) or gap):
                    yield (
                        f"The rounding of {name} is too coarse: the solver sees steps of {gap:g}, where the "
                        f"runs give {_span(np.array(values))}. {_cure(name, simulator)}"
                    )


def hints(problem: Problem) -> Iterator[str]:
    """What is usually meant as it is, and so is said by `check` alone."""
    for _, simulator, samples in _each_model(problem):
        yield from simulator.hints(_some(samples))


def _each_model(problem: Problem) -> Iterator[tuple[str, Simulator, dict[str, Array]]]:
    for name, view in by_model(problem).items() if problem.outputs else ():
        if view.simulator:
            yield name, view.simulator, _samples(view) if view.simulator.slots else {}


def _rounded(simulator: Simulator, samples: dict[str, Array]) -> Iterator[tuple[str, Array]]:
    return (
        (n, values) for n, values in samples.items() if n in simulator.rounds and values.dtype.kind == "f"
    )


def _samples(problem: Problem) -> dict[str, Array]:
    """The model's inputs, with a row for each of a few designs and a column for each point of the scatter."""
    inputs, rng = problem.inputs, np.random.default_rng(0)
    designs = [inputs.start]
    if inputs.axes and (problem.whole or problem).objective:
        designs += list(np.transpose([(axis.lower, axis.upper) for axis in inputs.axes]))

    def spread(count: int) -> Array:
        return rng.permuted(np.tile(np.linspace(TAIL, 1 - TAIL, POINTS)[:, None], count), axis=0)

    u, box = ndtri(spread(len(inputs.random))), spread(len(inputs.boxed))
    X = np.vstack([inputs.realise(design, u, box=box) for design in designs])
    # What another model gives cannot be known before its runs.
    columns = Features(problem).values(X, dict.fromkeys(problem.chained, X[:, 0]))
    shape = (len(designs), POINTS)
    # One member stands for those of a field.
    firsts = {name: v.values[:, 0] if isinstance(v, Members) else v for name, v in columns.items()}
    return {name: np.reshape(v, shape) for name, v in firsts.items() if name not in problem.chained}


def _too_coarse(simulator: Simulator, name: str, values: Array) -> str:
    for row in values:
        if len(np.unique(row)) > POINTS / 2:
            gap, std = simulator.resolution(name, np.median(row)), np.ptp(np.quantile(row, [0.16, 0.84])) / 2
            if gap > COARSEST_STEP * std:
                return f"the solver sees steps of {gap:g}, where its standard deviation is about {std:.2g}"
            continue
        seen = simulator.seen_values(name, row)
        for value, written in zip(row, seen, strict=True):
            if abs(written - value) > LARGEST_SHIFT * abs(value):
                return f"the solver sees {value:.10g} as {written:.10g}"
    return ""


def _some(samples: dict[str, Array]) -> dict[str, list[float | str]]:
    """Some of each input's values, from the least to the greatest."""
    distinct = {name: np.unique(values) for name, values in samples.items()}
    found: dict[str, list[float | str]] = {}
    for name, v in distinct.items():
        found.setdefault(whole_name(name), []).extend([*v[:: len(v) // 16 + 1].tolist(), v[-1].item()])
    return found


def _span(values: Array) -> str:
    return f"{values.min():.4g} to {values.max():.4g}" if np.ptp(values) else f"{values.flat[0]:g}"


def _cure(name: str, simulator: Simulator) -> str:
    if simulator.by_hand:
        return "Give number_format more digits."
    if any(slot.width == 8 and slot.format != "nastran" for slot in simulator.slots[name]):
        return f"Give it a wider field, or write {{{{{name}:nastran}}}} if the solver reads 7.8523-9."
    return f"Give it a format with more digits, such as {{{{{name}:.6e}}}}."
