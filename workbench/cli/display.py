"""A running study's progress on standard error: a live display on a terminal, and plain lines elsewhere."""

import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from workbench import phases
from workbench.learning.progress import Progress

MOST_ROWS = 8  # constraints; a live display must fit on the screen
REFRESHES = 2  # a second, so that the clock ticks evenly while a solver runs


@contextmanager
def displaying(verbose: bool) -> Iterator[Callable[[Progress], None]]:
    """Gives the function that shows each new state. With `verbose`, the loop's decisions are shown too."""
    if not sys.stderr.isatty():
        with _logging(verbose, _say):
            yield _say
        return
    screen = _Screen()
    live = Live(
        get_renderable=screen.picture,
        console=Console(stderr=True),
        refresh_per_second=REFRESHES,
        transient=True,
        redirect_stdout=False,  # it leads to standard error already, and the result goes there later
    )
    with live, _logging(verbose, screen.show_phase):
        yield screen.show


class _Screen:
    """The latest state, and below it the phase that has lasted since."""

    def __init__(self) -> None:
        self.progress: Progress | None = None
        self.phase, self.began = "", time.monotonic()

    def show(self, progress: Progress) -> None:
        self.progress, self.phase = progress, ""

    def show_phase(self, phase: str) -> None:
        self.phase = phase

    def picture(self) -> RenderableType:
        parts = [picture(self.progress, time.monotonic() - self.began)] if self.progress else []
        return Group(*parts, Text(self.phase))


def picture(progress: Progress, seconds: float) -> RenderableType:
    """Names and labels are the user's, so all goes in as `Text`, which is never read as markup."""
    head = Table.grid(padding=(0, 2))
    bar = ProgressBar(progress.budget or 1, progress.runs, width=30)
    head.add_row(Text(progress.counts(), "bold"), bar, Text(str(timedelta(seconds=int(seconds)))))
    table, rows = Table.grid(padding=(0, 2)), progress.rows()
    for row in rows[:MOST_ROWS]:
        table.add_row("", *map(Text, row))
    more = [Text(f"  and {len(rows) - MOST_ROWS} more")] * (len(rows) > MOST_ROWS)
    best = [Text(f"Best so far (provisional): {progress.best()}")] * bool(progress.best())
    return Group(head, *best, table, *more, Text(progress.open_check(), "italic"))


def _say(line: Progress | str) -> None:
    """It looks the stream up each time, since a live display puts its own in place."""
    print(line, file=sys.stderr, flush=True)


class _Handler(logging.Handler):
    def __init__(self, show_phase: Callable[[str], None]) -> None:
        super().__init__()
        self.show_phase = show_phase

    def emit(self, record: logging.LogRecord) -> None:
        show = self.show_phase if record.name == phases.log.name else _say
        show(self.format(record))


@contextmanager
def _logging(verbose: bool, show_phase: Callable[[str], None]) -> Iterator[None]:
    logger, handler = logging.getLogger("workbench"), _Handler(show_phase)
    levels = {each: each.level for each in (logger, phases.log)}
    logger.addHandler(handler)
    logger.setLevel(logging.INFO if verbose else logging.WARNING)
    phases.log.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        for each, level in levels.items():
            each.setLevel(level)
