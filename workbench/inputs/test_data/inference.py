"""What test data say about one variable or one dependent pair (Cho 2014, chapter 5)."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.special import gammaincinv, ndtri, stdtrit

from workbench.errors import InputError
from workbench.inputs.dependence.copulas import COPULAS, Ranks
from workbench.inputs.dependence.correlation import Correlation
from workbench.inputs.distributions.families import FAMILIES, TYPES, Array
from workbench.inputs.test_data.observed import Observed
from workbench.inputs.variables.columns import Column

POSITIVE = np.array([FAMILIES[name].positive for name in TYPES])
STRONGEST = 0.98  # the largest tau that is inferred


@dataclass(frozen=True)
class Parameters:
    """Draws of the parameters, one along the last axis for each model. They do not depend on the design."""

    offsets: Array  # (variables, models): each mean less the design value or the sample mean
    stds: Array  # (variables, models)
    taus: Array
    scores: Array  # (variables, models): the derivative of the means' log-density by the design values

    def __getitem__(self, models: Array | slice) -> "Parameters":
        return Parameters(*(array[..., models] for array in vars(self).values()))


@dataclass(frozen=True, eq=False)
class Posterior:
    columns: Mapping[str, Observed]
    allowed: Array  # which types are candidates: (type,), or (first type, second type, copula)
    tau: float = 0.0
    tau_error: float = 0.0
    factor: float = 1.0  # as if from this many times the tests
    memo: dict[Any, Any] = field(default_factory=dict, init=False, repr=False)  # the models drawn so far

    @classmethod
    def single(cls, name: str, column: Observed) -> "Posterior":
        return cls({name: column}, np.isin(TYPES, column.candidates))

    @classmethod
    def pair(cls, correlation: Correlation, columns: Mapping[str, Column]) -> "Posterior":
        first, second = (columns[name] for name in correlation.between)
        assert isinstance(first, Observed) and isinstance(second, Observed)
        _check_pairs(first, second)
        if {first.posterior, second.posterior} == {"normal", "likelihood"}:
            raise InputError("the two variables of an inferred pair differ in posterior. Give both the same.")
        entries = correlation.candidates or ((correlation.copula,) if correlation.copula else tuple(COPULAS))
        allowed = np.array(
            [
                a in first.candidates and b in second.candidates and (c in entries or (a, b, c) in entries)
                for a, b, c in itertools.product(TYPES, TYPES, COPULAS)
            ]
        ).reshape(len(TYPES), len(TYPES), len(COPULAS))
        if not allowed.any():
            raise InputError(
                "candidates: none is among the variables' own candidates. Remove one of the lists."
            )
        found = cls(
            dict(zip(correlation.between, (first, second), strict=True)), allowed, *_kendall(first, second)
        )
        if found.by_likelihood and not isinstance(entries[0], str):
            raise InputError(
                "candidates: whole combinations belong to normal theory. "
                'Give both variables posterior = "normal", '
                "or list copulas alone."
            )
        if abs(found._admitted(np.array([found.tau]))[0] - found.tau) > 1.96 * found.tau_error + 0.02:
            able = ", ".join(name for name, copula in COPULAS.items() if copula.admits(found.tau))
            raise InputError(
                f"{'copula' if correlation.copula else 'candidates'}: cannot take the data's tau of "
                f"{found.tau:.3f}. Remove it, or choose from: {able}."
            )
        return found

    @property
    def paired(self) -> bool:
        return len(self.columns) == 2

    @property
    def by_likelihood(self) -> bool:
        """Whether the parameters follow each type's own likelihood, and not normal theory."""
        columns = self.columns.values()
        if named := {column.posterior for column in columns} - {None}:
            return "likelihood" in named
        if any(column.maxima for column in columns):
            return True
        # Normal theory is exact for the normal type, and alone infers a pair's parameters jointly.
        return not self.paired and self.candidates(0) != ["normal"]

    @property
    def by_maxima(self) -> bool:
        """Whether the best fit is by maximum likelihood, and not by the sample moments."""
        return self.by_likelihood and any(column.maxima for column in self.columns.values())

    @property
    def tests(self) -> float:
        return self.factor * len(next(iter(self.columns.values())).scatter)

    @property
    def estimate(self) -> Parameters:
        """The sample moments and the sample tau, as one draw."""
        stds = np.array([[column.std] for column in self.columns.values()])
        return Parameters(0 * stds, stds, self._admitted(np.array([self.tau])), 0 * stds)

    @property
    def tau_interval(self) -> Array:
        return self.taus_at(np.array([-1.96, 1.96]))

    def candidates(self, rank: int) -> list[str]:
        """The candidate types of the first (0) or second (1) variable, or the candidate copulas (2)."""
        return list(itertools.compress(COPULAS if rank == 2 else TYPES, _occurring(self.allowed, rank)))

    def draw(self, uniform: Array) -> Parameters:
        """Parameters from the normal-theory posterior, for rows of 2 uniform numbers, or 6 for a pair."""
        n, k = self.tests, len(self.columns)
        scatter = np.array([column.scatter for column in self.columns.values()])
        stds = np.array([[column.std] for column in self.columns.values()])
        # The covariance is inverse Wishart: root @ root.T, with root from Bartlett's decomposition.
        bartlett = np.zeros((len(uniform), k, k))
        for i in range(k):
            bartlett[:, i, i] = np.sqrt(2 * gammaincinv((n - k + i) / 2, uniform[:, i]))
        if self.paired:
            bartlett[:, 0, 1] = ndtri(uniform[:, 5])
        scale = stds * np.linalg.cholesky((n - 1) * np.atleast_2d(np.corrcoef(scatter)))
        root = scale @ np.linalg.inv(bartlett).mT
        z = ndtri(uniform[:, k : 2 * k, None])
        taus = self.taus_at(ndtri(uniform[:, 4])) if self.paired else np.zeros(len(uniform))
        offsets, scores = root @ z / np.sqrt(n), np.sqrt(n) * np.linalg.solve(root.mT, z)
        return Parameters(offsets[..., 0].T, np.linalg.norm(root, axis=2).T, taus, scores[..., 0].T)

    def taus_at(self, z: Array) -> Array:
        """The posterior's taus at these standard normal scores."""
        return self._admitted(self.tau + z.clip(-1.96, 1.96) * self.tau_error / np.sqrt(self.factor))

    def _admitted(self, taus: Array) -> Array:
        """The nearest taus that some candidate copula can take."""
        if not self.paired:
            return taus
        ranges = np.array([copula.taus for copula in COPULAS.values()])[_occurring(self.allowed, 2)]
        return taus.clip(max(ranges.min(), -STRONGEST), min(ranges.max(), STRONGEST))

    def intervals(self, centres: Mapping[str, float]) -> list[tuple[str, str, float, float, float]]:
        """Each parameter's estimate and central 95% interval."""
        rows = []
        n, freedom = self.tests, self.tests - len(self.columns)
        for name, column in self.columns.items():
            squares, centre = (n - 1) * column.std**2, centres[name]
            half = stdtrit(freedom, 0.975) * np.sqrt(squares / freedom / n)
            rows.append((name, "mean", centre, centre - half, centre + half))
            low, high = np.sqrt(squares / 2 / gammaincinv(freedom / 2, [0.975, 0.025]))
            rows.append((name, "std", column.std, low, high))
        if self.paired:
            low, high = self.tau_interval
            rows.append((", ".join(self.columns), "tau", self.tau, low, high))
        return rows

    def log_likelihoods(
        self,
        centres: Mapping[str, float],
        drawn: Parameters,
        allowed: Array,
        shifts: Array | tuple[float, float] = (0, 0),
    ) -> Array:
        """Of the tests, moved by `shifts`, for each type and draw: the shape of `allowed`, then the draws."""
        logs, scores, used = [], [], []
        for i, (name, column) in enumerate(self.columns.items()):
            # Repeating the tests would shrink their sample variance, so stretch them to keep it.
            stretch = np.sqrt((self.tests - 1) / (self.tests - self.factor))
            x = (centres[name] + shifts[i] + stretch * column.scatter)[:, None]
            means = centres[name] + drawn.offsets[i]
            used.append(np.flatnonzero(_occurring(allowed, i) & (~POSITIVE | (x.min() > 0))))
            logs.append(np.full((len(TYPES), len(means)), -np.inf))
            scores.append(np.zeros((len(used[i]), len(x) if self.paired else 0, len(means))))
            for row, index in enumerate(used[i]):
                family = FAMILIES[TYPES[index]]
                able = (means > 1e-4 * drawn.stds[i]) | (not family.positive)
                parameters = family.parameters(np.where(able, means, drawn.stds[i]), drawn.stds[i])
                logs[i][index] = np.where(able, family.logpdf(x, *parameters).sum(axis=0), -np.inf)
                if self.paired:
                    scores[i][row] = family.score(x, *parameters).clip(-8.2, 8.2)
        total = logs[0]
        if self.paired:
            total = (logs[0][:, None] + logs[1])[:, :, None] + _copula_logs(scores, used, drawn.taus, allowed)
        return np.where(allowed[..., None], self.factor * total, -np.inf)

    def probabilities(
        self, centres: Mapping[str, float], drawn: Parameters, allowed: Array | None = None
    ) -> Array:
        """Of each type, given each draw. Where no candidate can fit, the normal type stands in."""
        logs = self.log_likelihoods(centres, drawn, self.allowed if allowed is None else allowed)
        flat = logs.reshape(-1, logs.shape[-1])
        normal = TYPES.index("normal")
        stand_in = (normal, normal, list(COPULAS).index("gaussian")) if self.paired else (normal,)
        logs[stand_in][np.isinf(flat.max(axis=0))] = 0.0
        weights = np.exp(logs - flat.max(axis=0))
        return weights / weights.reshape(flat.shape).sum(axis=0)

    def ranked(
        self, centres: Mapping[str, float], allowed: Array | None = None
    ) -> list[tuple[tuple[str, ...], float]]:
        """The types that can fit and their probabilities at their best fits, likeliest first."""
        found = (
            self._at_maxima(centres)
            if self.by_maxima
            else self.probabilities(centres, self.estimate, allowed)
        )
        shares = found.ravel().tolist()
        names = itertools.product(TYPES, TYPES, COPULAS) if self.paired else itertools.product(TYPES)
        return sorted((row for row in zip(names, shares, strict=True) if row[1] > 0), key=lambda row: -row[1])

    def _at_maxima(self, centres: Mapping[str, float]) -> Array:
        each = []
        for i, (name, column) in enumerate(self.columns.items()):
            best = column.maxima or {
                one.name: one.maximum() for one in column.likelihoods(self.candidates(i), centres[name])
            }
            each.append(np.array([best[kind][1] if kind in best else -np.inf for kind in TYPES]))
        logs = each[0]
        if self.paired:
            logs = (logs[:, None] + each[1])[:, :, None] + self.copula_logs(self.estimate.taus)[:, 0]
        weights = np.exp(logs - logs.max())
        return weights / weights.sum()

    def copula_logs(self, taus: Array) -> Array:
        """The log-likelihood (copulas, taus) of the ranks of a pair's tests."""
        from scipy.stats import rankdata

        scores = [
            ndtri(rankdata(c.scatter) / (len(c.scatter) + 1))[None, :, None] for c in self.columns.values()
        ]
        allowed = _occurring(self.allowed, 2)[None, None]
        return self.factor * _copula_logs(scores, [np.array([0])] * 2, taus, allowed)[0, 0]

    def signed(self) -> Array:
        """The candidates that allow negative values."""
        return self.allowed & ~((POSITIVE[:, None] | POSITIVE)[..., None] if self.paired else POSITIVE)


