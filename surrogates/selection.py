"""Chooses the processes that model one output, and weighs them."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from surrogates import trends
from surrogates.kernels import Array
from surrogates.likelihood import Form, Likelihood
from surrogates.mixture import Mixture, distinct
from surrogates.process import Process, Recipe
from surrogates.scaling import InputScaling, OutputScaling, power_law_origin, varies

_PILOT_ROWS = 400  # larger tables are explored on about this many rows
_LIGHTEST = 0.02  # members of less weight are dropped


class Candidate(NamedTuple):
    profile: str
    trend: str
    anova: bool = False
    view: str = "plain"
    noisy: bool = False


class Fit(NamedTuple):
    process: Process
    evidence: float  # log probability of the output in its own units, so that views compare


@dataclass
class Memory:
    """What a warm start carries from one fit to the next."""

    cold_rows: int = 0
    columns: tuple[int, ...] = ()
    parameters: dict[Candidate, Array] = field(default_factory=dict)


class Search:
    """Fits candidates to one output's rows, each at most once."""

    def __init__(self, X: Array, y: Array, kept: list[int] | None, memory: Memory) -> None:
        self.X, self.y = X, y = distinct(X, y)
        self.given_kept, self.memory = kept, memory
        varying = np.flatnonzero(varies(X)).tolist()
        inside = varying if kept is None else [column for column in varying if column in kept]
        self.kept = len(inside)
        self.columns = np.array(inside + [c for c in varying if c not in inside], dtype=np.int64)
        self.views = {"plain": (InputScaling.of(X, self.columns), OutputScaling.of(y))}
        self.fits: dict[Candidate, Fit] = {}
        # Starting afresh as the table grows keeps a poor local optimum from lasting.
        layout = (self.kept, *self.columns.tolist())
        if layout != memory.columns or not memory.cold_rows <= len(y) <= 1.25 * memory.cold_rows:
            memory.cold_rows, memory.columns, memory.parameters = len(y), layout, {}

    def add_log_views(self) -> None:
        """Offer the logarithms that the signs of the data allow."""
        (inputs, output), y = self.views["plain"], self.y
        log_inputs = InputScaling.of(self.X, self.columns, log=True)
        one_sign = (y.min() > 0 or y.max() < 0) and np.ptp(y) > 1e-6 * np.abs(y).max()
        if one_sign:
            self.views["log output"] = inputs, OutputScaling.of(y, origin=0.0)
        if len(log_inputs.logged):
            self.views["log inputs"] = log_inputs, output
            origin = power_law_origin(log_inputs(self.X), y)
            if origin is not None or one_sign:
                self.views["log both"] = log_inputs, OutputScaling.of(y, origin=origin or 0.0)

    def fit(self, candidate: Candidate, hint: Array | None = None, steps: int = 40) -> float:
        """Fit the candidate and return its evidence. A `hint` is a start for the kernel and trend."""
        if candidate in self.fits:
            return self.fits[candidate].evidence
        inputs, output = self.views[candidate.view]
        points, y = inputs(self.X), output(self.y)
        choices, left = 0.0, 1.0
        if candidate.trend != "sparse":
            trend = trends.polynomial(candidate.trend, self.kept, len(self.columns))
        elif found := trends.sparse(points, y, self.kept):
            trend, choices, left = found
        else:
            return -np.inf
        form = Form(candidate.profile, candidate.anova, self.kept, trend, candidate.noisy)
        likelihood = Likelihood(form, points, y)
        if candidate.trend == "sparse":
            starts = likelihood.cold_starts()
            for start in starts:
                start[form.kernel_size] = -np.log(left)
        elif candidate in self.memory.parameters:
            starts = [self.memory.parameters[candidate]]
        else:
            starts = likelihood.cold_starts()
        if hint is not None:
            starts.append(np.concatenate([hint, likelihood.mean[len(hint) :]])[: form.size])
        optimum = likelihood.optimise(starts, steps)
        self.memory.parameters[candidate] = optimum.parameters
        n = len(y)
        # Each settled hyperparameter costs a degree of freedom, and Student's t has a wider variance.
        variance = optimum.factor.squares / max(n - 3 - optimum.freedom, (n - 1) / 5)
        recipe = Recipe(inputs, output, form, optimum.parameters, variance)
        stretch = np.log(np.abs(output.restore(y)[1])).mean() * (n - 1)
        process = Process(recipe, self.X, self.y, optimum.factor)
        self.fits[candidate] = Fit(process, optimum.evidence - stretch - choices)
        return self.fits[candidate].evidence

    def best(self, *, noisy: bool) -> Candidate:
        return max((c for c in self.fits if c.noisy == noisy), key=self.fit)

    def parameters(self, candidate: Candidate) -> Array:
        return self.fits[candidate].process.recipe.parameters

    def noise_is_evident(self) -> bool:
        """Exact data must be interpolated, so noise has to explain the rows clearly better."""
        return self.fit(self.best(noisy=True)) > self.fit(self.best(noisy=False)) + self.noise_margin

    @property
    def noise_margin(self) -> float:
        return 2.0 + 0.03 * len(self.y)

    def flat(self) -> Mixture | None:
        """The model of a table in which the output, or every input, is constant."""
        inputs, output = self.views["plain"]
        if output.spread and len(self.columns):
            return None
        form = Form("gaussian", False, 0, trends.polynomial("constant", 0, 0), True)
        recipe = Recipe(inputs, output, form, np.zeros(1), 1.0)
        return Mixture([Process(recipe, self.X, self.y)], np.ones(1))

    def pilot(self) -> "Search":
        """A search on a part of a large table, or else this one."""
        if len(self.y) <= 1.5 * _PILOT_ROWS:
            return self
        rows = np.random.default_rng(0).permutation(len(self.y))[:_PILOT_ROWS]
        pilot = Search(self.X[rows], self.y[rows], self.given_kept, Memory())
        if len(pilot.columns) != len(self.columns) or not varies(pilot.y):
            return self
        pilot.views = self.views
        return pilot

    def promote(self, pilot: "Search", candidates: list[Candidate], noise: bool | str) -> list[Candidate]:
        """Fit the pilot's choice to all rows, which may show a noise that the pilot could not see."""
        if pilot is self:
            return candidates
        for candidate in candidates:
            self.memory.parameters.setdefault(candidate, pilot.parameters(candidate))
            self.fit(candidate)
        candidates = [c for c in candidates if c in self.fits] or [Candidate("matern52", "quadratic")]
        best = max(candidates, key=self.fit)
        loss = pilot.fit(best) / len(pilot.y) - self.fit(best) / len(self.y)
        if noise == "auto" and not best.noisy:
            rival = best._replace(noisy=True)
            if pilot.fit(rival, pilot.parameters(best)) > pilot.fit(best) or loss > -np.inf:
                self.memory.parameters.setdefault(rival, pilot.parameters(rival))
                if self.fit(rival) > self.fit(best) + self.noise_margin:
                    return [rival]
        return candidates


