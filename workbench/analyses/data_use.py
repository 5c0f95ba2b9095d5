"""How the test data were used, and what the measurements say of the calibrated variables."""

import numpy as np

from workbench.calibration import Calibration
from workbench.learning.finding import Finding
from workbench.problem import Problem
from workbench.reports.record import Fields


def evidence(problem: Problem, finding: Finding, seed: int) -> Fields:
    fields: Fields = {"test_data": data} if (data := problem.inputs.test_data()) else {}
    if finding.responses is None or finding.responses.inputs.particles is None:
        return fields
    calibration = Calibration(problem, finding.responses)
    particles = calibration.particles
    (means, covariance), ends = particles.moments(), particles.quantiles([0.025, 0.975]).T
    fields["calibration"] = {
        name: {"mean": means[j], "std": np.sqrt(covariance[j, j]), "bounds": ends[j]}
        for j, name in enumerate(particles.names)
    }
    return fields | {"warnings": list(calibration.warnings())}
