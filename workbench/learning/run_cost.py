"""What runs count for against the budget, and how large that is by default."""

from collections.abc import Sequence

import numpy as np

from workbench.simulators.run import Run

USUAL_BUDGET, RUNS_A_VARIABLE = 500, 10
UNTIMED_COST = 0.1  # where neither the study nor the runs' times say, as with runs that were told
COST_RANGE = (1e-3, 1.0)  # of a measured cost; a quicker run still takes the time of choosing it


def usual_budget(variables: int) -> int:
    return max(USUAL_BUDGET, RUNS_A_VARIABLE * variables)


def coarse_cost(stated: float | None, runs: Sequence[Run], fine_runs: Sequence[Run]) -> float:
    """Of a coarse run, as a share of a fine one: as stated, or else by the times that they have taken."""
    if stated is not None:
        return stated
    own, fine = ([run.seconds for run in each if run.ok and run.seconds > 0] for each in (runs, fine_runs))
    if not own or not fine:
        return UNTIMED_COST
    return float(np.clip(np.median(own) / np.median(fine), *COST_RANGE))
