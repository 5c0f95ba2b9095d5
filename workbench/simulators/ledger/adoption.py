"""What becomes of stored runs when the model is no longer the one that made them."""

from collections.abc import Mapping

from workbench.errors import InputError
from workbench.simulators.ledger.former_inputs import FormerInputs, InputChange
from workbench.simulators.ledger.rereading import apply_reader, apply_rules
from workbench.simulators.ledger.store import RunStore
from workbench.simulators.simulator import RULE, SIGNS, Simulator
from workbench.simulators.supervisor import end_orphans


def adopt(ledger: RunStore, simulator: Simulator, changed: str | None, former: FormerInputs) -> None:
    """Compare the model with the stored one, settle any difference, and record it. Needs a transaction."""
    parts, inputs = simulator.fingerprint, InputChange(ledger, simulator.inputs, former)
    old_parts = ledger.noted("model.parts", parts)
    # Results that were told came from elsewhere, so a model that only now has code changes nothing.
    compared = sorted(parts | old_parts) if parts and old_parts else []
    differing = [part for part in compared if parts.get(part) != old_parts.get(part)]
    changes = [_change(part, old_parts, parts) for part in differing] + inputs.phrases()
    changes += _changed_data(ledger, data := simulator.data())

    rules = [part for part in differing if part.startswith(RULE)]
    if simulator.reader and changed != "set-aside" and rules in ([], [SIGNS]):
        apply_reader(ledger, simulator.reader, insist=changed == "keep")
    if changed == "set-aside":
        _retire(ledger)
        ledger.mark(ledger.select("ended", "excused", "rejected"), "aside")
        ledger.forget_notes()
    elif changes and not (
        len(rules) == len(changes) and _read_again(ledger, simulator, rules, changed == "keep")
    ):
        good = sum(run.ok for run in ledger.runs())
        if good or changed == "keep":
            good = len(ledger.runs()) - len(ledger.faulty())
        if good and (inputs.unknown or changed != "keep"):
            raise InputError(_refusal(changes, inputs, good))
        _retire(ledger)
        inputs.carry_runs_over()
        # The change may well be the cure for the failures.
        failed = ledger.faulty() if changed == "keep" else [run for run in ledger.runs() if not run.ok]
        ledger.mark(failed, "excused")
    inputs.record()
    ledger.note("model.parts", parts or old_parts)
    if simulator.may_end_early or ledger.noted("model.may_end_early"):
        ledger.note("model.may_end_early", simulator.may_end_early)
    if data:
        ledger.note("model.data", data)


def _retire(ledger: RunStore) -> None:
    """Close the books on the old model."""
    for run in ledger.select("running"):
        if folder := ledger.folder_of(run):
            end_orphans(folder)
        ledger.mark([run], "interrupted")
    ledger.note("model.retired", max((run.id for run in ledger.finished()), default=0))


def _read_again(ledger: RunStore, simulator: Simulator, differing: list[str], keep: bool) -> bool:
    """Apply new rules to the kept folders, and say whether that settles the change."""
    signs_alone = differing == [SIGNS]
    return simulator.reader is not None and (
        apply_rules(ledger, simulator.reader, signs_alone, insist=keep and signs_alone)
        or (keep and signs_alone)
    )


def _changed_data(ledger: RunStore, data: Mapping[str, str]) -> list[str]:
    """Name the values that a callable reads and that have changed, but for its own logs and counters."""
    old = ledger.noted("model.data", {})
    differing = [path for path in data if old.get(path, data[path]) != data[path]]
    runs = ledger.finished() if differing else []
    written = {path for run in runs for path in run.details.get("writes", ())}
    return [f"the value of {path} differs" for path in differing if path not in written]


def _refusal(changes: list[str], inputs: InputChange, good: int) -> str:
    keep = "If its results are the same as before, add --keep-runs to go on using them."
    if inputs.unknown:
        keep = inputs.cure()
    listed = "; ".join(changes[:8]) + "; ..." * (len(changes) > 8)
    return (
        f"the model has changed since the stored runs ({good}) were made: {listed}. {keep} "
        "To start afresh, add --set-aside-runs. Nothing is deleted either way."
    )


def _change(part: str, old: Mapping[str, str], new: Mapping[str, str]) -> str:
    return f"{part} {'is new' if part not in old else 'is gone' if part not in new else 'differs'}"
