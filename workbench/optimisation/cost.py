"""The objective, signed so that less is better, with any moments taken over a frozen sample."""

import numpy as np

from workbench.problem import Array, Problem, Responses
from workbench.reliability import Cloud, nominal_cloud, scatter_cloud


class Cost:
    def __init__(self, problem: Problem, design: Array, seed: int, count: int) -> None:
        assert problem.objective is not None
        self.sign, self.state = problem.sign, problem.objective
        self.nominal = nominal_cloud(problem.inputs, self.state, design)
        self.moments = {
            key: (kind, scatter_cloud(problem.inputs, state, design, count, seed))
            for key, (kind, state) in problem.moments.items()
        }

    @property
    def clouds(self) -> list[Cloud]:
        """Where the objective needs the simulator's outputs."""
        return [
            cloud for cloud in (self.nominal, *(c for _, c in self.moments.values())) if cloud.state.outputs
        ]

    def values(self, responses: Responses, designs: Array) -> Array:
        responses = responses.leaning(responses.lean * self.sign)
        X = self.nominal.at(responses, designs)
        if not self.moments:
            return self.sign * responses(self.state, X)
        values = responses.values(self.state, X)
        for key, (kind, cloud) in self.moments.items():
            each = np.array([responses(cloud.state, cloud.at(responses, design)) for design in designs])
            mean = each @ cloud.weights
            variance = (each - mean[:, None]) ** 2 @ cloud.weights
            values[key] = {"mean": mean, "var": variance, "std": np.sqrt(variance)}[kind]
        return self.sign * self.state.evaluate(values, (len(designs),))

    def gradient(self, responses: Responses, design: Array) -> Array:
        if not self.moments:
            leaning = responses.leaning(responses.lean * self.sign)
            return self.sign * self.nominal.gradient(leaning, design, np.zeros(1))
        axes = responses.inputs.axes
        steps = responses.steps(design) * [
            -1 if 2 * d > a.lower + a.upper else 1 for d, a in zip(design, axes, strict=True)
        ]
        moves = np.diag(np.where([axis.labelled for axis in axes], 0.0, steps))
        here, *there = self.values(responses, np.vstack([design, design + moves]))
        return (np.array(there) - here) / steps
