"""What `workbench status` says: where a running or stopped study stands."""

import json
import math
from collections import Counter
from collections.abc import Iterator, Mapping

from workbench.durations import duration
from workbench.learning.progress import Progress, tally
from workbench.learning.responses.model_surrogate import cost_of
from workbench.learning.settings import COST_DIGITS
from workbench.problem.by_model import by_model
from workbench.simulators import Ledger
from workbench.study.workspace import Workspace

MOST_CAUSES = 3  # of failure, for each model


def standing(study: Workspace) -> str:
    with study._ledgers.open(study._problem) as (notes, ledgers):
        busy = notes.busy()
        total, failed = (sum(getattr(each, key) for each in ledgers.values()) for key in ("total", "failed"))
        spent = _spent(study, ledgers)
        budget = " of a" if spent == total else f", which count as {spent} against the"
        lines = [
            f"{study.name} is {'running' if busy else 'not running'}.",
            f"Runs: {total}{budget} budget of {study.budget}; {failed} failed.",
        ]
        for name, ledger in ledgers.items():
            if name:
                lines.append(f"{name}: {ledger.total} runs, which took {duration(tally(ledger)['seconds'])}.")
            lines += [f"  {line}" if name else line for line in _unfinished(ledger, busy)]
        if progress := notes.noted("progress"):
            lines += Progress(**progress).lines()
    if study.out and (path := study.out / "result.json").is_file():
        try:
            result = json.loads(path.read_text(encoding="utf-8"))
            total, advice = result["runs"]["total"], result["advice"] or ""
            lines.append(f"Last result of 'run': {result['status']}, after {total} runs. {advice}")
        except (ValueError, LookupError, TypeError):
            lines.append(f"{path} is damaged. 'workbench run' writes it again from the stored runs.")
    return "\n".join(line.rstrip() for line in lines if line)


def _spent(study: Workspace, ledgers: Mapping[str, Ledger]) -> int:
    """Verifying is free, and a coarse run counts by its cost."""
    spent = 0.0
    for name, view in by_model(study._problem, unused=True).items():
        ledger, simulator, cost = ledgers[name], view.simulator, 1.0
        if simulator and simulator.approximates:
            cost = cost_of(simulator, ledger.runs(), ledgers[simulator.approximates].runs())
        spent += cost * ledger.spent
    return math.ceil(round(spent, COST_DIGITS))


def _unfinished(ledger: Ledger, busy: bool) -> Iterator[str]:
    """A model's runs that have no result."""
    if flying := len(ledger.select("running")):
        yield f"{flying} are in flight." if busy else f"{flying} were cut short, and will be taken up."
    if asked := len(ledger.asked()):
        yield f"{asked} were asked for and are still open."
    causes = Counter(run.cause.split("\n")[0] for run in ledger.runs() if not run.ok)
    yield from (f"  {count} failed: {cause:.200}" for cause, count in causes.most_common(MOST_CAUSES))
