"""Plausible models from each type's own likelihood, in place of normal theory."""

from collections.abc import Mapping

import numpy as np
from scipy.special import ndtr, ndtri

from workbench.inputs.dependence.copulas import COPULAS
from workbench.inputs.distributions.families import FAMILIES, TYPES, Array
from workbench.inputs.distributions.marginal import Marginal
from workbench.inputs.test_data.inference import Posterior
from workbench.inputs.test_data.observed import Observed
from workbench.inputs.test_data.type_fit import PosteriorGrid, invert

TAUS = 64  # equally likely values that stand for the posterior of a pair's tau


class Models:
    """One variable's types and parameters. They are drawn at the design value `centre`, and shift."""

    def __init__(self, column: Observed, grids: list[PosteriorGrid], centre: float, uniform: Array) -> None:
        self._column, self._grids, self._centre = column, grids, centre
        logs = np.array([grid.evidence for grid in grids])
        weights = np.exp(logs - logs.max())[None]
        self._picks = invert(weights, np.zeros(len(uniform), int), uniform[:, 0]).astype(int)
        self._types = np.array([TYPES.index(grid.likelihood.name) for grid in grids], np.int8)[self._picks]
        self._parameters, self.moments = np.empty((2, 2, len(uniform)))
        for i, grid in enumerate(grids):
            rows = self._picks == i
            self._parameters[:, rows] = drawn = grid.draw(uniform[rows, 1:])
            self.moments[:, rows] = grid.likelihood.family.moments(*drawn)

    def value(self, centre: float, z: Array, models: Array) -> Array:
        from workbench.inputs.test_data import tabulated

        limits, shift = self._column.limits, centre - self._centre
        x = np.full(len(z), np.nan)
        if not limits:
            x = tabulated.values(self._types, self.moments[0], self.moments[1], models, np.array(z)) + shift
        rest = np.flatnonzero(~np.isfinite(x))
        for index in np.unique(self._types[models[rest]]):
            rows, family = rest[self._types[models[rest]] == index], FAMILIES[TYPES[index]]
            within = limits and (limits[0] - shift, limits[1] - shift)
            marginal = Marginal(family, tuple(self._parameters[:, models[rows]]), family.ends, within)
            with np.errstate(over="ignore"):
                x[rows] = np.minimum(marginal.value(z[rows]), 1e300) + shift
        return x

    def scores(self, count: int) -> Array:
        """The derivative of each model's log-probability by the design value, which moves the tests."""
        step, slopes = 1e-6 * self._column.std, np.zeros(count)
        for i, grid in enumerate(self._grids):
            rows = np.flatnonzero(self._picks[:count] == i)
            first, second = self._parameters[:, rows]
            ahead, here = (grid.likelihood.at(first, second, shift) for shift in (step, 0.0))
            with np.errstate(invalid="ignore"):
                slopes[rows] = np.nan_to_num((ahead - here) / step, posinf=0, neginf=0)
            if grid.likelihood.family.positive:  # its prior's unit moves too
                slopes[rows] += np.mean(1 / (self._centre + self._column.scatter))
        return slopes - slopes.mean()


class LikelihoodDraws:
    """The models of one variable or pair. A pair's copula is judged by the ranks of its tests alone."""

    def __init__(self, posterior: Posterior, centres: Mapping[str, float], uniform: Array) -> None:
        self.names, self.models = tuple(posterior.columns), {}
        if posterior.paired:
            uniform = _coupled(uniform, np.sin(np.pi / 2 * posterior.tau))
            self._taus, self._copulas = _copulas(posterior, uniform[:, 6:8])
        for i, (name, column) in enumerate(posterior.columns.items()):
            centre = column.rounded(centres[name])
            if (grids := posterior.memo.get((name, centre))) is None:
                each = column.likelihoods(posterior.candidates(i), centre, posterior.factor)
                grids = posterior.memo[name, centre] = [PosteriorGrid(one, len(each) == 1) for one in each]
            self.models[name] = Models(column, grids, centre, uniform[:, 3 * i : 3 * i + 3])

    def value(self, name: str, centre: float, z: Array, models: Array) -> Array:
        return self.models[name].value(centre, z, models)

    def partner(self, x: Array, z: Array, models: Array) -> Array:
        """The second variable's score, given the first's."""
        from workbench.inputs.test_data import tabulated

        return tabulated.partners(self._copulas, self._taus, models, np.array(x), np.array(z))

    def scores(self, centres: Mapping[str, float], count: int) -> Array:
        if len(self.names) > 1:  # the coupled draws have no density of their own
            return np.full((2, count), np.nan)
        return self.models[self.names[0]].scores(count)[None]


def _coupled(uniform: Array, rho: float) -> Array:
    """Correlated tests err together: by normal theory, scales with rho² and locations with rho."""
    z, tied = ndtri(uniform), np.array([rho**2, rho])
    z[:, 4:6] = tied * z[:, 1:3] + np.sqrt(1 - tied**2) * z[:, 4:6]
    return ndtr(z)


def _copulas(posterior: Posterior, uniform: Array) -> tuple[Array, Array]:
    taus = posterior.taus_at(ndtri((np.arange(TAUS) + 0.5) / TAUS))
    logs = posterior.copula_logs(taus).T
    logs[np.isinf(logs.max(axis=1)), list(COPULAS).index("gaussian")] = 0.0  # it can take any tau
    rows = (uniform[:, 0] * TAUS).astype(int).clip(0, TAUS - 1)
    shares = np.exp(logs - logs.max(axis=1, keepdims=True)).cumsum(axis=1)[rows]
    return taus[rows], (shares < uniform[:, 1:] * shares[:, -1:]).sum(axis=1).astype(np.int8)
