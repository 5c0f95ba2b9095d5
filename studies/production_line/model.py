"""One shift of a line of three machines, which break down at random. It needs:  pip install simpy"""

import numpy as np
import simpy

SHIFT = 480  # minutes


def shift(cycle, buffer, uptime, repair, seed):
    """`uptime` is the mean working time between breakdowns, and `repair` the mean time of a repair."""
    rng, clock = np.random.default_rng(seed), simpy.Environment()
    stores = [simpy.Container(clock, init=1e6), *(simpy.Container(clock, round(buffer)) for _ in range(2))]
    stores.append(finished := simpy.Container(clock))

    def machine(source, sink):
        while True:
            yield source.get(1)
            work = cycle * rng.uniform(0.8, 1.2)
            if rng.random() < work / uptime:
                work += repair * rng.lognormal(-0.32, 0.8)
            yield clock.timeout(work)
            yield sink.put(1)

    for place in range(3):
        clock.process(machine(stores[place], stores[place + 1]))
    clock.run(SHIFT)
    return {"parts": finished.level}
