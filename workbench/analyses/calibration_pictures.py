"""The numbers behind the pictures of a calibration."""

import numpy as np
from scipy.special import ndtri

from workbench.calibration import Calibration
from workbench.calibration.specimen_likelihood import Likelihood
from workbench.problem import Array, Problem, Responses
from workbench.reliability.importance_density import sobol
from workbench.reports.record import Fields

BINS = 30
DRAWS = 512  # of the posterior and the scatter together, for each specimen's predictions


def calibration_pictures(problem: Problem, responses: Responses, seed: int) -> Fields | None:
    if responses.inputs.particles is None:
        return None
    calibration = Calibration(problem, responses)
    (values, weights), ends = (
        calibration.particles.pooled(),
        calibration.particles.quantiles([1e-3, 1 - 1e-3]),
    )
    posteriors = {}
    for j, name in enumerate(calibration.particles.names):
        masses, edges = np.histogram(values[:, j], BINS, tuple(ends[:, j]), weights=weights)
        posteriors[name] = {
            "prior": calibration.ranges[:, j],
            "edges": edges,
            "density": masses / np.diff(edges),
        }
    predictions = [row for each in calibration.likelihoods for row in _predictions(calibration, each, seed)]
    return {"posteriors": posteriors, "predictions": predictions}


def _predictions(calibration: Calibration, likelihood: Likelihood, seed: int) -> list[Fields]:
    """What the instrument should read for each specimen, given its recorded inputs."""
    table, responses, inputs = likelihood.specimens, likelihood.responses, likelihood.inputs
    uniform = sobol(DRAWS, 2 + len(inputs.random), seed)
    values, noise, u = calibration.particles.draw(uniform[:, 0]), ndtri(uniform[:, 1]), ndtri(uniform[:, 2:])
    middle: Array = np.tile(calibration.ranges.mean(axis=0), (DRAWS, 1))
    rows = []
    for i, number in enumerate(table.rows):
        after, before = (likelihood.points(each, np.full(DRAWS, i), u) for each in (values, middle))
        for j, (name, quantity) in enumerate(zip(table.names, table.quantities, strict=True)):
            if not np.isnan(table.values[i, j]):
                predicted = responses(quantity, after)
                lower, upper = np.quantile(predicted + table.errors[i, j] * noise, [0.025, 0.975])
                row = {"table": table.source, "row": number, "name": name, "measured": table.values[i, j]}
                row |= {"predicted": np.median(predicted), "lower": lower, "upper": upper}
                rows.append(row | {"uncalibrated": np.median(responses(quantity, before))})
    return rows
