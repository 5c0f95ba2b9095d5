"""The next runs: each cuts the most variance that the ones before it, and those in flight, leave."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial.distance import cdist

from workbench.learning.doubt import Doubt
from workbench.learning.emulator import Emulator
from workbench.problem import Array

CANDIDATES = 400


def choose(emulator: Emulator, doubts: Sequence[Doubt], pending: Array, count: int, fill: bool) -> Array:
    """At most `count` points. `pending` are feature rows. Without `fill` it stops once enough is foreseen."""
    worst = max(doubt.ratio for doubt in doubts)
    doubts = [doubt for doubt in doubts if doubt.ratio > min(0.7, 0.5 * worst) and len(doubt.X)]
    if not doubts:
        return np.empty((0, len(emulator.problem.inputs.names)))
    X = np.vstack([doubt.X[:: 1 + len(doubt.X) * len(doubts) // CANDIDATES] for doubt in doubts])
    rows = np.vstack([pending, emulator.features(X)])
    usable = np.clip(-emulator.crashes(rows), 0.02, 1) ** 2
    usable[: len(pending)] = 0
    # A run that was made already has nothing more to say, even where noise leaves doubt.
    made, units = np.vstack([emulator.rows, emulator.crashes.failed]), emulator.crashes.units
    usable[cdist(rows / units, made / units, "chebyshev").min(axis=1) < 1e-7] = 0

    # For each output: the candidates' covariance, and that of each sum at stake with each candidate.
    states, owners = {}, {}
    for name in dict.fromkeys(name for doubt in doubts for name in doubt.stakes):
        among = emulator.covariance(name, rows, rows)
        among[np.diag_indices(len(rows))] += emulator.noise(name) ** 2 + 1e-300
        staked = [(i, doubt) for i, doubt in enumerate(doubts) if name in doubt.stakes]
        shared = [d.stakes[name] @ emulator.covariance(name, emulator.features(d.X), rows) for _, d in staked]
        states[name] = among, np.vstack(shared), 1e-8 * among.diagonal()
        owners[name] = np.repeat([i for i, _ in staked], [len(block) for block in shared])
    left = np.array([doubt.ratio**2 for doubt in doubts])

    def observe(k: int) -> None:
        for name, (among, shared, floor) in states.items():
            if among[k, k] > floor[k]:
                np.subtract.at(left, owners[name], shared[:, k] ** 2 / among[k, k])
                gain = among[k] / among[k, k]
                shared -= np.outer(shared[:, k], gain)
                among -= np.outer(among[:, k], gain)
        usable[(rows == rows[k]).all(axis=1)] = 0

    for k in range(len(pending)):
        observe(k)
    chosen: list[int] = []
    while len(chosen) < count and (fill or not (len(pending) or chosen) or left.max() > 0.25):
        gains = usable * sum(
            np.square(shared).sum(axis=0) / np.maximum(among.diagonal(), floor + 1e-300)
            for among, shared, floor in states.values()
        )
        if not gains.max() > 0:
            break
        chosen.append(int(gains.argmax()))
        observe(chosen[-1])
    return X[np.array(chosen, dtype=int) - len(pending)]
