"""`fail_on` and `fail_unless`: signs that a solver gave up, although it exited as if all were well."""

from pathlib import Path
from typing import Self

from pydantic import model_validator

from workbench.keys import Section
from workbench.simulators.failure import RunFailure
from workbench.simulators.solver_files.extraction import require_pattern
from workbench.simulators.solver_files.result_files import read_result, require_inside
from workbench.simulators.supervisor import STDERR, STDOUT


class Sign(Section):
    """A pattern in a file, by default in what the solver prints. Without a pattern, the file itself."""

    file: str | None = None
    pattern: str | None = None

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        if self.file is None and self.pattern is None:
            raise ValueError("give a pattern, a file, or both.")
        if self.file is not None:
            require_inside(self.file)
        if self.pattern is not None and require_pattern("pattern", self.pattern).fullmatch(""):
            raise ValueError(f"pattern: '{self.pattern}' matches any text at all. Write the solver's words.")
        return self

    @classmethod
    def several(cls, value: object) -> tuple[Self, ...]:
        """Accept a pattern, a table, or a list of them."""
        entries = value if isinstance(value, list | tuple) else [value]
        return tuple(cls(pattern=entry) if isinstance(entry, str) else cls.of(entry) for entry in entries)

    def forbid(self, folder: Path) -> None:
        """Fail the run if the sign is there."""
        if seen := self._seen(folder):
            raise RunFailure(f"fail_on: {seen}")

    def require(self, folder: Path) -> None:
        """Fail the run unless the sign is there."""
        if self.file and not (folder / self.file).exists():
            raise RunFailure(f"fail_unless: the solver wrote no {self.file}")
        if not self._seen(folder):
            place = self.file or "the solver's output"
            raise RunFailure(f"fail_unless: nothing in {place} matches '{self.pattern}'")

    def _seen(self, folder: Path) -> str:
        for name in [self.file] if self.file else [STDOUT, STDERR]:
            if not (folder / name).exists():
                continue
            if self.pattern is None:
                return f"the solver wrote {name}"
            text = read_result(folder, name)
            if match := require_pattern("pattern", self.pattern).search(text):
                start = max(text.rfind("\n", 0, match.start()) + 1, match.start() - 100)
                line = text[start : start + 200].partition("\n")[0]
                return f"{name} says '{line.strip()}'"
        return ""
