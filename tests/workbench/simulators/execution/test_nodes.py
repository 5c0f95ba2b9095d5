"""The choice of workers, played through with runs that take made-up times."""

import heapq
import random

import pytest

from workbench.simulators.execution.nodes import Case, Nodes


def play(threads, cause_of, points=60, seed=0):
    """Return the cause that stands for each point, the number of calls, and the nodes."""
    nodes, rng, now, calls, standing, running = Nodes([]), random.Random(seed), 0.0, 0, {}, []
    nodes.update(threads)
    waiting = {Case("model"): point for point in range(points)}
    while waiting or running:
        nodes.assign(list(waiting), now)
        for case in [case for case in waiting if case.worker]:
            cause, calls = cause_of(case.worker.address, waiting[case], now), calls + 1
            end = now + (0.1 if cause else rng.uniform(20, 40))
            heapq.heappush(running, (end, calls, case, waiting.pop(case), cause))
        now = min(now + 2, running[0][0]) if running else now + 2
        assert now < 1e4
        if running and running[0][0] <= now:
            _, _, case, point, cause = heapq.heappop(running)
            if nodes.believe(case, nodes.release(case, now), cause):
                standing[point] = cause
            else:
                waiting[case] = point
    return standing, calls, nodes


LAYOUTS = {
    "a worker to a node": {f"tcp://{host}:1": 1 for host in ("good", "fine", "bad")},
    "many threads": {f"tcp://{host}:1": 8 for host in ("bad", "good", "fine")},
    "two bad nodes": {f"tcp://{host}:1": 1 for host in ("bad1", "good", "bad2")},
    "one machine": {f"tcp://host:{port}": 2 for port in ("good", "fine", "bad")},
    "many workers": {f"tcp://{host}:{port}": 1 for host in ("good", "fine", "bad") for port in range(4)},
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("cause", ["exit code 127: ccx: not found", "exit code 1: no licence"])
def test_a_bad_node_costs_a_few_calls_and_no_point(layout, cause):
    standing, calls, nodes = play(LAYOUTS[layout], lambda address, *_: cause * ("bad" in address))
    assert len(standing) == 60 and not any(standing.values())
    assert calls <= 65
    assert all("bad" in worker.address for worker in nodes.workers.values() if worker.aside)
    assert cause in nodes.warnings[0]


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("seed", range(5))
def test_points_that_crash_everywhere_are_believed_and_blame_no_worker(layout, seed):
    crashing = set(random.Random(seed).sample(range(60), 12))
    standing, calls, nodes = play(
        LAYOUTS[layout],
        lambda _, point, now: f"exit code 3: element {point}" * (point in crashing),
        seed=seed,
    )
    assert {point for point, cause in standing.items() if cause} == crashing
    assert calls <= 66 and not nodes.warnings


def test_a_node_that_breaks_midway_is_set_aside():
    def cause_of(address, _, now):
        return "exit code 127: ccx: not found" * ("bad" in address and now > 100)

    standing, calls, nodes = play(LAYOUTS["a worker to a node"], cause_of)
    assert not any(standing.values()) and calls == 63 and len(nodes.usable) == 2


def test_a_run_whose_worker_died_gets_one_to_itself():
    nodes = Nodes([])
    nodes.update({"tcp://a:1": 4})
    nodes.workers["tcp://a:1"].proven.add("model")
    first, suspect, other = Case("model"), Case("model", deaths=1), Case("model")
    nodes.assign([first], 0)
    nodes.assign([other, suspect], 1)
    assert not suspect.worker and not other.worker
    nodes.release(first, 2)
    nodes.assign([other, suspect], 2)
    assert suspect.worker and not other.worker
