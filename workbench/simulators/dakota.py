"""The parameters and results files that a Dakota analysis driver reads and writes."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from workbench.simulators.extraction import number
from workbench.simulators.simulator import RunFailure

PARAMETERS = "params.in"
RESULTS = "results.out"
NUMBER_FORMAT = ".15e"

_APREPRO_TAGS = {
    "variables": "DAKOTA_VARS",
    "functions": "DAKOTA_FNS",
    "derivative_variables": "DAKOTA_DER_VARS",
    "analysis_components": "DAKOTA_AN_COMPS",
    "eval_id": "DAKOTA_EVAL_ID",
    "metadata": "DAKOTA_METADATA",
}


def command_line(words: Sequence[str]) -> list[str]:
    """Put the two file names where the command marks their places, or else at its end."""
    if any("{PARAMETERS}" in word or "{RESULTS}" in word for word in words):
        return [word.replace("{PARAMETERS}", PARAMETERS).replace("{RESULTS}", RESULTS) for word in words]
    return [*words, PARAMETERS, RESULTS]


def parameters(point: Mapping[str, Any], outputs: Sequence[str], run: int, aprepro: bool) -> str:
    """Return a parameters file that asks for the value of each output."""
    reals = [(place, name) for place, name in enumerate(point, 1) if not isinstance(point[name], str)]
    blocks: dict[str, list[tuple[str, Any]]] = {
        "variables": list(point.items()),
        "functions": [(f"ASV_{i}:{name}", 1) for i, name in enumerate(outputs, 1)],
        "derivative_variables": [(f"DVV_{i}:{name}", place) for i, (place, name) in enumerate(reals, 1)],
    }
    lines = []
    for block, tag in _APREPRO_TAGS.items():
        entries = blocks.get(block, [])
        heading = (tag if aprepro else block, run if block == "eval_id" else len(entries))
        lines += [_line(name, value, aprepro) for name, value in [heading, *entries]]
    return "".join(lines)


def _line(tag: str, value: Any, aprepro: bool) -> str:
    text = format(value, NUMBER_FORMAT) if isinstance(value, float) else str(value)
    if not aprepro:
        return f"{'':21}{text:>22} {tag}\n"
    text = f'{"":21}"{text}"' if isinstance(value, str) else f"{text:>22}"
    return f"{'':20}{{ {tag:<15} = {text} }}\n"


def results(text: str, outputs: Sequence[str]) -> dict[str, float]:
    """Read a results file. Values go by position, unless their labels are exactly the outputs' names."""
    if text.lstrip()[:4].lower() == "fail":
        raise RunFailure(f"the driver reported {' '.join(text.split())[:200]}")
    tokens = re.sub(r"(?s)\[.*\]", " ", text).split()  # gradients and Hessians, which were not asked for
    values = [value for token in tokens if (value := number(token)) is not None]
    labels = [token for token in tokens if number(token) is None]
    if len(values) != len(outputs):
        raise RunFailure(f"{RESULTS} holds {len(values)} values, but outputs lists {len(outputs)}")
    return dict(zip(labels if sorted(labels) == sorted(outputs) else outputs, values, strict=True))
