"""Links that turn independent standard normal scores into dependent ones (Rosenblatt's transform)."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.polynomial import hermite_e, polynomial
from scipy.special import factorial

from workbench.errors import InputError, suggest
from workbench.inputs.dependence.copulas import COPULAS, Ranks
from workbench.inputs.dependence.correlation import Correlation
from workbench.inputs.distributions.families import Array
from workbench.inputs.distributions.marginal import Marginal
from workbench.inputs.variables.columns import Column
from workbench.inputs.variables.continuous import Continuous, Setting
from workbench.keys import under

Centres = Mapping[str, float]

_NODES, _WEIGHTS = hermite_e.hermegauss(64)
_HERMITE = (hermite_e.hermevander(_NODES, 40) * _WEIGHTS[:, None] / np.sqrt(factorial(np.arange(41))))[:, 1:]


@dataclass(frozen=True)
class Pair:
    """Two variables joined by a copula. The second is drawn given the first."""

    names: tuple[str, ...]
    copula: str
    parameter: float

    def correlate(self, centres: Centres, scores: Sequence[Array]) -> Sequence[Array]:
        x, z = (np.clip(score, -30, 30) for score in scores)
        return scores[0], COPULAS[self.copula].partner(x, z, self.parameter)

    def logpdf(self, centres: Centres, scores: Sequence[Array]) -> Array:
        x, y = map(Ranks, scores)
        return COPULAS[self.copula].logpdf(x, y, self.parameter)


class GaussianGroup:
    """Any number of variables joined by one Gaussian copula. Pairs left out have no correlation."""

    def __init__(
        self,
        columns: Mapping[str, Continuous],
        correlations: Sequence[Correlation],
        centres: Centres,
        held: int = 0,
    ) -> None:
        """The first `held` variables keep the scores that they are given."""
        self._held = held
        self.names, self._columns, self._correlations = tuple(columns), columns, correlations
        # A move of one variable leaves most entries as they were.
        self._entry = lru_cache(4 * len(correlations))(self._score_correlation)
        by_rho = {name for correlation in correlations if correlation.rho for name in correlation.between}
        self._reshaped = [name for name in self.names if name in by_rho and columns[name].reshaped]
        self._latest = self._settings(centres, self._reshaped), self._factorise(centres, strict=True)

    def _settings(self, centres: Centres, names: Sequence[str]) -> list[Setting]:
        return [self._columns[name].setting(centres[name], centres) for name in names]

    def _score_correlation(
        self, correlation: Correlation, first: Setting, second: Setting, strict: bool
    ) -> float:
        if isinstance(correlation.spearman, float):
            return float(2 * np.sin(np.pi / 6 * correlation.spearman))
        if not isinstance(correlation.rho, float):
            return float(COPULAS["gaussian"].parameter(correlation.tau or 0.0))
        a, b = correlation.between
        products = _hermite(self._columns[a].marginal(*first)) * _hermite(self._columns[b].marginal(*second))
        with under(f"correlations ({a}, {b})"):
            return _nataf(correlation.rho, products, strict)

    def _factor(self, centres: Centres) -> Array:
        key, latest = self._settings(centres, self._reshaped), self._latest
        if key != latest[0]:
            latest = self._latest = key, self._factorise(centres, strict=False)
        return latest[1]

    def _factorise(self, centres: Centres, strict: bool) -> Array:
        """Cholesky's factor. Correlations that a design makes impossible are weakened just enough."""
        matrix, place = np.eye(len(self.names)), {name: i for i, name in enumerate(self.names)}
        settings = dict(zip(self.names, self._settings(centres, self.names), strict=True))
        for correlation in self._correlations:
            a, b = correlation.between
            entry = self._entry(correlation, settings[a], settings[b], strict)
            matrix[place[a], place[b]] = matrix[place[b], place[a]] = entry
        try:
            return np.linalg.cholesky(matrix)
        except np.linalg.LinAlgError:
            if strict:
                raise InputError(
                    f"correlations: those among {', '.join(self.names):.200} contradict each other "
                    "(their matrix is not positive definite). A pair left out counts as 0: state it, or "
                    "weaken them."
                ) from None
        lift = 1e-9 - np.linalg.eigvalsh(matrix)[0]
        return np.linalg.cholesky((matrix + lift * np.eye(len(matrix))) / (1 + lift))

    def correlate(self, centres: Centres, scores: Sequence[Array]) -> Sequence[Array]:
        factor, z, held = self._factor(centres), np.array(scores), self._held
        if held:
            z[:held] = np.linalg.solve(factor[:held, :held], z[:held])
        return list(factor @ z)

    def logpdf(self, centres: Centres, scores: Sequence[Array]) -> Array:
        factor, z = self._factor(centres), np.array(scores)
        return (z**2 - np.linalg.solve(factor, z) ** 2).sum(axis=0) / 2 - np.log(np.diag(factor)).sum()


