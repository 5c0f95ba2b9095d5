"""What a tradeoff and a sweep share: several points, each a question to one campaign."""

from collections.abc import Callable
from typing import Generic, TypeVar

from workbench.phases import phase
from workbench.study.campaign import Campaign

Point = TypeVar("Point")
Found = TypeVar("Found")


class Points(Generic[Point]):
    """Every point is judged on all the runs, so that the same command finds it again at no cost."""

    def __init__(self, campaign: Campaign, asked: int) -> None:
        self._campaign, self._asked = campaign, asked
        self._found: dict[str, tuple[int, Point]] = {}  # with the number of runs that each rests on
        self._round: set[str] = set()

    def settled(self, solve_all: Callable[[], Found]) -> Found:
        """What the first round gives that makes no run."""
        while True:
            before, self._round = self._runs(), set()
            found = solve_all()
            if self._runs() == before:
                return found

    def at(self, key: object, solve: Callable[[], Point]) -> Point:
        """The point that `key` stands for. It is solved unless no run has been made since."""
        self._round.add(name := repr(key))
        if name not in self._found or self._found[name][0] != self._runs():
            doing = "judging point {} of {} again" if name in self._found else "solving point {} of {}"
            with phase(doing.format(len(self._round), max(self._asked, len(self._round)))):
                point = solve()
            self._found[name] = self._runs(), point
        return self._found[name][1]

    def _runs(self) -> int:
        return self._campaign.counts()["total"]


def by_halving(count: int) -> list[int]:
    """Both ends, and then always the place that is furthest from those before."""
    order = [0]
    while len(order) < count:
        order.append(max(range(count), key=lambda place: min(abs(place - other) for other in order)))
    return order
