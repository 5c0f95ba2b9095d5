"""The posterior of the calibrated variables, and whether it deserves trust."""

from collections.abc import Iterator

import numpy as np
from scipy.special import chdtrc

from workbench.calibration.sampling import adapted
from workbench.calibration.specimen_likelihood import Likelihood
from workbench.inputs import Inputs
from workbench.inputs.variables.calibrated import REPLICATES, Particles
from workbench.problem import Array, Problem, Responses
from workbench.reliability.importance_density import SEED_STRIDE

STAGE = 128  # points of one stage of the search for the posterior, times the square of its dimensions
MOST_STAGE = 2048
FINE = 8  # a final sample's greatest size, in stages for each replicate
MOST_POINTS = 4000  # at which a final sample evaluates the measured quantities, for each point of a stage
FEWEST_EFFECTIVE = 100  # particles, below which the posterior is said to be poorly sampled
# The chance of so large a misfit below which no value is said to explain the measurements.
UNEXPLAINED = 0.002
PRESSING = 0.2  # the density at an end of the range, as a share of the highest, that deserves a warning


class Calibration:
    """The posterior that `calibrate` has left in the inputs, beside the specimens."""

    def __init__(self, problem: Problem, responses: Responses) -> None:
        assert responses.inputs.particles is not None
        self.particles, self.ranges = responses.inputs.particles, _ranges(responses.inputs)
        self.likelihoods = [Likelihood(table, responses) for table in problem.specimens]

    def typical(self, count: int) -> Array:
        """Equally likely values (count, variables) that are spread over the posterior."""
        return self.particles.draw((np.arange(count) + 0.5) / count)

    def warnings(self) -> Iterator[str]:
        yield from self._unexplained()
        values, weights = self.particles.pooled()
        stds = np.sqrt(self.particles.moments()[1].diagonal())
        for name, x, std, ends in zip(self.particles.names, values.T, stds, self.ranges.T, strict=True):
            strip = std / 3
            peak = max(weights[np.abs(x - middle) <= strip / 2].sum() for middle in _middles(x, weights))
            pressed = [end for end in ends if weights[np.abs(x - end) <= strip].sum() > PRESSING * peak]
            if len(pressed) == 2:
                yield (
                    f"{name}: the measurements hardly narrow it, so its range decides the answer. Check that "
                    "range, and measure something that depends on it."
                )
            elif pressed:
                yield f"{name}: its posterior presses on {pressed[0]:g}, the end of its range. Widen that."
        if 1 / np.square(weights).sum() < FEWEST_EFFECTIVE:
            yield (
                "The posterior is hard to sample, so its figures are rough. Calibrate fewer variables, or "
                "give them narrower ranges."
            )

    def _unexplained(self) -> Iterator[str]:
        values, logs = self.particles.pooled()[0], self.particles.log_likelihoods.ravel()
        misfits = [likelihood(values[[logs.argmax()]]).misfits[0] for likelihood in self.likelihoods]
        tables = [likelihood.specimens for likelihood in self.likelihoods]
        count = sum(
            np.isfinite(each.values).sum() + len(each.rows) * len(each.informative) for each in tables
        )
        total = sum(misfit.sum() for misfit in misfits)
        if chdtrc(max(count - len(self.particles.names), 1), total) < UNEXPLAINED:
            table, misfit = max(zip(tables, misfits, strict=True), key=lambda pair: pair[1].max())
            yield (
                f"No value of {', '.join(self.particles.names)} within calibrate explains the measurements: "
                f"at best, row {table.rows[misfit.argmax()]} of {table.source} is "
                f"{np.sqrt(misfit.max()):.3g} standard deviations off. The posterior is then too narrow. "
                "Check that row, the errors, the inputs' scatter and the ranges."
            )


def _middles(x: Array, weights: Array) -> Array:
    return np.quantile(x, np.linspace(0.05, 0.95, 19), weights=weights, method="inverted_cdf")


def _ranges(inputs: Inputs) -> Array:
    return np.array([inputs.variables[name].calibrate for name in inputs.calibrated]).T


def calibrate(problem: Problem, responses: Responses, seed: int, fine: bool = True) -> None:
    """Leave the posterior in the inputs. One that is not `fine` serves while the surrogates change."""
    if not problem.specimens:
        return
    inputs, likelihoods = responses.inputs, [Likelihood(table, responses) for table in problem.specimens]
    ranges, size = _ranges(inputs), len(inputs.calibrated)

    def values(points: Array) -> Array:
        return ranges[0] + points * (ranges[1] - ranges[0])

    def log_likelihood(points: Array) -> Array:
        return np.sum([likelihood(values(points)).log_likelihoods for likelihood in likelihoods], axis=0)

    stage = 1 << int(np.log2(min(STAGE * size**2, MOST_STAGE)))
    proposal = adapted(log_likelihood, size, stage, seed)
    affordable = MOST_POINTS * stage / REPLICATES / sum(likelihood.cost for likelihood in likelihoods)
    count = np.clip(affordable, max(stage / 4, STAGE), FINE * stage) if fine else stage / 4
    drawn = [proposal.draw(1 << int(np.log2(count)), SEED_STRIDE * seed + i) for i in range(REPLICATES)]
    points, ratios = map(np.array, zip(*drawn, strict=True))
    logs = np.full(ratios.shape, -np.inf)
    logs[np.isfinite(ratios)] = log_likelihood(points[np.isfinite(ratios)])
    inputs.calibrate(Particles(tuple(inputs.calibrated), values(points), ratios, logs))
