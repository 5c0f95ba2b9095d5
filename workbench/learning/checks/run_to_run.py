"""Has a stochastic model made enough runs to show a rare event in its own scatter?

One run in a hundred may have a breakdown, which the shape of the others does not foretell. No choice of
inputs makes it likelier, so only the number of runs can rule it out.
"""

import math
from itertools import cycle, islice

import numpy as np

from workbench.learning.checks.check import WAITING, Check, Request
from workbench.learning.responses.model_surrogate import Surrogate
from workbench.learning.settings import TINY
from workbench.learning.snapshot import Snapshot
from workbench.reliability.moments import whole_scatter

FEWEST_RUNS = 60  # from which a skew can be told from chance
MOST_RUNS = 200  # they show an event of about 1%; a rarer one would take as many runs as direct sampling
POINTS = 64


def run_to_run(snapshot: Snapshot) -> Check | None:
    if not (stochastic := [each for each in snapshot.surrogates if each.stochastic]):
        return None
    if snapshot.too_early():
        return WAITING
    if runs := [run for each in stochastic for run in _lacking(snapshot, each)]:
        reason = (
            f"So few runs could miss a rare event in the scatter from run to run: it takes {len(runs)} more."
        )
        return Check(False, reason, runs=runs)
    fewest = min(len(each.rows) for each in stochastic)
    return Check(
        True,
        f"An event with a cause of its own, such as a breakdown, would likely have shown in the {fewest:,} "
        f"runs if it comes in {math.log(10) / fewest:.1%} of all. Rarer scatter is inferred from the shape "
        "of the rest.",
    )


def _lacking(snapshot: Snapshot, surrogate: Surrogate) -> list[Request]:
    """So that an event which would double a probability is seen with the chance of `assurance`."""
    problem, deciding = snapshot.problem, snapshot.decided_by(surrogate)
    levels = [max(each.estimate, each.sample.probability or 0) for each in deciding if each.sample]
    least = min(levels, default=0.0 if snapshot.sampled_limits(surrogate) else 1.0)
    needed = np.clip(-math.log(1 - problem.method.assurance) / (least + TINY), FEWEST_RUNS, MOST_RUNS)
    count = math.ceil(needed) - len(surrogate.rows) - len(snapshot.planned.get(surrogate.name, ()))
    if count <= 0:
        return []
    X = whole_scatter(problem.inputs, snapshot.design, POINTS, snapshot.seed).X
    X = np.vstack([X, *(each.failing for each in deciding)])
    X = X[surrogate.crashes(surrogate.features(X)) <= 0]
    X = np.random.default_rng(len(surrogate.succeeded)).permutation(X)
    return [Request.at(surrogate, x) for x in islice(cycle(X), count)]
