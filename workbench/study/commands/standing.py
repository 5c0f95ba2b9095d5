"""What `workbench status` says: where a running or stopped study stands.

It must be quick, and must work while the study file is being edited. So the study is not assembled.
"""

import json
import math
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from workbench.durations import duration
from workbench.learning.progress import Progress, tally
from workbench.learning.run_cost import coarse_cost, usual_budget
from workbench.learning.settings import COST_DIGITS
from workbench.simulators.ledger.store import RunStore
from workbench.simulators.run import Run
from workbench.study.file import FORMERLY_UNNAMED, model_folder, read_sections, respelt

MOST_CAUSES = 3  # of failure, for each model


def standing(path: Path, out: Path) -> str:
    sections = read_sections(path)[0]
    settings, models = _table(sections, "study", "name", "budget"), _table(sections, "models")
    budget = settings.get("budget", usual_budget(len(_table(sections, "variables"))))
    with ExitStack() as stack:
        notes = stack.enter_context(RunStore(out, once=True))
        former = notes.noted(FORMERLY_UNNAMED) if models else None
        ledgers = {} if former in models else {"": notes}
        for name in models:
            folder = model_folder(out, name)
            ledgers[name] = notes if name == former else stack.enter_context(RunStore(folder, once=True))
        busy, spent = notes.busy(), _spent(models, ledgers)
        total = sum(ledger.total for ledger in ledgers.values())
        failed = sum(ledger.failed for ledger in ledgers.values())
        against = " of a" if spent == total else f", which count as {spent} against the"
        lines = [
            f"{settings.get('name') or path.stem} is {'running' if busy else 'not running'}.",
            f"Runs: {total}{against} budget of {budget}; {failed} failed.",
        ]
        for name, ledger in ledgers.items():
            if name:
                lines.append(f"{name}: {ledger.total} runs, which took {duration(tally(ledger)['seconds'])}.")
            lines += [f"  {line}" if name else line for line in _unfinished(ledger, busy)]
        if progress := notes.noted("progress"):
            lines += Progress(**progress).lines()
    lines.append(_last_result(out / "result.json"))
    return "\n".join(line.rstrip() for line in lines if line)


def _table(tables: Mapping[str, Any], name: str, *keys: str) -> dict[str, Any]:
    """Empty if it is no table, which the other commands will point out."""
    return respelt(tables[name], keys) if isinstance(tables.get(name), dict) else {}


def _spent(models: Mapping[str, Any], ledgers: Mapping[str, RunStore]) -> int:
    """Verifying is free, and a coarse run counts by its cost."""
    spent = 0.0
    for name, ledger in ledgers.items():
        keys, cost = _table(models, name, "approximates", "cost"), 1.0
        if (fine := str(keys.get("approximates"))) in models:
            stated = keys["cost"] if isinstance(keys.get("cost"), int | float) else None
            cost = coarse_cost(stated, ledger.runs(), ledgers[fine].runs())
        spent += cost * ledger.spent
    return math.ceil(round(spent, COST_DIGITS))


def _last_result(path: Path) -> str:
    if not path.is_file():
        return ""
    try:
        result = json.loads(path.read_bytes())
        total, advice = result["runs"]["total"], result["advice"] or ""
        return f"Last result of 'run': {result['status']}, after {total} runs. {advice}"
    except (ValueError, LookupError, TypeError):
        return f"{path} is damaged. 'workbench run' writes it again from the stored runs."


def _unfinished(ledger: RunStore, busy: bool) -> Iterator[str]:
    """A model's runs that have no result."""
    if flying := len(ledger.select("running")):
        yield f"{flying} are in flight." if busy else f"{flying} were cut short, and will be taken up."
    if asked := len(ledger.asked()):
        yield f"{asked} were asked for and are still open."
    causes = Counter((_how(run, ledger), run.cause.split("\n")[0]) for run in ledger.runs() if not run.ok)
    yield from (f"  {count} {how}: {cause:.200}" for (how, cause), count in causes.most_common(MOST_CAUSES))


def _how(run: Run, ledger: RunStore) -> str:
    if not ledger.expects_no_result:
        return "failed"
    return "gave no result, which the study counts" if run.no_result else f"lost ({run.failure}), not counted"
