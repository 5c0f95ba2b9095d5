"""What the places that numbers were read from say about one run, and about all the runs side by side."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from statistics import median

from workbench.errors import suggest
from workbench.phrases import listed, plural
from workbench.simulators.agreement import CURE, STOPS_SHORT
from workbench.simulators.run import Run

USUAL_SHARE = 0.2  # of the runs that must share a count; fewer do so by chance, as with adaptive steps

_PREFIXED = re.compile(r"[pnuµμmckMG]?(Pa|m|g|s|N|Nm|Hz|V|A|W|J|F|H|T|[Oo]hms?|Ω)")


def origin(run: Run, name: str) -> list[str]:
    """Say where an output of a run came from, if an extraction rule read it."""
    if not (reading := run.details.get("readings", {}).get(name)):
        return []
    count = reading["count"]
    matched = f"{count:,} numbers matched" if count > 1 else "1 number matched"
    place = f", line {reading['line']}: {reading.get('text', '')}" if "line" in reading else ""
    lines = [
        f"from {reading['file']}{place}",
        matched + (f"; {reading['doubt']}" if "doubt" in reading else ""),
    ]
    if "pooled" in reading:
        lines.append(f"they come from {reading['pooled']:,} tables. To take one, add it to the rule:")
        lines += [f"  occurrence = {n} gives {value}, below {title}" for n, title, value in reading["tables"]]
    return lines


def warnings(runs: Sequence[Run], outputs: Sequence[str], may_end_early: Sequence[str] = ()) -> Iterator[str]:
    """Yield a sentence for each output that may be cut short, or read from the wrong place, in some runs."""
    if cut := [run for run in runs if STOPS_SHORT in run.cause and run.curves]:
        yield (
            f"In {_runs([run.id for run in cut])}, a curve is incomplete, so there is no result. "
            f"In run {cut[0].id}, {cut[0].cause}. {CURE}"
        )
    given = dict.fromkeys(name for run in runs for name in run.given)
    for name in may_end_early:
        if given and name not in given:
            yield f"may_end_early: the model gives no output '{name:.60}'. {suggest(name, given)}"
    for name in outputs:
        if corrected := [run.id for run in runs if name in run.details.get("misread", ())]:
            yield (
                f"{name}: an earlier version of the workbench read it differently in {_runs(corrected)}. "
                "Their kept files were read again; 'workbench check --try' shows the line that is used."
            )
        readings = {
            run.id: reading
            for run in runs
            if run.ok and (reading := run.details.get("readings", {}).get(name))
        }
        if not readings:
            continue
        counts = Counter(reading["count"] for reading in readings.values())
        shared = [count for count, times in counts.items() if times >= max(2, USUAL_SHARE * len(readings))]
        typical = median(counts.elements())
        usual, least = (max(shared), max(shared)) if shared else (typical, typical / 2)
        short = [number for number, reading in readings.items() if reading["count"] < least]
        # An axis shows better than a count whether a run is whole.
        along = any(name in run.curves and run.curves[name].axis is not None for run in runs)
        if short and not along and name not in may_end_early:
            yield (
                f"{name}: its rule matched fewer lines in {_runs(short)} ({readings[short[0]]['count']:,}) "
                f"than in the others ({usual:,.0f}). If the solver stopped early there, the value is wrong: "
                "add fail_on or fail_unless to [model], and give the same command again."
            )
        if pooled := [reading for reading in readings.values() if "pooled" in reading]:
            yield (
                f"{name}: its rule takes {pooled[0]['pooled']:,} tables of {pooled[0]['file']} together, "
                "and 'workbench check --try' lists them. Say which is meant: add occurrence = 1 to the rule "
                'for the first, -1 for the last, or "all". That costs no run.'
            )
        if doubtful := [number for number, reading in readings.items() if "doubt" in reading]:
            yield f"{name}: in {_runs(doubtful)}, {readings[doubtful[0]]['doubt']}. See that this is right."
        units: dict[str, dict[str, int]] = {}
        for number, reading in readings.items():
            if unit := _PREFIXED.fullmatch(reading.get("unit", "")):
                units.setdefault(unit[1], {}).setdefault(unit[0], number)
        for mixed in (spellings for spellings in units.values() if len(spellings) > 1):
            places = " but ".join(f"{unit} in run {number}" for unit, number in list(mixed.items())[:2])
            yield f"{name}: it is printed in {places}, and units are not converted. Have the solver use one."


def _runs(numbers: Sequence[int]) -> str:
    return f"{plural(len(numbers), 'run')} {listed(numbers, 5)}"