def fit_single(search: Search, profile: str, trend: str, noise: bool | str) -> Mixture:
    """One process of the given form."""
    if flat := search.flat():
        return flat
    pilot = search.pilot()
    chosen = exact = Candidate(profile, trend)
    noisy = exact._replace(noisy=True)
    if noise is True:
        chosen = noisy
    elif noise == "auto":
        pilot.fit(noisy)
        pilot.fit(exact, pilot.parameters(noisy))
        if pilot.noise_is_evident():  # a kink looks like noise to a smooth kernel
            pilot.fit(Candidate("matern32", trend))
            chosen = pilot.best(noisy=pilot.noise_is_evident())
    pilot.fit(chosen)
    (chosen,) = search.promote(pilot, [chosen], noise)
    return Mixture([search.fits[chosen].process], np.ones(1))


def _explore(search: Search, noisy: bool) -> None:
    """Find the best view with one kernel, then try the other kernels and trends in that view."""
    scouts = [Candidate("gaussian", "quadratic", view=view, noisy=noisy) for view in search.views]
    leader = max(scouts, key=search.fit)
    search.fit(leader._replace(trend="sparse"))
    search.fit(leader._replace(profile="matern52"))
    search.fit(leader._replace(profile="matern32"))
    if search.kept > 1:
        search.fit(leader._replace(anova=True))
        search.fit(leader._replace(anova=True, profile="matern32"))
    if leader.view != "plain":
        search.fit(Candidate("matern52", "quadratic", noisy=noisy))
        search.fit(Candidate("gaussian", "sparse", noisy=noisy))


def fit_average(search: Search, noise: bool | str) -> Mixture:
    """An average over kernels, trends and views, weighted by their evidence."""
    if flat := search.flat():
        return flat
    search.add_log_views()
    pilot = search.pilot()
    noisy = noise is True
    _explore(pilot, noisy)
    if noise == "auto":
        best = pilot.best(noisy=False)
        pilot.fit(Candidate("gaussian", "quadratic", noisy=True))
        pilot.fit(best._replace(noisy=True), pilot.parameters(best))
        if noisy := pilot.noise_is_evident():
            _explore(pilot, noisy)
    ranked = sorted((c for c in pilot.fits if c.noisy == noisy), key=pilot.fit, reverse=True)
    ranked = search.promote(pilot, ranked if pilot is search else ranked[:3], noise)
    return _weigh([search.fits[candidate] for candidate in ranked])


def _weigh(fits: list[Fit]) -> Mixture:
    evidence = np.array([fit.evidence for fit in fits])
    # No candidate is the truth, so the evidence overstates their differences: temper it.
    weights = np.exp((evidence - evidence.max()) / (0.4 * np.sqrt(len(fits[0].process.y)) + 0.5))
    order = [i for i in np.argsort(-weights, kind="stable") if weights[i] >= _LIGHTEST * weights.sum()]
    return Mixture([fits[i].process for i in order], weights[order] / weights[order].sum())
