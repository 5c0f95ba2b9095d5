"""The final answer of a learner: precise sampling, with the surrogates' doubt added to the bounds."""

from dataclasses import replace

import numpy as np

from workbench.learning.crashes import TWIN, crash_limit
from workbench.learning.doubt import Doubt
from workbench.learning.finding import Finding, conclude, estimate_all, imprecise
from workbench.learning.learner import LEAN, Learner
from workbench.problem import Array
from workbench.reliability import NEGLIGIBLE, Estimate, Margin


def judge(learner: Learner) -> Finding:
    """Afterwards the learner's ratio is above one if more runs could still narrow bounds that are too wide."""
    problem, responses, margins = learner.problem, learner.responses, None
    if learner.solution:
        learner.settle(learner.optimiser.local(responses, learner.design, fine=True))
        margins = learner.optimiser.margins
    estimates = estimate_all(problem, responses, learner.design, learner.seed, margins)
    beyond_runs, doubts = imprecise(problem, estimates), {}
    for margin in learner.margins:
        name = margin.limit.name
        doubts[name] = learner.doubts_of(margin, learner.design, learner.solution is not None)
        estimates[name] = _widened(learner, margin, estimates[name], doubts[name])
    for name in set(imprecise(problem, estimates)) - set(beyond_runs):
        scale = max(1.0, 1.01 / (max(doubt.ratio for doubt in doubts[name]) + 1e-9))
        learner.doubts += [replace(doubt, ratio=doubt.ratio * scale) for doubt in doubts[name]]
    finding = Finding("", learner.design, responses, learner.solution, estimates)
    for name in problem.outputs:
        if noise := learner.emulator.noise(name):
            finding.warnings.append(
                f"The output {name} has noise or unresolved detail of about {noise:.2g}, which is smoothed."
            )
    return conclude(problem, finding)


def _widened(learner: Learner, margin: Margin, estimate: Estimate, doubts: list[Doubt]) -> Estimate:
    if estimate.bounds is None or estimate.level is None:
        return estimate
    level, (low, high) = estimate.level, estimate.bounds
    if margin.samplers[0].exact:
        if max(doubt.ratio for doubt in doubts) > 1:
            low, high = (margin.reach(learner.responses.leaning(k), learner.design) for k in (-LEAN, LEAN))
        return replace(estimate, bounds=(min(low, level), max(high, level)))
    if learner.solution and level < 0.3 * (margin.limit.target or 0):
        # Those doubts were sampled around the target, which says little about a far smaller probability.
        doubts = [*learner.doubts_of(margin, learner.design, optimising=False), *doubts]
    own = doubts[0]
    scale = level / own.probability if 0.5 * level < own.probability < 2 * level else 1.0
    rise = max(
        (own.high - own.probability) * scale,
        *(doubt.high - max(doubt.probability, level) for doubt in doubts[1:]),
        0,
    )
    fall = level * (1 - own.low / own.probability) if own.probability else level
    bounds = max(level - np.hypot(level - low, fall), 0.0), min(level + np.hypot(high - level, rise), 1.0)
    return replace(estimate, bounds=(float(bounds[0]), float(bounds[1])))


def heed_crashes(learner: Learner, finding: Finding) -> Array:
    """Add the probability of a crash to the bounds. Returns a run that could show it to be smaller, if any."""
    problem, emulator, design = learner.problem, learner.emulator, learner.design
    nothing = np.empty((0, len(problem.inputs.names)))
    if not emulator.crashes:
        return nothing
    levels = [
        max(
            finding.estimates[limit.name].level or 0,
            (limit.target or 0) * bool(problem.objective),
            NEGLIGIBLE,
        )
        for limit in learner.limits
        if limit.random
    ]
    allowed = problem.method.precision * min(levels, default=0.02)
    likely, sure = (
        Margin(crash_limit(problem, above), problem.inputs, learner.seed, 0.2) for above in (-0.1, 0.6)
    )
    if not levels:
        likely, sure = (
            Margin(replace(m.limit, kinds=m.limit.kinds & {"interval"}), m.inputs, m.seed, 0.2)
            for m in (likely, sure)
        )
    mass = likely.reach(learner.responses, design)
    if mass <= allowed / 2:
        return nothing
    for limit in learner.limits:
        estimate = finding.estimates[limit.name]
        if estimate.bounds:
            bounds = max(estimate.bounds[0] - mass, 0.0), min(estimate.bounds[1] + mass, 1.0)
            finding.estimates[limit.name] = replace(estimate, bounds=bounds)
    finding.status = "not_converged"
    finding.advice = (
        f"The simulator crashes in a region that holds about {mass:.2g} of the probability at this design, and "
        "nobody knows whether the part fails there. Mend the simulator (the failed runs give their causes), "
        "or keep the inputs out of that region with limits."
    )
    cloud = likely.freeze(learner.responses, design, level=min(mass, 0.5), size=512)[0]
    rows, centre = emulator.features(cloud.X), problem.inputs.nominal(design)
    inside = np.flatnonzero(emulator.crashes(rows) > -0.1)
    if not len(inside):
        return nothing
    # The middle of the region's probability: a success there shrinks it most.
    offsets = (
        rows[inside] - np.average(rows[inside], axis=0, weights=cloud.weights[inside])
    ) / emulator.crashes.units
    probe = inside[np.square(offsets).sum(axis=1).argmin()]
    lone = emulator.crashes.lone(rows[probe])
    if lone is not None:  # was it a passing fault? Try right beside it
        twin, failed = cloud.X[probe].copy(), emulator.crashes.failed[lone]
        stepped = {
            *problem.inputs.levels,
            *problem.inputs.discrete,
            *(a.name for a in problem.inputs.axes if a.step),
        }
        for i, j in zip(emulator.features.plain, emulator.features.places, strict=True):
            nudge = np.clip(
                centre[j] - failed[i], *(TWIN / 2 * emulator.crashes.units[i] * np.array([-1, 1]))
            )
            twin[j] = failed[i] + nudge * (problem.inputs.names[j] not in stepped)
        if (emulator.features(twin[None]) != failed).any():
            return twin[None]
    proven = len(emulator.crashes.failed) >= 4 and sure.reach(learner.responses, design) > allowed / 2
    return nothing if proven or emulator.crashes(rows[[probe]])[0] > 0.99 else cloud.X[[probe]]
