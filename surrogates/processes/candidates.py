"""Fits candidate processes to the rows of one output, and scores them."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from surrogates.processes import trends
from surrogates.processes.kernels import Array
from surrogates.processes.likelihood import Form, Likelihood, nugget
from surrogates.processes.mixture import distinct
from surrogates.processes.process import Process, Recipe
from surrogates.processes.scaling import (
    EXACT_HEADROOM,
    InputScaling,
    OutputScaling,
    is_exponential,
    likeliest_origin,
    power_law_origin,
    tail_origin,
    varies,
)

_PILOT_FROM = 700  # rows; a larger table is first fitted on a part of them


class Candidate(NamedTuple):
    profile: str
    trend: str
    anova: bool = False
    view: str = "plain"  # which of the inputs and the output are logarithms
    noisy: bool = False
    bent: bool = False


class Fit(NamedTuple):
    process: Process
    evidence: float  # log probability of the output in its own units, so that views compare


@dataclass
class Memory:
    """What a warm start carries from one fit to the next."""

    cold_rows: int = 0
    layout: tuple[int, ...] = ()
    parameters: dict[Candidate, Array] = field(default_factory=dict)


class Search:
    """Fits each candidate at most once. With `drift`, the last column is another model's prediction."""

    def __init__(
        self, X: Array, y: Array, kept: list[int] | None, memory: Memory, drift: bool = False
    ) -> None:
        self.X, self.y = X, y = distinct(X, y)
        self.memory = memory
        varying = np.flatnonzero(varies(X)).tolist()
        self.drift = drift and X.shape[1] - 1 in varying
        inside = [c for c in varying[: len(varying) - self.drift] if kept is None or c in kept]
        self.kept = len(inside)
        self.columns = np.array(inside + [c for c in varying if c not in inside], dtype=np.int64)
        self.views = {"plain": (InputScaling.of(X, self.columns), OutputScaling.of(y))}
        self.fits: dict[Candidate, Fit] = {}
        self._sparse: dict[str, trends.Sparse | None] = {}
        # Starting afresh as the table grows keeps a poor local optimum from lasting.
        layout = (self.kept, *self.columns.tolist())
        if layout != memory.layout or not memory.cold_rows <= len(y) <= 1.25 * memory.cold_rows:
            memory.cold_rows, memory.layout, memory.parameters = len(y), layout, {}
        self.pilot = self._pilot(kept)

    def _pilot(self, kept: list[int] | None) -> "Search | None":
        if len(self.y) <= _PILOT_FROM + 5 * len(self.columns):
            return None
        rows = np.random.default_rng(0).permutation(len(self.y))[: 2 * len(self.y) // 5]
        if not varies(self.y[rows]):
            return None
        pilot = Search(self.X[rows], self.y[rows], kept, Memory(), self.drift)
        level: Search | None = pilot
        while level:  # parameters carry over only in the same coordinates
            level.kept, level.columns, level.views, level = self.kept, self.columns, self.views, level.pilot
        return pilot

    def add_log_views(self, signed: Collection[int] = ()) -> None:
        """Offer the logarithms that the signs of the data allow, but none of the `signed` columns."""
        (inputs, output), y = self.views["plain"], self.y
        log_inputs = InputScaling.of(self.X, self.columns, log=~np.isin(self.columns, list(signed)))
        one_sign = (y.min() > 0 or y.max() < 0) and np.ptp(y) > 1e-6 * np.abs(y).max()
        if one_sign:
            if self.drift:  # its logarithm goes with the output's, so that the two may differ by a factor
                inputs = InputScaling.of(self.X, self.columns, log=self.columns == self.X.shape[1] - 1)
            headroom = EXACT_HEADROOM if is_exponential(inputs(self.X), y) else 1.0
            self.views["log output"] = inputs, OutputScaling.of(y, origin=0.0, headroom=headroom)
        if len(log_inputs.logged):
            self.views["log inputs"] = log_inputs, output
            origin = power_law_origin(log_inputs(self.X), y)
            if origin is not None or one_sign:
                headroom = 1.0 if origin is None else EXACT_HEADROOM
                self.views["log both"] = (
                    log_inputs,
                    OutputScaling.of(y, origin=origin or 0.0, headroom=headroom),
                )
        # A limit state such as capacity - load is nearly a product, but for its constant.
        if not one_sign and "log both" not in self.views:
            origin = likeliest_origin(log_inputs(self.X), y)
            if origin is not None:
                self.views["log both"] = log_inputs, OutputScaling.of(y, origin=origin)
        origin = tail_origin(y)
        if origin is not None and not (one_sign and origin * y[0] <= 0):  # or else zero is a nearer one
            self.views["log tail"] = log_inputs, OutputScaling.of(y, origin=origin)

    def sparse_terms(self, view: str) -> trends.Sparse | None:
        if view not in self._sparse:
            inputs, output = self.views[view]
            self._sparse[view] = trends.sparse(inputs(self.X), output(self.y), self.kept)
        return self._sparse[view]

    def evidence(self, candidate: Candidate, like: Candidate | None = None) -> float:
        """Fit the candidate if need be. The parameters of `like`, a fitted relative, are one more start."""
        if candidate not in self.fits and (fit := self._fit(candidate, like)):
            self.fits[candidate] = fit
        return self.fits[candidate].evidence if candidate in self.fits else -np.inf

    @property
    def best_evidence(self) -> float:
        """Infinite for a constant output, which needs no fit."""
        return max((fit.evidence for fit in self.fits.values()), default=np.inf)

    def bears_out(self, candidate: Candidate) -> bool:
        """Whether the pilot's choice does as well on all rows. It will not if they reveal a noise."""
        pilot = self.pilot or self
        return self.evidence(candidate) / len(self.y) > pilot.evidence(candidate) / len(pilot.y) - 0.1

    def log_error(self, candidate: Candidate, trimmed: float = 0.0) -> float:
        """The log of a fitted candidate's leave-one-out mean square error, relative to the output's range.

        The share `trimmed` of the rows, those with the largest errors, is left out.
        """
        squares = np.square((self.fits[candidate].process.left_out[0] - self.y) / np.ptp(self.y))
        return float(np.log(np.sort(squares)[: len(squares) - int(trimmed * len(squares))].mean() + 1e-30))

    def _fit(self, candidate: Candidate, like: Candidate | None) -> Fit | None:
        inputs, output = self.views[candidate.view]
        points, y = inputs(self.X), output(self.y)
        choices, left = 0.0, 1.0
        if candidate.trend != "sparse":
            trend = trends.polynomial(candidate.trend, self.kept, len(self.columns), self.drift)
        elif found := self.sparse_terms(candidate.view):
            trend, choices, left = found
        else:
            return None
        form = Form(candidate.profile, candidate.anova, self.kept, trend, candidate.noisy, candidate.bent)
        likelihood = Likelihood(form, points, y)
        starts = self._starts(candidate, like, likelihood)
        if candidate.trend == "sparse":  # its terms change from fit to fit, and their ratio with them
            for start in starts:
                start[form.kernel_size] = -np.log(left + nugget(len(y)))
        optimum = likelihood.optimise(starts, steps=12 if self.pilot else 40)
        self.memory.parameters[candidate] = optimum.parameters
        n = len(y)
        # The variance of Student's t. A settled hyperparameter costs two degrees of freedom, as in Akaike's
        # criterion: one for flattering the fit, and one for its own error.
        variance = optimum.factor.squares / max(n - 3 - 2 * optimum.freedom, (n - 1) / 5)
        parameters = optimum.parameters
        if form.bent:  # once settled, the bends are a part of the inputs' scaling
            slots = slice(form.kept, form.kernel_size)
            inputs, form = replace(inputs, bends=parameters[slots]), replace(form, bent=False)
            parameters = np.delete(parameters, slots)
        process = Process(Recipe(inputs, output, form, parameters, variance), self.X, self.y, optimum.factor)
        stretch = (n - 1) * np.log(np.abs(output.restore(y)[1])).mean()
        return Fit(process, optimum.evidence - stretch - choices)

    def _starts(self, candidate: Candidate, like: Candidate | None, likelihood: Likelihood) -> list[Array]:
        if candidate in self.memory.parameters:
            return [self.memory.parameters[candidate].copy()]
        if self.pilot and np.isfinite(self.pilot.evidence(candidate, like)):
            starts = [self.pilot.memory.parameters[candidate].copy()]
        else:
            starts = likelihood.cold_starts()
        if like is not None and like in self.fits:
            start, known = likelihood.mean.copy(), self.memory.parameters[like]
            same_form = like._replace(noisy=candidate.noisy, view=candidate.view, profile=candidate.profile)
            shared = min(len(start), len(known)) if same_form == candidate else self.kept
            start[:shared] = known[:shared]
            starts.append(start)
            if candidate.noisy and not like.noisy:
                starts += [np.append(start[:-1], noise) for noise in (-5.0, -17.0)]
        return starts
