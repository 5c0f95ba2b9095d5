"""What the workbench is doing. A phase that lasts is logged at the level INFO, again and again."""

import logging
import threading
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TypeVar

from workbench.durations import duration

T = TypeVar("T")
log = logging.getLogger(__name__)

SILENCE = 4.0  # seconds, after which a person wonders whether anything is happening
# While a phase does not move on, its pauses double up to these, for our own work and for a simulator's.
OWN_PAUSE, SIMULATOR_PAUSE = 12.0, 1800.0


@dataclass(eq=False)
class _Phase:
    describe: Callable[[], str]
    longest_pause: float


class _Open(threading.local):
    def __init__(self) -> None:
        self.phases: list[_Phase] = []  # the outermost first


_open = _Open()


@contextmanager
def phase(doing: str | Callable[[], str], longest_pause: float = OWN_PAUSE) -> Iterator[None]:
    """`doing` is a phrase such as "fitting the surrogates", or a function that gives the latest one."""
    phases, ended = _open.phases, threading.Event()
    phases.append(own := _Phase(doing if callable(doing) else lambda: doing, longest_pause))
    if len(phases) == 1 and log.isEnabledFor(logging.INFO):
        threading.Thread(target=_tell, args=(phases, ended), daemon=True).start()
    try:
        yield
    finally:
        ended.set()
        phases.remove(own)


def steps(items: Collection[T], doing: Callable[[T], str]) -> Iterator[T]:
    """The items, each as a phase that gives its place among them."""
    for number, item in enumerate(items, 1):
        with phase(doing(item) + f" ({number} of {len(items)})" * (len(items) > 1)):
            yield item


def _tell(phases: list[_Phase], ended: threading.Event) -> None:
    began = told = time.monotonic()
    before, pause = "", 0.0
    while not ended.wait(SILENCE) and (present := list(phases)):
        now, text = time.monotonic(), ": ".join(each.describe() for each in present)
        if text != before or now - told >= pause:
            log.info("After %s, still %s.", duration(now - began), text)
            pause = min(2 * (now - told), present[-1].longest_pause) if text == before else SILENCE
            before, told = text, now
