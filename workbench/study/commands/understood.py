"""What `workbench check` says that it understood of the variables and the measurements."""

import math
from collections.abc import Iterator

import numpy as np

from workbench.inputs import Inputs
from workbench.phrases import counted
from workbench.problem import Problem
from workbench.reports.topics.field_figures import of_field

_POSTERIORS = {"normal": "normal theory", "likelihood": "each type's likelihood"}


def understood(problem: Problem) -> list[str]:
    inputs = problem.inputs
    rows = [_row(inputs, name) for name in _shown(inputs)]
    lines = []
    if rows := [row for row in rows if row]:
        rows.insert(0, ["", "", "mean", "std", "1%", "99%", ""])
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines.append("Understood as" + ", at the start design:" * bool(inputs.axes) + ":" * (not inputs.axes))
        lines += ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    return [*lines, *_vectors(inputs), *_catalogues(inputs), *_tests(inputs), *_specimens(problem)]


def kinds_of(inputs: Inputs) -> list[str]:
    """Of each variable, with a vector as one."""
    return [
        "field" if name in inputs.fields else inputs.kinds[inputs.flat([name])[0]] for name in inputs.stated
    ]


def _shown(inputs: Inputs) -> list[str]:
    """Of a vector, the first member and the last."""
    ends = {each for name in inputs.stated for each in (inputs.flat([name])[0], inputs.flat([name])[-1])}
    return [name for name in inputs.names if name in ends]


def _vectors(inputs: Inputs) -> Iterator[str]:
    for name in (name for name in inputs.stated if name in inputs.vectors):
        field = inputs.fields.get(name)
        yield (
            f"{name}: {of_field(field.described())}"
            if field
            else f"{name}: {counted(inputs.size_of(name), 'member')}."
        )


def _row(inputs: Inputs, name: str) -> list[str]:
    """An interval has its ends in place of the percentiles."""
    variable, kind = inputs.variables[name], inputs.kinds[name]
    if name in inputs.fields and variable.distribution is not None and not variable._kind.formulas:
        kind = "random"
    if kind in ("constant", "design", "field") or name in inputs.labels:
        return []
    if variable.calibrate:
        kind, numbers = "to be calibrated", [math.nan, math.nan, *variable.calibrate]
    elif name in inputs.boxed:
        ends = inputs.box_ends(inputs.start, only=[name])
        numbers = [math.nan, math.nan, *inputs.columns(ends, [name])[name]]
    elif name in inputs.discrete:
        shares, scores = inputs.discrete[name]
        u = np.tile(scores[:, None], len(inputs.random))
        x = inputs.columns(inputs.realise(inputs.start, u, only=[name]), [name])[name]
        ends = np.quantile(x, [0.01, 0.99], weights=shares, method="inverted_cdf")
        numbers = [shares @ x, np.sqrt(shares @ (x - shares @ x) ** 2), *ends]
    else:
        marginal = inputs.marginal(name, inputs.start)
        numbers = [marginal.mean(), marginal.std(), *marginal.ppf([0.01, 0.99])]
        kind = variable.distribution if isinstance(variable.distribution, str) else "scipy"
        kind = inputs.test_data()[name]["best_type"] + ", fitted" if variable.data is not None else kind
    # Enough digits to show a tight tolerance.
    width, size = numbers[3] - numbers[2], max(abs(numbers[2]), abs(numbers[3]))
    digits = int(np.clip(3 + np.log10(size / width), 5, 12)) if 0 < width < math.inf else 5
    cells = ["" if math.isnan(x) else f"{x:.{4 if j == 1 else digits}g}" for j, x in enumerate(numbers)]
    return [name, kind, *cells, variable.unit or ""]


def _catalogues(inputs: Inputs) -> Iterator[str]:
    for axis in (axis for axis in inputs.axes if axis.name in _shown(inputs)):
        if isinstance(series := inputs.variables[axis.name].choices, str) and axis.choices is not None:
            ends = f"from {axis.lower:g} to {axis.upper:g}"
            yield f"{axis.name}: {len(axis.choices)} values of {series}, {ends}."


def _tests(inputs: Inputs) -> Iterator[str]:
    for name, data in inputs.test_data().items():
        yield (
            f"{name}: {data['tests']} tests, {data['tests'] - data['censored']} exact and {data['censored']} "
            f"censored. The best fit is by {data['best_fit']}. The plausible models come from "
            f'{_POSTERIORS[data["posterior"]]} (posterior = "{data["posterior"]}"), among: '
            f"{', '.join(data['candidates'])}."
        )


def _specimens(problem: Problem) -> Iterator[str]:
    for table in problem.specimens:
        parts = {
            "Measured": table.names,
            "Recorded": list(table.recorded),
            "Taken to scatter as in the study": table.scattering,
            "Columns not used": table.unused,
        }
        listed = (f"{heading}: {', '.join(names):.300}." for heading, names in parts.items() if names)
        yield f"{table.source}: {counted(len(table.rows), 'specimen')}. {' '.join(listed)}"
