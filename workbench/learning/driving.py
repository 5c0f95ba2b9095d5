"""Keeping the workers busy with the runs that a loop proposes."""

import logging
import math
import time
from collections.abc import Mapping

from workbench.learning.checks import Request
from workbench.learning.loop import Loop
from workbench.phases import SIMULATOR_PAUSE, phase
from workbench.phrases import counted
from workbench.simulators import Runner, wait_any

log = logging.getLogger(__name__)
INPUTS_TO_A_RUN = 4  # with many inputs one run changes little, so a batch has one for each 4 beyond the first
RUNS_TO_A_RUN = 40  # and likewise with many runs
STOCHASTIC_RUNS_TO_A_RUN = 7  # where each run is mostly scatter
SIMULTANEOUS = 0.03  # of a run's time: runs that started together end within it, and are heard together
LONGEST_WAIT = 2.0  # seconds


def drive(loop: Loop, runners: Mapping[str, Runner]) -> None:
    """Make runs until the loop wants no more of these models, which share their workers."""
    workers = _Workers(runners)
    while True:
        idle = not workers.pending()
        workers.start([])
        if not _top_up(loop, workers) and idle:
            return workers.drain()
        workers.wait()


class _Workers:
    """The runs in flight, and those that wait for a worker or for their model's turn."""

    def __init__(self, runners: Mapping[str, Runner]) -> None:
        self.runners = runners
        self.waiting: list[Request] = []
        for runner in runners.values():
            runner.resume()

    def flying(self, name: str) -> list[Request]:
        runner = self.runners[name]
        return [Request(name, point) for point in runner.pending if runner.ledger.find(point) is None]

    def pending(self) -> list[Request]:
        return [*(request for name in self.runners for request in self.flying(name)), *self.waiting]

    def free(self) -> int:
        capacity = max(runner.capacity for runner in self.runners.values())
        return capacity - sum(len(self.flying(name)) for name in self.runners)

    def room(self, name: str) -> int:
        """How many more runs of this model could start now."""
        most = self.runners[name].simulator.max_in_flight
        return self.free() if most is None else min(self.free(), most - len(self.flying(name)))

    def start(self, requests: list[Request]) -> int:
        """Queue these, start all that there is room for, and return their number."""
        self.waiting += requests
        for request in list(self.waiting):
            if self.room(request.model) > 0:
                log.info("For %s: %s.", request.purpose, request)
                self.runners[request.model].submit(request.point, request.purpose)
                self.waiting.remove(request)
        return len(requests)

    def wait(self) -> None:
        with phase(f"waiting for {counted(len(self.pending()), 'run')}", SIMULATOR_PAUSE):
            ended = [run for runs in wait_any(list(self.runners.values())) for run in runs]
        if ended and any(map(self.flying, self.runners)) and not self.waiting:
            time.sleep(min(SIMULTANEOUS * ended[-1].seconds, LONGEST_WAIT))

    def drain(self) -> None:
        for runner in self.runners.values():
            runner.drain()


def _top_up(loop: Loop, workers: _Workers) -> int:
    """Each model first gets up to an even share of the workers, so that a slow one starves no other."""
    names, added = list(workers.runners), 0
    capacity = workers.runners[names[0]].capacity
    if len(names) > 1 and capacity > 1:
        for name in sorted(names, key=lambda name: len(workers.flying(name))):
            share = math.ceil(capacity / len(names)) - len(workers.flying(name))
            added += workers.start(
                loop.propose(min(share, workers.room(name)), workers.pending(), only=[name])
            )
    if able := [name for name in names if workers.room(name) > 0]:
        count = max(*map(workers.room, able), _least_batch(loop))
        added += workers.start(loop.propose(count, workers.pending(), only=able, in_turn=capacity == 1))
    return added


def _least_batch(loop: Loop) -> int:
    """One run changes little where there are many inputs or runs, so several are chosen at once."""
    inputs = max(model.unseen_inputs() for model in loop.models.values())
    stochastic = all(model.simulator.stochastic for model in loop.models.values())
    runs = STOCHASTIC_RUNS_TO_A_RUN if stochastic else RUNS_TO_A_RUN
    return max(1, inputs // INPUTS_TO_A_RUN - 1, loop.budget.spent // runs)
