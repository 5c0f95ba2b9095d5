"""One choice of all that is unknown but not random: a point of the box, and plausible input models."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from workbench.inputs import Inputs, Plausible
from workbench.problem import Array, Quantity, Responses


@dataclass(frozen=True)
class Scenario:
    """Within a scenario the inputs are merely random. Several `models` are pooled, each at its own box."""

    state: Quantity
    design: Array
    alpha: float = 0.0
    box: Array | None = None  # positions in [0, 1]; one row, or a row for each model
    plausible: Plausible | None = None
    models: Array | None = None

    def realise(
        self, inputs: Inputs, u: Array, design: Array | None = None, only: Collection[str] | None = None
    ) -> Array:
        box, models = self.box, None
        if self.plausible and self.models is not None:
            # At random: taking turns would resonate with the Sobol points' own pattern.
            picks = np.random.default_rng(len(u)).integers(len(self.models), size=len(u))
            box, models = None if box is None else box[picks], (self.plausible, self.models[picks])
        design = self.design if design is None else design
        only = self.state.variables if only is None else only
        return inputs.realise(design, u, box=box, alpha=self.alpha, models=models, only=only)

    def values(self, responses: Responses, u: Array) -> Array:
        return responses(self.state, self.realise(responses.inputs, u))

    def slopes(self, inputs: Inputs, u: Array, X: Array) -> Array:
        """How the points `X`, realised from `u`, move with the design. Each axis moves only its variable."""
        if not inputs.axes:
            return np.zeros((len(X), 0))
        lower, upper = np.array([(axis.lower, axis.upper) for axis in inputs.axes]).T
        labelled = np.array([axis.labelled for axis in inputs.axes])
        inward = np.where(self.design > (lower + upper) / 2, -1e-5, 1e-5)
        steps = inward * np.where(upper > lower, upper - lower, 1)
        columns = [inputs.names.index(axis.name) for axis in inputs.axes]
        moved = self.realise(inputs, u, self.design + np.where(labelled, 0, steps))
        return np.where(labelled, 1.0, (moved[:, columns] - X[:, columns]) / steps)
