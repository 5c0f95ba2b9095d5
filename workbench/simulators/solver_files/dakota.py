"""What a Dakota analysis driver expects: its parameters and results files, its PATH and its folders."""

import os
import re
import shutil
import uuid
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from workbench.simulators.failure import RunFailure
from workbench.simulators.solver_files.printed_numbers import number

PARAMETERS = "params.in"
RESULTS = "results.out"
NUMBER_FORMAT = ".15e"
ABORT = 255  # the one exit code that Dakota takes for a failure; Windows reports -1 and crashes above it
LARGEST_SCRIPT = 2**20  # bytes

_UPWARDS = re.compile(rb"""(?<!\.)\.\.(?:[/\\'"\s;)]|$)|\.parent|pardir|dirname""")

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


def environment(folder: Path, home: Path) -> dict[str, str]:
    """Name the two files, and put the run's folder and the study's first on the PATH."""
    path = os.pathsep.join([str(folder), str(home), os.environ.get("PATH", os.defpath)])
    return {"DAKOTA_PARAMETERS_FILE": PARAMETERS, "DAKOTA_RESULTS_FILE": RESULTS, "PATH": path}


def looks_upwards(texts: Sequence[bytes], home: Path) -> bool:
    """Whether a driver, or a script beside the study that it names, may open ../file."""
    helpers = []
    for path in home.iterdir():
        with suppress(OSError):
            small = path.is_file() and path.stat().st_size < LARGEST_SCRIPT
            if small and any(os.fsencode(path.name) in text for text in texts):
                helpers.append(path.read_bytes())
    return any(_UPWARDS.search(text) for text in [*texts, *helpers])


def link_start_folder(entries: Iterable[Path], runs: Path) -> None:
    """Show these files above a run's folder. Dakota makes its work directories in its start folder."""
    for entry in entries:
        link = runs / entry.name
        if entry.name.isdigit() or entry.name.endswith(".results") or runs.is_relative_to(entry):
            continue
        with suppress(OSError):  # another run is doing the same
            if link.is_symlink() and link.readlink() != entry:
                link.unlink()
            try:
                link.symlink_to(entry, entry.is_dir())
            except OSError:  # on Windows a link takes a privilege
                if not link.is_symlink() and entry.is_dir():
                    shutil.copytree(entry, link, copy_function=_copy_if_newer, dirs_exist_ok=True)
                elif not link.is_symlink():
                    _copy_if_newer(entry, link)


def _copy_if_newer(source: str | Path, target: str | Path) -> None:
    if not os.path.exists(target) or os.path.getmtime(source) > os.path.getmtime(target):
        partial = f"{target}.{uuid.uuid4().hex}"
        shutil.copy2(source, partial)
        os.replace(partial, target)


def parameters(
    point: Mapping[str, float | str],
    outputs: Sequence[str],
    run: int,
    aprepro: bool,
    whole: Collection[str] = (),
    gradients: bool = False,
) -> str:
    """A parameters file that asks for each output's value, and gradient. `whole` names the integers."""
    point = {name: int(v) if name in whole and float(v).is_integer() else v for name, v in point.items()}
    reals = [(place, name) for place, name in enumerate(point, 1) if isinstance(point[name], float)]
    blocks: dict[str, list[tuple[str, float | str]]] = {
        "variables": list(point.items()),
        "functions": [(f"ASV_{i}:{name}", 3 if gradients else 1) for i, name in enumerate(outputs, 1)],
        "derivative_variables": [(f"DVV_{i}:{name}", place) for i, (place, name) in enumerate(reals, 1)],
    }
    lines = []
    for block, tag in _APREPRO_TAGS.items():
        entries = blocks.get(block, [])
        heading = (tag if aprepro else block, run if block == "eval_id" else len(entries))
        lines += [_line(name, value, aprepro) for name, value in [heading, *entries]]
    return "".join(lines)


def _line(tag: str, value: float | str, aprepro: bool) -> str:
    text = format(value, NUMBER_FORMAT) if isinstance(value, float) else str(value)
    if not aprepro:
        return f"{'':21}{text:>22} {tag}\n"
    text = f'{"":21}"{text}"' if isinstance(value, str) else f"{text:>22}"
    return f"{'':20}{{ {tag:<15} = {text} }}\n"


