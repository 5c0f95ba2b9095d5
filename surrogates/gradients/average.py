"""A weighted average of processes, in the table's own units. Their disagreement counts as error."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from surrogates.gradients import componentwise, joint
from surrogates.gradients.observations import Observations
from surrogates.processes.kernels import Array
from surrogates.processes.scaling import InputScaling, OutputScaling

Process = componentwise.Componentwise | joint.Joint
BLOCK = 512  # points, which stay in the processor's cache
CHOICE_ROWS = 8  # the best of many settings flatters itself, and with so few rows by half of its variance


class Recipe(NamedTuple):
    """All that defines a process, apart from its rows."""

    inputs: InputScaling
    output: OutputScaling
    settings: componentwise.Settings | joint.Settings


class Average:
    def __init__(self, members: list[Process], weights: Array) -> None:
        self.members, self.weights = members, weights
        self.recipes = [Recipe(each.data.inputs, each.data.output, each.settings) for each in members]
        self._widening = 1 + (CHOICE_ROWS / len(members[0].data.values)) ** 2

    @classmethod
    def of(cls, recipes: list[Recipe], weights: Array, X: Array, y: Array, G: Array) -> "Average | None":
        """Nothing if these rows do not suit one of the recipes."""
        members: list[Process] = []
        for inputs, output, settings in recipes:
            if not output.admits(y):
                return None
            data = Observations.of(inputs, output, X, y, G)
            if isinstance(settings, joint.Settings):
                members.append(joint.Joint(data, settings, joint.directions_of(data)))
            elif data.completed:
                members.append(componentwise.Componentwise(data, settings))
            else:
                return None
        return cls(members, weights)

    def __str__(self) -> str:
        return "; ".join(
            f"{weight:.0%} {member}"
            + ", log inputs" * bool(len(inputs.logged))
            + ", log output" * bool(output.sign)
            for weight, member, (inputs, output, _) in zip(
                self.weights, self.members, self.recipes, strict=True
            )
        )

    @property
    def noise(self) -> float:
        each = [m.noise * np.abs(m.data.output.restore(m.data.values)[1]).mean() for m in self.members]
        return float(self.weights @ each)

    def mean(self, X: Array) -> Array:
        found = np.empty(len(X))
        for block in _blocks(X):
            found[block] = self.weights @ [
                m.data.output.restore(m.mean(Z))[0] for m, Z in self._scaled(X[block])
            ]
        return found

    def moments(self, X: Array) -> tuple[Array, Array]:
        mean, std = np.empty(len(X)), np.empty(len(X))
        for block in _blocks(X):
            mean[block], std[block] = self._pooled([m.moments(Z) for m, Z in self._scaled(X[block])])
        return mean, std

    def gradient(self, X: Array) -> Array:
        found = np.zeros(X.shape)
        for weight, (member, Z) in zip(self.weights, self._scaled(X), strict=True):
            slope = member.data.output.restore(member.mean(Z))[1]
            found += weight * member.data.inputs.chain(
                X, np.c_[member.gradient(Z), np.zeros(len(X))].T * slope
            )
        return found

    def covariance(self, A: Array, B: Array) -> Array:
        total, means, means2 = np.zeros((len(A), len(B))), [], []
        for weight, (member, U), (_, V) in zip(self.weights, self._scaled(A), self._scaled(B), strict=True):
            (mean, slope), (mean2, slope2) = (member.data.output.restore(member.mean(Z)) for Z in (U, V))
            total += weight * self._widening * np.reshape(slope, (-1, 1)) * member.covariance(U, V) * slope2
            means.append(mean)
            means2.append(mean2)
        return total + ((means - self.weights @ means).T * self.weights) @ (means2 - self.weights @ means2)

    def leave_one_out(self) -> tuple[Array, Array]:
        return self._pooled([(m.data.values - m.left_out[0], m.left_out[1]) for m in self.members])

    def _pooled(self, moments: list[tuple[Array, Array]]) -> tuple[Array, Array]:
        """From each member's scaled mean and standard deviation."""
        means, stds = np.empty((2, len(moments), len(moments[0][0])))
        for i, (member, (scaled, std)) in enumerate(zip(self.members, moments, strict=True)):
            means[i], slope = member.data.output.restore(scaled)
            stds[i] = np.hypot(slope * std, member.data.output.doubt(means[i]))
        mean = self.weights @ means
        return mean, np.sqrt(self.weights @ ((means - mean) ** 2 + self._widening * stds**2))

    def _scaled(self, X: Array) -> Iterator[tuple[Process, Array]]:
        shared = {inputs: inputs(X)[:-1].T for inputs in {recipe.inputs for recipe in self.recipes}}
        return ((member, shared[member.data.inputs]) for member in self.members)


def _blocks(X: Array) -> list[slice]:
    return [slice(start, start + BLOCK) for start in range(0, len(X), BLOCK)]
