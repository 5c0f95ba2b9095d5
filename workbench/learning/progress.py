"""Where a running study stands, for a display, a callback or `workbench status`."""

from dataclasses import asdict, dataclass, field
from typing import Any

from workbench.durations import duration
from workbench.phrases import assignments, listed
from workbench.simulators.ledger.store import RunStore

MOST_NAMED = 8  # constraints or models in one line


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

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    def __str__(self) -> str:
        constraints = listed((" ".join(cells).rstrip() for cells in self.rows()), MOST_NAMED)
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
        return f"{text} ({listed(each, MOST_NAMED)})" if each else text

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


def tally(ledger: RunStore) -> dict[str, Any]:
    """A model's finished runs, and the time that they took together."""
    runs = ledger.finished()
    return {"runs": len(runs), "seconds": sum(run.seconds for run in runs)}
