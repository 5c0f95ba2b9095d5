"""Fitted surrogates as the constant tables that the code in `surrogate.c` works on."""

import re
from collections.abc import Iterable, Iterator, Sequence
from importlib.resources import files
from string import Template
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from surrogates.curve_kriging import CurveKriging
from surrogates.errors import SurrogatesError
from surrogates.exporting.interface import Exportable, Input, Interface
from surrogates.multifidelity import Corrected
from surrogates.multifidelity_curves import MultiFidelityCurveKriging
from surrogates.processes.kernels import Array
from surrogates.processes.likelihood import nugget
from surrogates.processes.mixture import Mixture
from surrogates.processes.process import Process
from surrogates.processes.scaling import DOUBTED_SHARE, curvature

MOST_NUMBERS = 5_000_000  # about 110 MB of source, for which a compiler needs a gigabyte


class _Members(NamedTuple):
    """The outputs that one process predicts. Each array has a row for each."""

    process: Process
    outputs: np.ndarray  # their numbers within the part
    shares: Array  # of the process in each
    weights: Array
    coefficients: Array
    restoring: Array  # the fields of `Member` in surrogate.c, from `constant` on

    @property
    def size(self) -> int:
        rows = len(self.process.y)
        return rows * (rows + 1) // 2 + self.process.rows.size + self.weights.size + self.coefficients.size


class _Part(NamedTuple):
    """One output, or the members of a curve. `places` are those of each pool's columns among all."""

    outputs: int
    fine: list[_Members]
    places: list[int]
    coarse: Sequence[_Members] = ()
    coarse_places: Sequence[int] = ()
    factor: float = 0.0  # of the coarse prediction, which is added to the fine one


def c_file(interface: Interface, name: str) -> str:
    """The text of the file, whose public names begin with `name`."""
    inputs, columns = interface.inputs, interface.columns
    pairs = zip(interface.models, interface.places, strict=True)
    parts = [part for model, places in pairs for part in _parts(model, [*places, len(columns)])]
    pools = [members for part in parts for members in (*part.fine, *part.coarse)]
    if (size := sum(members.size for members in pools)) > MOST_NUMBERS:
        raise SurrogatesError(
            f"The export would hold {size:,} numbers, and the limit is {MOST_NUMBERS:,}. It grows with the "
            "square of the runs. Fit fewer runs, or export one output at a time."
        )
    firsts = np.cumsum([0, *(part.outputs for part in parts)]).tolist()
    return Template(files(__package__).joinpath("surrogate.c").read_text()).substitute(
        name=name,
        description=quoted(interface.description),
        input_list="\n".join(f" *   inputs[{i}]  {_stated(each)}" for i, each in enumerate(inputs)),
        inputs=len(inputs),
        outputs=len(interface.outputs),
        input_names=_listed(quoted(each.name) for each in inputs),
        output_names=_listed(map(quoted, interface.outputs)),
        input_lows=_listed(repr(each.low) for each in inputs),
        input_highs=_listed(repr(each.high) for each in inputs),
        input_labels=_listed(_labels(each) for each in inputs),
        columns=len(columns),
        most_runs=max(len(members.process.y) for members in pools),
        most_terms=max(1, *(len(members.process.trend.terms) for members in pools)),
        most_coarse=max([1, *(part.outputs for part in parts if part.coarse)]),
        column_table=_listed(_braced(-1 if value is None else value for value in each) for each in columns),
        part_table=_listed(
            _part(part, first, interface.fed.get(first, -1))
            for part, first in zip(parts, firsts, strict=False)
        ),
    )


def quoted(text: str) -> str:
    """A C string that is also safe inside a comment. A question mark could begin a trigraph."""

    def octal(character: str) -> str:
        return "".join(f"\\{byte:03o}" for byte in character.encode(errors="replace"))

    text = re.sub(r'["\\?]|(?<=\*)/|/(?=\*)', lambda found: octal(found[0]), text)
    return '"' + "".join(each if each.isprintable() else octal(each) for each in text) + '"'


def _stated(each: Input) -> str:
    labels = ", ".join(f"{number} for {quoted(label)}" for number, label in enumerate(each.labels))
    return f"{quoted(each.name)}: {labels or f'from {each.low!r} to {each.high!r}'}"


def _labels(each: Input) -> str:
    return f"(const char *const[]){_listed([*map(quoted, each.labels), '0'])}" if each.labels else "0"


