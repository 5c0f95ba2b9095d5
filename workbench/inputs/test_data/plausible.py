"""Input models drawn from the posterior: each has its own types, means, standard deviations and taus."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np

from workbench.inputs.distributions.families import FAMILIES, TYPES, Array
from workbench.inputs.distributions.marginal import Marginal
from workbench.inputs.test_data.inference import Parameters, Posterior
from workbench.inputs.test_data.likelihood_draws import LikelihoodDraws
from workbench.inputs.variables.calibrated import REPLICATES, CalibratedDraws, Particles
from workbench.members import whole_name

BLOCK = 2560  # models times pairs of tests
MOST_KEPT = 500  # sets of models, each for one design value
PILOT = 128  # draws that show which types matter


class Draws:
    """The models of one variable or pair, by normal theory. They keep the types chosen at `centres`."""

    parameters: Parameters
    types: Array  # (variables, models), and for a pair a third row of copulas

    def __init__(self, posterior: Posterior, centres: Mapping[str, float], uniform: Array, seed: int) -> None:
        self.posterior, self.names = posterior, tuple(posterior.columns)
        rounded = {name: column.rounded(centres[name]) for name, column in posterior.columns.items()}
        self._key, self._allowed = (seed, *rounded.values()), posterior.allowed
        self._draw(rounded, uniform, seed)

    def _draw(self, centres: Mapping[str, float], uniform: Array, seed: int) -> None:
        """Draw parameters by normal theory and then types, carrying on from those drawn before."""
        posterior, memo = self.posterior, self.posterior.memo
        ranks, count = posterior.allowed.ndim, len(uniform)
        if (drawn := memo.get(seed)) is None or len(drawn.taus) < count:
            drawn = memo[seed] = posterior.draw(uniform[:, ranks:])
        self.parameters = drawn[:count]
        self._allowed, types = memo.get(self._key) or (self._likely(centres), np.empty((ranks, 0), np.int8))
        if (done := types.shape[1]) < count:
            types = np.pad(types, ((0, 0), (0, count - done)))
            for block in self._blocks(done, count):
                shares = posterior.probabilities(centres, drawn[block], self._allowed)
                types[:, block] = _chosen(shares, uniform[block])
            memo[self._key] = self._allowed, types
        self.types = types[:, :count]

    def _likely(self, centres: Mapping[str, float]) -> Array:
        """The candidates, less those that many tests rule out, which saves their cost."""
        posterior = self.posterior
        if posterior.tests <= 50:
            return posterior.allowed
        return posterior.allowed & (
            posterior.probabilities(centres, self.parameters[:PILOT]).max(axis=-1) > 1e-9
        )

    def _blocks(self, start: int, end: int) -> list[Array]:
        """Few enough models for the processor's cache, with like taus and so with the same copulas."""
        tests = len(self.posterior.columns[self.names[0]].scatter)
        size = max((BLOCK if self.posterior.paired else 16384) // tests, 4)
        order = start + np.argsort(self.parameters.taus[start:end], kind="stable")
        return np.split(order, range(size, len(order), size))

    def value(self, name: str, centre: float, z: Array, models: Array) -> Array:
        from workbench.inputs.test_data import tabulated

        i, limits = self.names.index(name), self.posterior.columns[name].limits
        types, means, stds = self.types[i], centre + self.parameters.offsets[i], self.parameters.stds[i]
        x = np.full(len(z), np.nan) if limits else tabulated.values(types, means, stds, models, np.array(z))
        rest = np.flatnonzero(np.isnan(x))
        for index in np.unique(types[models[rest]]):
            rows = rest[types[models[rest]] == index]
            x[rows] = _exact(TYPES[index], means, stds, limits, models[rows], z[rows])
        return x

    def partner(self, x: Array, z: Array, models: Array) -> Array:
        """The second variable's score, given the first's."""
        from workbench.inputs.test_data import tabulated

        return tabulated.partners(self.types[2], self.parameters.taus, models, np.array(x), np.array(z))

    def scores(self, centres: Mapping[str, float], count: int) -> Array:
        """The derivative (variables, models) of each model's log-probability by the design values."""
        key, memo = (self._key, count, *(centres[name] for name in self.names)), self.posterior.memo
        if memo.get("scores", (None,))[0] != key:  # each constraint asks for the same ones
            memo["scores"] = key, self._scores(centres, count)
        return memo["scores"][1]

    def _scores(self, centres: Mapping[str, float], count: int) -> Array:
        posterior, scores = self.posterior, self.parameters.scores[:, :count].copy()
        steps = np.diag([1e-6 * column.std for column in posterior.columns.values()])
        for block in self._blocks(0, count):
            drawn, sides = self.parameters[block], []
            own = (
                np.ravel_multi_index(tuple(self.types[:, block]), self._allowed.shape),
                np.arange(len(block)),
            )
            with np.errstate(invalid="ignore"):  # a model that no candidate fits has no score of its type
                for shifts in (0 * steps[0], *steps):
                    logs = posterior.log_likelihoods(centres, drawn, self._allowed, shifts).reshape(
                        -1, len(block)
                    )
                    logs -= logs.max(axis=0)  # the type's probability given the parameters
                    logs -= np.log(np.exp(logs).sum(axis=0))
                    sides.append(logs[own])
                slopes = (sides[1:] - sides[0]) / np.diag(steps)[:, None]
            scores[:, block] += np.nan_to_num(slopes, posinf=0, neginf=0)
        return scores


def _chosen(shares: Array, uniform: Array) -> list[Array]:
    """Draw the types one after another, so that a small change of their probabilities changes few models."""
    chosen: list[Array] = []
    models = np.arange(len(uniform))
    while shares.ndim > 1:
        total = shares.reshape(len(shares), -1, len(models)).sum(axis=1).cumsum(axis=0)
        chosen.append((total < uniform[:, len(chosen)] * total[-1]).sum(axis=0))
        shares = np.moveaxis(shares[chosen[-1], ..., models], 0, -1)
    return chosen


def _exact(
    name: str, means: Array, stds: Array, limits: tuple[float, float] | None, models: Array, z: Array
) -> Array:
    """Values by the closed forms. A positive type whose mean has moved to zero gives way to the normal."""
    family, x = FAMILIES[name], np.empty(len(z))
    able = (means[models] > 1e-4 * stds[models]) | (not family.positive)
    if not able.all():
        x[~able] = _exact("normal", means, stds, limits, models[~able], z[~able])
    some, each = np.unique(models[able], return_inverse=True)
    parameters = tuple(parameter[each] for parameter in family.parameters(means[some], stds[some]))
    x[able] = Marginal(family, parameters, family.ends, limits).value(z[able])
    return x


def _draws(posterior: Posterior, centres: Mapping[str, float], uniform: Array, seed: int) -> Any:
    if len(posterior.memo) > MOST_KEPT:
        posterior.memo.clear()
    if posterior.by_likelihood:
        return LikelihoodDraws(posterior, centres, uniform)
    return Draws(posterior, centres, uniform, seed)


def _population(posterior: Posterior) -> object:
    """The members of a vector that rest on the same tests are all off together, if those mislead."""
    return tuple((whole_name(name), column.scatter.tobytes()) for name, column in posterior.columns.items())


class Plausible:
    """Equally weighted input models. Model `i` belongs to the independent Sobol replicate `i % 8`."""

    def __init__(
        self,
        posteriors: Sequence[Posterior],
        centres: Mapping[str, float],
        axes: Sequence[str],
        count: int,
        seed: int,
        particles: Particles | None = None,
    ) -> None:
        self.count, self._centres, self._axes = count, centres, axes
        ends = np.cumsum([0] + [9 if posterior.paired else 3 for posterior in posteriors]).tolist()
        uniform = interleaved_sobol(
            max(ends[-1] + bool(particles), 1), (max(count, PILOT) - 1).bit_length(), seed
        )[: max(count, PILOT)]
        shared: dict[object, Array] = {}
        self._groups = [
            _draws(posterior, centres, shared.setdefault(_population(posterior), uniform[:, start:end]), seed)
            for posterior, (start, end) in zip(posteriors, pairwise(ends), strict=True)
        ]
        self._groups += [CalibratedDraws(particles, uniform[:, -1])] if particles else []
        self.draws = {name: group for group in self._groups for name in group.names}

    def score(self, design: Array) -> Array:
        """The derivative (models, axes) of each model's log-probability by the design; NaN without data.

        The mean over the models of this score, times whether the model meets its target, is the derivative
        of the confidence level. It holds at the design at which the models were drawn.
        """
        centres = {**self._centres, **dict(zip(self._axes, map(float, design), strict=True))}
        found: dict[str, Array] = {}
        for group in self._groups:
            if not set(group.names).isdisjoint(self._axes):
                found.update(zip(group.names, group.scores(centres, self.count), strict=True))
        none = np.full(self.count, np.nan)
        return np.array([found.get(name, none) for name in self._axes]).reshape(-1, self.count).T


@lru_cache(maxsize=4)
def interleaved_sobol(dimensions: int, power: int, seed: int) -> Array:
    """The replicates' points, interleaved."""
    from scipy.stats import qmc

    streams = np.random.default_rng([seed, 0xDA7A]).spawn(REPLICATES)  # apart from other uses of the seed
    replicates = [qmc.Sobol(dimensions, rng=stream).random((1 << power) // REPLICATES) for stream in streams]
    return np.stack(replicates, axis=1).reshape(-1, dimensions) + 2.0**-31