class Surplus(RunFailure):
    """A results file holds more values than there are outputs."""

    count = 0


def functions(outputs: Sequence[str], lengths: Mapping[str, int]) -> dict[str, list[str]]:
    """The labels of each output's values. Those of a field are `name_1`, `name_2`, and so on."""
    return {
        name: [f"{name}_{i + 1}" for i in range(lengths[name])] if name in lengths else [name]
        for name in outputs
    }


def results(
    text: str, outputs: Sequence[str], lengths: Mapping[str, int] | None = None
) -> dict[str, float | list[float]]:
    """Read a results file. Values go by position, unless their labels are exactly the expected ones.

    A field response gives a list. Its length is in `lengths`, or else the labels show it.
    """
    if text.lstrip()[:4].lower() == "fail":
        raise RunFailure(f"the driver reported {' '.join(text.split())[:200]}")
    tokens = re.sub(r"\[[^\[\]]*+\]++|\[", " ", text).split()  # less gradients and Hessians
    unlabelled = False
    for token in tokens:
        # Dakota allows one word after a value. Any other text is a message, whose numbers are no results.
        if number(token) is None and token.strip("=:") not in ("", *outputs):
            if not unlabelled or re.match(r"[-+.]?\d[\d.,]*+(?:$|#)", token):
                raise RunFailure(f"{RESULTS} holds text, and not only values: {' '.join(text.split())[:200]}")
            unlabelled = False
        unlabelled |= number(token) is not None
    values = [value for token in tokens if (value := number(token)) is not None]
    labels = [name for token in tokens if number(token) is None and (name := token.strip("=:"))]
    stems = Counter(label.rpartition("_")[0] for label in labels if label not in outputs)
    shown = {name: stems[name] for name in outputs if stems[name] and name not in labels}
    if len(values) == len(outputs) and sum(shown.values()) > len(shown):
        shown = {}  # Dakota ignores labels, so stress_max and stress_min make no field
    wanted = functions(outputs, lengths or shown)
    expected = [label for each in wanted.values() for label in each]
    if len(values) != len(expected):
        message = f"{RESULTS} holds {len(values)} values, but outputs lists {len(expected)}"
        if len(values) < len(expected) or lengths or shown or outputs[-1] in labels:
            raise RunFailure(message)
        surplus = Surplus(f"{message}. If one is a field, give its length in lengths")
        surplus.count = len(values) - len(expected)
        raise surplus
    found = dict(zip(labels if sorted(labels) == sorted(expected) else expected, values, strict=True))
    return {
        name: [found[label] for label in each] if each[1:] else found[each[0]]
        for name, each in wanted.items()
    }


def gradients(
    text: str, asked: str, outputs: Sequence[str], lengths: Mapping[str, int]
) -> dict[str, dict[str, object]]:
    """Those in a results file, by the derivative variables of the parameters file. Raises `ValueError`."""
    names = re.findall(r"DVV_\d+:(\S+)", asked)
    bracketed = re.findall(r"(\[[\[\s]*+)([^\[\]]*+)\]", text)
    if not (blocks := [inside.split() for opening, inside in bracketed if opening.count("[") == 1]):
        return {}
    counts = {name: lengths.get(name, 1) for name in outputs}
    if len(blocks) != sum(counts.values()) or any(len(block) != len(names) for block in blocks):
        raise ValueError(
            f"{RESULTS} must hold {sum(counts.values())} gradients of {len(names)} numbers, and holds "
            f"{len(blocks)} of {' or '.join(sorted({str(len(block)) for block in blocks}))}"
        )
    rows = iter([token if (value := number(token)) is None else value for token in block] for block in blocks)
    found: dict[str, dict[str, object]] = {}
    for output, count in counts.items():
        columns = zip(*[next(rows) for _ in range(count)], strict=True)
        found[output] = {
            name: own if output in lengths else own[0] for name, own in zip(names, columns, strict=True)
        }
    return found
