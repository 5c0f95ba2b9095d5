"""Input models drawn from the posterior: each has its own types, means, standard deviations and taus."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from workbench.inputs.copulas import COPULAS
from workbench.inputs.families import FAMILIES, TYPES, Array
from workbench.inputs.marginal import UNBOUNDED, Marginal
from workbench.inputs.posterior import POSITIVE, Posterior

REPLICATES = 8
PILOT = 128  # draws that show which types matter


class Draws:
    """The models of one variable or pair. Their types are chosen at `centres`, and kept when they move."""

    def __init__(self, posterior: Posterior, centres: Mapping[str, float], uniform: Array) -> None:
        self.posterior, self.names, self._centres = posterior, tuple(posterior.columns), centres
        ranks = posterior.allowed.ndim
        self.parameters = posterior.draw(uniform[:, ranks:])
        self._allowed = posterior.allowed
        if posterior.tests > 50:  # many tests rule most types out, which saves their cost
            pilot = posterior.probabilities(centres, self.parameters[:PILOT]).max(axis=-1)
            self._allowed = posterior.allowed & (pilot > 1e-9)
        self.types = np.empty((ranks, len(uniform)), dtype=np.int8)
        for block in self._blocks():
            shares = posterior.probabilities(centres, self.parameters[block], self._allowed)
            # One choice after another, so that a small change of the design changes few models.
            for rank in range(ranks):
                total = shares.reshape(len(shares), -1, shares.shape[-1]).sum(axis=1).cumsum(axis=0)
                chosen = self.types[rank, block] = (total < uniform[block, rank] * total[-1]).sum(axis=0)
                shares = np.moveaxis(shares[chosen, ..., np.arange(len(chosen))], 0, -1)
        self._dependence = np.zeros(len(uniform))
        for index, copula in enumerate(COPULAS.values() if posterior.paired else ()):
            models = self.types[2] == index
            self._dependence[models] = copula.parameter(self.parameters.taus[models])
        self._moved: dict[tuple[int, float], tuple[Array, Array]] = {}

    def _blocks(self) -> Iterator[slice]:
        """Few enough models at a time to stay in the processor's cache."""
        tests = len(self.posterior.columns[self.names[0]].scatter)
        size = max((2048 if self.posterior.paired else 32768) // tests, 4)
        return (slice(start, start + size) for start in range(0, self.types.shape[1], size))

    def _at(self, i: int, centre: float) -> tuple[Array, Array]:
        """Each model's type and its two parameters, for variable `i` at this design value."""
        if (found := self._moved.get((i, centre))) is None:
            means, stds = centre + self.parameters.offsets[i], self.parameters.stds[i]
            types = np.where(
                POSITIVE[self.types[i]] & (means <= 1e-4 * stds), TYPES.index("normal"), self.types[i]
            )
            parameters = np.empty((2, len(means)))
            for index, models in _groups(types):
                parameters[:, models] = FAMILIES[TYPES[index]].parameters(means[models], stds[models])
            if len(self._moved) >= 8:
                self._moved.clear()
            found = self._moved[i, centre] = types, parameters
        return found

    def value(self, name: str, centre: float, z: Array, models: Array) -> Array:
        types, parameters = self._at(self.names.index(name), centre)
        x, limits = np.empty(len(z)), self.posterior.columns[name].limits
        for index, rows in _groups(types[models]):
            family = FAMILIES[TYPES[index]]
            own = tuple(parameters.take(models[rows], axis=1))
            x[rows] = Marginal(family, own, (0, np.inf) if family.positive else UNBOUNDED, limits).value(
                z[rows]
            )
        return x

    def partner(self, x: Array, z: Array, models: Array) -> Array:
        """The second variable's score, given the first's."""
        y, copulas = np.empty(len(z)), list(COPULAS.values())
        for index, rows in _groups(self.types[2][models]):
            y[rows] = copulas[index].partner(x[rows], z[rows], self._dependence[models[rows]])
        return y

    def score(self, name: str, centres: Mapping[str, float]) -> Array:
        """The derivative of each model's log-probability by the design value: of its means, then its types."""
        i, posterior = self.names.index(name), self.posterior
        step = 1e-5 * posterior.columns[name].std * np.eye(len(self.names))[i]
        scores = self.parameters.scores[i].copy()
        for block in self._blocks():
            drawn = self.parameters[block]
            own = (
                np.ravel_multi_index(tuple(self.types[:, block]), self._allowed.shape),
                np.arange(len(drawn.taus)),
            )
            sides = []
            for shift in (step, -step):
                logs = posterior.log_likelihoods(centres, drawn, self._allowed, shift).reshape(
                    -1, len(drawn.taus)
                )
                with np.errstate(invalid="ignore"):
                    logs -= logs.max(axis=0)
                    sides.append(logs[own] - np.log(np.exp(logs).sum(axis=0)))
            with np.errstate(invalid="ignore"):
                scores[block] += np.nan_to_num((sides[0] - sides[1]) / (2 * step[i]), posinf=0, neginf=0)
        return scores


def _groups(indices: Array) -> Iterator[tuple[int, Any]]:
    """Each index that occurs, and where."""
    present = np.flatnonzero(np.bincount(indices))
    for index in present:
        yield index, np.flatnonzero(indices == index) if len(present) > 1 else slice(None)


class Plausible:
    """Equally weighted input models. Model `i` belongs to the independent Sobol replicate `i % 8`."""

    def __init__(
        self,
        posteriors: Sequence[Posterior],
        centres: Mapping[str, float],
        axes: Sequence[str],
        count: int,
        seed: int,
    ) -> None:
        from scipy.stats import qmc

        self.count, self._centres, self._axes = count, centres, axes
        ends = np.cumsum([0] + [9 if posterior.paired else 3 for posterior in posteriors])
        power = (max(count, PILOT) - 1).bit_length() - 3
        streams = np.random.default_rng([seed, 0xDA7A]).spawn(REPLICATES)
        replicates = [qmc.Sobol(max(ends[-1], 1), rng=stream).random_base2(power) for stream in streams]
        uniform = (
            np.stack(replicates, axis=1).reshape(REPLICATES << power, -1)[: max(count, PILOT)] + 2.0**-31
        )
        self.groups = [
            Draws(posterior, centres, uniform[:, start:end])
            for posterior, start, end in zip(posteriors, ends, ends[1:], strict=False)
        ]
        self.draws = {name: group for group in self.groups for name in group.names}

    def score(self, design: Array) -> Array:
        """The derivative (models, axes) of each model's log-probability by the design; NaN without data.

        The mean over the models of this score, times whether the model meets its target, is the derivative
        of the confidence level. It holds at the design at which the models were drawn.
        """
        centres = {**self._centres, **dict(zip(self._axes, map(float, design), strict=True))}
        scores = np.full((self.count, len(self._axes)), np.nan)
        for j, name in enumerate(self._axes):
            if name in self.draws:
                scores[:, j] = self.draws[name].score(name, centres)[: self.count]
        return scores