def _hermite(marginal: Marginal) -> Array:
    """The standardised variable's coefficients on the orthonormal Hermite polynomials of its score."""
    x = marginal.value(_NODES.clip(-8.2, 8.2))
    coefficients = (x - np.median(x)) @ _HERMITE
    size = np.linalg.norm(coefficients)
    return coefficients / size if size else np.eye(1, len(coefficients))[0]


def _nataf(rho: float, products: Array, strict: bool) -> float:
    """The correlation of the scores that gives Pearson's `rho`, which is a power series in it (Mehler)."""
    from scipy.optimize import brentq

    def pearson(r: float) -> float:
        return r * polynomial.polyval(r, products)

    edge = 1 - 1e-12
    lowest, highest = pearson(-edge), pearson(edge)
    if lowest < rho < highest:
        return brentq(lambda r: pearson(r) - rho, -edge, edge, xtol=1e-15)
    if strict:
        raise InputError(
            f"rho: these two distributions cannot reach {rho:g}. Give a value between {lowest:.3f} and "
            f"{highest:.3f}, or spearman."
        )
    return float(np.copysign(edge, rho))


def _gaussian(correlation: Correlation) -> bool:
    return not correlation.inferred and correlation.copula in (None, "gaussian")


def uncertain_parent(name: str, columns: Mapping[str, Column]) -> str | None:
    """An uncertain variable that this one's parameters name."""
    return next((p for p in columns[name].parents if columns[p].kind not in ("constant", "design")), None)


def check_correlations(correlations: Sequence[Correlation], columns: Mapping[str, Column]) -> None:
    pairs: set[frozenset[str]] = set()
    first: dict[str, Correlation] = {}
    for correlation in correlations:
        with under(f"correlations ({', '.join(correlation.between):.130})"):
            for name in correlation.between:
                if name not in columns:
                    raise InputError(f"between: '{name:.60}' is not a variable. {suggest(name, columns)}")
                if not isinstance(columns[name], Continuous) or columns[name].kind == "interval":
                    raise InputError(
                        f"between: '{name}' has no continuous scatter. Give it a distribution or data."
                    )
                if correlation.rho and (cause := uncertain_parent(name, columns)):
                    raise InputError(
                        f"rho: the distribution of '{name}' changes with '{cause}', so no one Pearson's "
                        "correlation holds. Write spearman, which then joins what is left of its scatter."
                    )
                if correlation.inferred and columns[name].kind != "data":
                    raise InputError(
                        "tau: is missing. Give copula and tau, rho or spearman. "
                        "Only two data variables need none."
                    )
            if frozenset(correlation.between) in pairs:
                raise InputError("between: this pair is listed twice. Keep one.")
            pairs.add(frozenset(correlation.between))
            for name in correlation.between:
                other = first.setdefault(name, correlation)
                if other is not correlation and not (_gaussian(other) and _gaussian(correlation)):
                    raise InputError(
                        f"between: '{name}' is already in another pair. Only Gaussian pairs may share a "
                        "variable: write rho for each of them."
                    )


def stated_links(
    correlations: Sequence[Correlation], columns: Mapping[str, Column], held: Collection[str] = ()
) -> list[Pair | GaussianGroup]:
    """The links of the correlations that are not inferred from data.

    Those variables that are `held` come first in a link, so that the rest are drawn given them.
    """

    def ordered(names: Iterable[str]) -> tuple[str, ...]:
        return tuple(sorted(names, key=lambda name: name not in held))

    links: list[Pair | GaussianGroup] = []
    groups: dict[str, set[str]] = {}
    centres = {name: column.centre for name, column in columns.items()}
    for correlation in correlations:
        if _gaussian(correlation):
            a, b = (groups.get(name, {name}) for name in correlation.between)
            if a is not b:
                groups |= dict.fromkeys(joined := a | b, joined)
        elif correlation.copula and correlation.tau:
            parameter = float(COPULAS[correlation.copula].parameter(correlation.tau))
            links.append(Pair(ordered(correlation.between), correlation.copula, parameter))
    for group in {id(group): group for group in groups.values()}.values():
        members = {
            name: each
            for name in ordered(columns)
            if name in group and isinstance(each := columns[name], Continuous)
        }
        pairs = [pair for pair in correlations if pair.between[0] in group]
        links.append(GaussianGroup(members, pairs, centres, len(group.intersection(held))))
    return links