def _occurring(allowed: Array, rank: int) -> Any:
    return allowed.any(axis=tuple(axis for axis in range(allowed.ndim) if axis != rank))


def _copula_logs(scores: list[Array], used: list[Array], taus: Array, allowed: Array) -> Array:
    logs = np.full((*allowed.shape, len(taus)), -np.inf)
    x, y = Ranks(scores[0][:, None]), Ranks(scores[1][None])
    for index, copula in enumerate(COPULAS.values()):
        admitted = copula.admits(taus)
        if admitted.any() and allowed[..., index].any():
            total = copula.logpdf(x, y, copula.parameter(taus)).sum(axis=2)
            logs[:, :, index][np.ix_(*used)] = np.where(admitted, total, -np.inf)
    return logs


def _check_pairs(first: Observed, second: Observed) -> None:
    if column := next((column for column in (first, second) if column.censored), None):
        raise InputError(
            f"{column.place} has censored tests, whose ranks are unknown. State spearman or tau."
        )
    lone = np.setxor1d(first.rows, second.rows) if first.source == second.source else np.empty(0)
    if len(lone) or len(first.rows) != len(second.rows):
        where = f" Row {lone[0]} has only one of the two." if len(lone) else ""
        raise InputError(
            f"the tests must come in pairs of equal length, but {first.place} has {len(first.rows)} "
            f"values and {second.place} has {len(second.rows)}.{where} "
            "Give both values of every pair, or remove the row."
        )
    if abs(np.corrcoef(first.scatter, second.scatter)[0, 1]) > 1 - 1e-10:
        raise InputError(
            f"{first.place} and {second.place} lie on one straight line. Keep one variable, and compute the "
            "other by a formula."
        )


def _kendall(first: Observed, second: Observed) -> tuple[float, float]:
    """The sample tau and its standard error (Genest and Favre 2007)."""
    from scipy.stats import kendalltau

    x, y = first.scatter, second.scatter
    below = np.array([np.mean((x <= a) & (y <= b)) for a, b in zip(x, y, strict=True)])
    above = np.array([np.mean((x >= a) & (y >= b)) for a, b in zip(x, y, strict=True)])
    spread = np.mean((below + above - 2 * below.mean()) ** 2)
    return float(kendalltau(x, y).statistic), float(4 * np.sqrt(spread / len(x)))
