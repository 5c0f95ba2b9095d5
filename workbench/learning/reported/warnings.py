"""What a reader should know of an answer, though it does not change the status."""

from collections.abc import Iterator

import numpy as np

from workbench.learning import settings
from workbench.learning.checks.check import listed
from workbench.learning.checks.coarse_model import worth
from workbench.learning.gradients.examinations import outputs_of
from workbench.learning.responses.model_surrogate import Surrogate
from workbench.learning.snapshot import Snapshot
from workbench.reliability import NEGLIGIBLE
from workbench.simulators.gradients import left_out


def warnings_of(snapshot: Snapshot) -> Iterator[str]:
    for limit in snapshot.problem.limits if snapshot.surrogates and not snapshot.solution else ():
        if limit.random and limit.state.outputs and (snapshot.estimates[limit.name].level or 0) <= NEGLIGIBLE:
            yield (
                f"{limit.name}: the surrogates foresee no failure, so its bound is an extrapolation. "
                "A narrow failure region, such as a resonance, could lie between the runs."
            )
    for surrogate in snapshot.surrogates:
        numbers = (
            name
            for name, each in surrogate.responses.items()
            if not each.latent or each.values.max() not in (0, 1)
        )
        for name in () if surrogate.stochastic else numbers:
            yield from _not_smooth(surrogate, name)
        yield from _without_gradient(surrogate)
    if snapshot.crash_probability:
        failed = [(each.name, run) for each in snapshot.surrogates.crashing() for run in each.failures]
        names = listed(
            f"run {model and f'{model}/'}{run.id}" + (f" ({run.label})" if run.label else "")
            for model, run in failed
        )
        command = "workbench set-aside" + " --model NAME" * any(model for model, _ in failed)
        by = f" by {snapshot.crash_probability:.2g} to each side" * bool(snapshot.sampled_limits())
        yield (
            f"Runs without a result widen the bounds{by}, since "
            f"nothing is known of the region around them: {names}. If one failed for a reason that has "
            f"nothing to do with its inputs, such as a licence, take it out with '{command}'."
        )
    for surrogate in snapshot.surrogates:
        if surrogate.coarse and not (surrogate.helped or surrogate.unrepeated):
            yield worth(surrogate)
    if snapshot.solution and not snapshot.solution.exhaustive:
        yield "There are too many combinations of discrete values to rule out all: a cheaper one may exist."


def _without_gradient(surrogate: Surrogate) -> Iterator[str]:
    """A derivative that is left out costs runs, and may only be misspelt."""
    if surrogate.features.simulator.gradients and not surrogate.rates.wanted:
        yield "The model's gradients are not used, since the surrogate is your own."
    for name in outputs_of(surrogate.problem) if surrogate.rates.wanted else ():
        if said := left_out(surrogate.runs, name):
            yield said


def _not_smooth(surrogate: Surrogate, name: str) -> Iterator[str]:
    """What an output does that a smooth surrogate cannot follow."""
    values = surrogate.responses[name].values
    if len(values) > 1 and not np.ptp(values):
        yield f"The output {name} was {values[0]:g} in every run, and is taken to be constant."
        return
    varied = np.ptp(surrogate.rows, axis=0) > 0
    for end in (values.min(), values.max()):
        rows = surrogate.rows[values == end][:, varied]
        # Runs that share an input's value may agree merely because the output depends on that input alone.
        if len(rows) >= settings.CLIPPED_RUNS and np.ptp(rows, axis=0).all():
            yield (
                f"The output {name} was exactly {end:g} in {len(rows)} of {len(values)} runs. If it is "
                "clipped there, the answer can be well off: give one that goes on varying, such as a margin."
            )
    if noise := surrogate.responses[name].noise:
        yield f"The output {name} has noise or unresolved detail of about {noise:.2g}, which is smoothed."
