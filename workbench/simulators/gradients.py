"""The derivatives that a model gives beside its outputs: from its answer to arrays of known shapes."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from workbench.errors import SimulatorError
from workbench.members import members_of, split_member, whole_name
from workbench.phrases import listed
from workbench.simulators.run import Run
from workbench.simulators.simulator import Gradients, Outcome, outcome_of

KEY = "gradients"
FAULT = "gradient_fault"  # the detail of a run whose gradients could not be read
CURE = "Mend the model and add --set-aside-runs, or remove gradients = true to go on with the values alone."
SHOWN = 5  # names in one message
_FORM = 'Give them by output and then by input, as in {"stress": {"load": 0.1}}'


def outcome_with_gradients(answer: Mapping[str, object], seconds: float = 0.0) -> Outcome:
    """Gradients that cannot be read do not cost the run its values."""
    outcome = outcome_of({name: value for name, value in answer.items() if name != KEY}, seconds)
    try:
        return replace(outcome, gradients=read_gradients(answer.get(KEY)))
    except ValueError as error:
        return replace(outcome, details=outcome.details | {FAULT: str(error)})


def read_gradients(given: object) -> Gradients:
    """Raises `ValueError` with the cause. None and NaN stand for a derivative that is not known."""
    found: Gradients = {}
    for output, by_input in _entries(given, "its gradients are"):
        found[output] = {}
        for name, rates in _entries(by_input, f"its gradient of '{output:.60}' is"):
            try:
                if np.asarray(rates).dtype.kind in "cUS":
                    raise TypeError
                found[output][name] = np.array(rates, dtype=float)
            except (TypeError, ValueError, OverflowError):
                raise ValueError(
                    f"its derivative of '{output:.60}' by '{name:.60}' is {rates!r:.40}, which is no "
                    "real number or list of them"
                ) from None
    return found


def _entries(given: object, subject: str) -> list[tuple[str, object]]:
    if given is not None and not isinstance(given, Mapping):
        raise ValueError(f"{subject} {' '.join(repr(given).split()):.40}. {_FORM}")
    return [(str(name), value) for name, value in (given or {}).items() if value is not None]


def derivatives(run: Run, output: str) -> dict[str, np.ndarray]:
    """Those that a run has, by the names in its point. Their shape is the output's and then the input's."""
    if fault := run.details.get(FAULT):
        raise SimulatorError(f"run {run.id}: {fault}. {CURE}")
    given = run.gradients.get(output, {})
    if not given or output not in run.given:
        return {}
    own = () if output in run.outputs else (len(run.curves[output]),)
    shapes = {name: np.shape(value) for name, value in run.inputs.items() if not isinstance(value, str)}
    sizes = Counter(whole for whole, member in map(split_member, shapes) if member is not None)
    found: dict[str, np.ndarray] = {}
    for name, rates in given.items():
        whole, member = split_member(name)
        if name in shapes:
            found[name] = _shaped(run, output, name, rates, own + shapes[name])
        elif name in sizes:
            rates = _shaped(run, output, name, rates, (*own, sizes[name]))
            found.update(zip(members_of(name, sizes[name]), np.moveaxis(rates, -1, 0), strict=True))
        elif member is not None and shapes.get(whole) and member < shapes[whole][0]:
            field = found.setdefault(whole, np.full(own + shapes[whole], np.nan))
            field[..., member] = _shaped(run, output, name, rates, own)
    return {name: rates for name, rates in found.items() if np.isfinite(rates).all()}


def left_out(runs: Sequence[Run], output: str) -> str:
    """Say by which of the numbers that vary among these runs none of them has a derivative, if by any."""
    given, first = {name for run in runs for name in derivatives(run, output)}, runs[0].inputs
    numbers = (name for name, value in first.items() if not isinstance(value, str) and name not in given)
    if not (lacking := [name for name in numbers if any(run.inputs[name] != first[name] for run in runs)]):
        return ""
    strange = [name for name in runs[-1].gradients if name not in runs[-1].given] if not given else []
    known = {whole_name(name) for name in first}
    strange += [name for name in runs[-1].gradients.get(output, ()) if whole_name(name) not in known]
    by = f" by {listed(lacking, SHOWN)}" if given else ""
    said = f"The model gives no derivative of {output}{by}, so that is learnt from the values alone."
    said += " Give 0 for an input that has no effect." * bool(given and not strange)
    names = listed([repr(name[:60]) for name in strange], SHOWN)
    return f"{said} Its gradients name {names}, which it does not take or give." if strange else said


def _shaped(run: Run, output: str, name: str, rates: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """A vectorized model adds a dimension of one for its point."""
    if rates.size == 1 and np.isnan(rates).all():
        return np.full(shape, np.nan)
    if [n for n in rates.shape if n != 1] != [n for n in shape if n != 1]:
        given, wanted = (" by ".join(f"{n:,}" for n in each or (1,)) for each in (rates.shape, shape))
        raise SimulatorError(
            f"run {run.id}: its derivative of '{output}' by '{name}' has {given} entries, and must have "
            f"{wanted}. {CURE}"
        )
    return rates.reshape(shape).copy()
