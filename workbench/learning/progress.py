"""Where a running study stands, for a display, a callback or `workbench status`."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, Self

from workbench.durations import duration
from workbench.learning import settings
from workbench.learning.bounds.uncertainties import widest
from workbench.learning.checks import Check
from workbench.learning.checks.check import assignments, listed
from workbench.learning.snapshot import Snapshot
from workbench.simulators import Ledger


@dataclass(frozen=True)
class Progress:
    """The state after a pass of the learning loop. Its figures are provisional.

    `constraints` has those that decide the answer. Each has `probability` or `margin`, and its `bounds` and
    `target`. `check` names the first open check, and `reason` says why it is open.
    """

    runs: int
    design: dict[str, Any] | None = None
    objective: float | None = None
    doubt: float | None = None  # the earlier name of `width`
    budget: int | None = None
    constraints: dict[str, dict[str, Any]] = field(default_factory=dict)
    check: str | None = None
    reason: str | None = None
    seconds: float = 0.0  # since this command began
    by_model: dict[str, dict[str, Any]] = field(default_factory=dict)  # `runs` and `seconds`, with several

    @property
    def width(self) -> float | None:
        """That of the widest bounds, as a multiple of what `precision` allows. It must fall to one."""
        return self.doubt

    @classmethod
    def of(cls, snapshot: Snapshot | None, checks: Mapping[str, Check], **counts: Any) -> Self:
        name = next((name for name, check in checks.items() if check.wants_runs), None)
        name = name or next((name for name, check in checks.items() if not check.passed), None)
        counts |= {"check": name, "reason": checks[name].reason if name else None}
        if snapshot is None:
            return cls(**counts)
        problem, solution = snapshot.problem, snapshot.solution
        width = max(snapshot.width, *(widest(check.uncertainties) for check in checks.values()))
        return cls(
            design=problem.inputs.design_to(snapshot.design),
            objective=problem.sign * solution.cost if solution else None,
            doubt=min(width, max(settings.WIDTH_RANGE)),
            constraints=_deciding(snapshot),
            **counts,
        )

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    def __str__(self) -> str:
        constraints = listed(" ".join(cells).rstrip() for cells in self.rows())
        return " | ".join(filter(None, (self.counts(), self.best(), constraints, self.open_check())))

    def lines(self) -> list[str]:
        """The same, laid out for reading."""
        head = f"Latest pass: after {duration(self.seconds)} and {self.runs} runs{self._weighted()}."
        best = [f"Best design{' so far (provisional)' * bool(self.check)}: {self.best()}"] * bool(self.best())
        return [head, *best, *(f"  {' '.join(cells)}" for cells in self.rows()), self.open_check()]

    def counts(self) -> str:
        text = f"{self.runs} runs" if self.budget is None else f"{self.runs} of at most {self.budget} runs"
        text += self._weighted()
        each = [f"{name}: {own['runs']} in {duration(own['seconds'])}" for name, own in self.by_model.items()]
        return f"{text} ({listed(each)})" if each else text

    def _weighted(self) -> str:
        return ", counted by cost" * (sum(own["runs"] for own in self.by_model.values()) > self.runs)

    def best(self) -> str:
        """The design and its objective."""
        if self.objective is None:
            return ""
        return f"objective {self.objective:.6g} at {assignments(self.design or {})}"

    def open_check(self) -> str:
        if self.budget is None:  # noted by a version that had no checks
            return ""
        return f"Open check: {self.check}. {self.reason}" if self.check else "No check is open."

    def rows(self) -> list[tuple[str, str, str, str]]:
        """Each deciding constraint in words: its name, estimate, bounds and target."""
        rows = []
        for name, found in self.constraints.items():
            value = f"margin {found['margin']:.3g}" if "margin" in found else f"{found['probability']:.3g}"
            target = "" if found["target"] is None else f"for a target of {found['target']:.3g}"
            rows.append((name, value, "({:.3g} to {:.3g})".format(*found["bounds"]), target))
        return rows


def tally(ledger: Ledger) -> dict[str, Any]:
    """A model's finished runs, and the time that they took together."""
    runs = ledger.finished()
    return {"runs": len(runs), "seconds": sum(run.seconds for run in runs)}


def _deciding(snapshot: Snapshot) -> dict[str, dict[str, Any]]:
    """All constraints in an assessment; else those whose bounds come near to the target."""
    found: dict[str, dict[str, Any]] = {}
    worst = {each.name: each for each in reversed(snapshot.uncertainties)}
    for limit in snapshot.problem.limits:
        if not (each := worst.get(limit.name)):
            continue
        value, bounds, final = each.estimate, (each.low, each.high), snapshot.estimates.get(limit.name)
        if each.sample is not None:
            if final and final.bounds and final.level is not None:
                value, bounds = final.level, final.bounds
            if not snapshot.solution or bounds[1] > settings.DECIDING_PROBABILITY * (limit.target or 0):
                found[limit.name] = {"probability": value, "bounds": list(bounds), "target": limit.target}
        elif not snapshot.solution or each.low <= 0 or each.width > settings.DECIDING_WIDTH:
            found[limit.name] = {"margin": value, "bounds": list(bounds), "target": None}
    return found