def _parts(model: Exportable, places: list[int]) -> Iterator[_Part]:
    """The last of `places` is the column that takes a coarse model's prediction."""
    count = len(model.output_names_)
    if isinstance(model, CurveKriging):
        yield _Part(count, _of_curve(model), places)
    elif isinstance(model, MultiFidelityCurveKriging):
        coarse = _of_curve(model.coarse_) if model.scale_ else []
        yield _Part(count, _of_curve(model._correction), places, coarse, places, model.scale_)
    else:
        for mixture in model._mixtures:
            if not isinstance(mixture, Corrected):
                yield _Part(1, _of_mixture(mixture), places)
            elif isinstance(drift := mixture.drift.mixture, Mixture):
                own = [places[column] for column in mixture.drift.columns]
                yield _Part(1, _of_mixture(mixture.fine), places, _of_mixture(drift), own)
            else:
                kind = type(drift.regressor).__name__
                raise SurrogatesError(
                    f"The coarse surrogate is a {kind}, which cannot be exported. Fit to its runs instead."
                )


def _of_mixture(mixture: Mixture) -> list[_Members]:
    found = []
    for share, process in zip(mixture.weights, mixture.members, strict=True):
        output, deviation = process.recipe.output, np.sqrt(process.recipe.variance)
        scaling = output.centre, output.spread, output.sign, output.origin, output.ceiling, DOUBTED_SHARE
        rows = 0, share, process.weights, process.coefficients, (process.factor.constant, deviation, *scaling)
        found.append(_Members(process, *(np.array([row]) for row in rows)))
    return found


def _of_curve(model: CurveKriging) -> list[_Members]:
    found = []
    for choice, shared in zip(model._choices, model._processes, strict=True):
        centre, spread, sign, ceiling = shared.warp.table.T
        origin = doubted = np.zeros(len(centre))
        restoring = np.column_stack(
            [shared.constants, shared.deviations, centre, spread, sign, origin, ceiling, doubted]
        )
        coefficients = shared.weights @ shared.unit.loadings.T
        found.append(
            _Members(shared.unit, choice.members, choice.weights, shared.weights, coefficients, restoring)
        )
    return found


def _part(part: _Part, first: int, feeds: int) -> str:
    return _fields(
        first=first,
        count=part.outputs,
        feeds=feeds,
        factor=part.factor,
        fine=_pool(part.fine, part.places, part.outputs),
        coarse=_pool(part.coarse, part.coarse_places, part.outputs),
    )


def _pool(pool: Sequence[_Members], places: Sequence[int], outputs: int) -> str:
    processes, so_far = [], np.zeros(outputs)
    for members in pool:
        so_far[members.outputs] += members.shares
        fractions = members.shares / np.maximum(so_far[members.outputs], np.finfo(float).tiny)
        processes.append(_process(members, fractions, places))
    return _braced([len(pool), _array("Process", processes)])


def _process(members: _Members, fractions: Array, places: Sequence[int]) -> str:
    process = members.process
    inputs, factor, runs = process.recipe.inputs, process.factor, len(process.y)
    profile, theta, amplitude = process.hyper.kernel
    floors, curvatures = np.zeros((2, len(inputs.columns)))
    floors[inputs.logged], curvatures[: len(inputs.bends)] = inputs.floor, curvature(inputs.bends).ravel()
    numbers = np.column_stack([floors, inputs.centre, inputs.radius, curvatures]).tolist()
    scalings = [_braced([places[column], *own]) for column, own in zip(inputs.columns, numbers, strict=True)]
    numbers = np.column_stack([members.shares, fractions, members.restoring]).tolist()
    outputs = [_braced([int(output), *own]) for output, own in zip(members.outputs, numbers, strict=True)]
    return _fields(
        runs=runs,
        inputs=len(inputs.columns),
        kernel_inputs=len(theta),
        terms=len(process.trend.terms),
        members=len(outputs),
        profile=profile,
        length=float(factor.length),
        nugget=nugget(runs),
        scaling=_array("Scaling", scalings),
        member=_array("Member", outputs),
        factors=_numbers(process.trend.terms, "int"),
        ratios=_numbers(process.hyper.ratios),
        theta=_numbers(theta),
        amplitude=_numbers(amplitude),
        points=_numbers(process.rows.T),
        weights=_numbers(members.weights),
        coefficients=_numbers(members.coefficients),
        lower=_numbers(factor.upper.T[np.tril_indices(runs)]),
        ones=_numbers(factor.ones),
    )


def _numbers(values: ArrayLike, kind: str = "double") -> str:
    texts = list(map(repr, np.ravel(values).tolist()))
    return _array(kind, [", ".join(texts[start : start + 4]) for start in range(0, len(texts), 4)])


def _array(kind: str, entries: list[str]) -> str:
    """C has no empty array, so that is a null pointer."""
    return f"(const {kind}[]){_listed(entries)}" if entries else "0"


def _fields(**fields: str | float) -> str:
    return _listed(f".{name} = {value}" for name, value in fields.items())


def _braced(values: Iterable[str | float]) -> str:
    return "{" + ", ".join(map(str, values)) + "}"


def _listed(entries: Iterable[str]) -> str:
    return "{\n" + "".join(f"{entry},\n" for entry in entries) + "}"
