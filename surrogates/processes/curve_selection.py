"""Chooses the few processes that the members of a curve share, and each member's weights among them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from surrogates.processes import trends
from surrogates.processes.kernels import Array
from surrogates.processes.likelihood import Form
from surrogates.processes.process import Recipe
from surrogates.processes.process_selection import implausibility
from surrogates.processes.scaling import InputScaling, OutputScaling, varies
from surrogates.processes.shared import JointLikelihood, SharedProcess
from surrogates.processes.warping import Warp, signs_of

MOST_JUDGES = 48  # members on which the processes are compared
MOST_LEADERS = 6  # members whose joint likelihood settles a process's hyperparameters
SPECIALIST_GAIN = 0.5  # in log weight: a process that one member settles alone should gain this for it,
IDLE_SPECIALISTS = 2  # and after this many that did not, the members are taken to be alike
MOST_PROCESSES = 6  # each adds to the time of every prediction
LIGHTEST = 0.1  # a process of less weight is dropped from a member
WORTHWHILE = 0.1  # the mean gain in log weight for which one more process is kept
# The inputs that the kernel sees, by trend. The others enter as linear and square terms.
MOST_KEPT = {"linear": 32, "quadratic": 14}
FIRST, OTHERS = (
    ("matern52", "linear"),
    (("gaussian", "linear"), ("matern32", "quadratic"), ("gaussian", "quadratic")),
)
LOG_PENALTY = 1.5  # in log weight: a member's own scale is preferred until the data speak against it
_UNIT = OutputScaling(0.0, 1.0)


class Candidate(NamedTuple):
    recipe: Recipe
    freedom: float = 0.0  # how many hyperparameters the rows have settled
    penalty: float = 0.0  # what that costs each member's evidence


class Choice(NamedTuple):
    """A process, the members that use it, their signs, and its weight in each."""

    recipe: Recipe
    freedom: float
    members: np.ndarray
    signs: Array
    weights: Array


def choose(X: Array, Y: Array, importance: Array, signed: Sequence[int]) -> list[Choice]:
    """Y is members by rows. The members of most `importance` decide."""
    importance = np.sqrt(importance + 1e-12 * importance.max() + 1e-300) * varies(Y.T)  # tempered
    if not importance.any() or not varies(X).any():
        form = Form("gaussian", False, 0, trends.polynomial("constant", 0, 0), True)
        recipe = Recipe(InputScaling.of(X, np.zeros(0, np.int64)), _UNIT, form, np.zeros(1), 1.0)
        return [Choice(recipe, 0.0, np.arange(len(Y)), np.zeros(len(Y)), np.ones(len(Y)))]
    shares = np.cumsum(importance) / importance.sum()
    judges = np.unique(
        np.searchsorted(shares, (np.arange(MOST_JUDGES) + 0.5) / MOST_JUDGES), return_counts=True
    )
    candidates = _Search(X, Y[judges[0]], judges[1] / MOST_JUDGES, signed).best()
    merits, signs = np.array([_merits(candidate, X, Y) for candidate in candidates]).transpose(1, 0, 2)
    weights = np.exp(merits - merits.max(axis=0))
    weights *= weights >= LIGHTEST * weights.sum(axis=0)
    weights /= weights.sum(axis=0)
    return [
        Choice(candidate.recipe, candidate.freedom, np.flatnonzero(share), sign[share > 0], share[share > 0])
        for candidate, share, sign in zip(candidates, weights, signs, strict=True)
        if share.any()
    ]


def _merits(candidate: Candidate, X: Array, Y: Array) -> tuple[Array, Array]:
    """Each member's log weight on its better scale, and its sign if that is the logarithm."""
    n, merits, signs = len(X), [], []
    for block in np.array_split(Y, 1 + Y.size // 500_000):
        offered = np.array([np.zeros(len(block)), signs_of(block)])
        twice = np.tile(block, (len(offered), 1))
        process = SharedProcess(candidate.recipe, X, twice, offered.ravel(), candidate.freedom)
        errors = (process.left_out - twice) / (np.ptp(twice, axis=1, keepdims=True) + 1e-300)
        log_errors = np.log(np.square(errors.clip(-1e100, 1e100)).mean(axis=1) + 1e-30).reshape(offered.shape)
        evidence = process.evidence().reshape(offered.shape) - candidate.penalty
        merit = (0.85 * evidence - 0.15 * n / 2 * log_errors) / (1 + 0.35 * np.sqrt(n))
        merit -= LOG_PENALTY * (offered != 0) + implausibility(candidate.recipe)
        # A logarithm can win its evidence on the smallest values while it misses the large ones.
        merit[log_errors > log_errors[0] + 1.5] = -np.inf
        merits.append(merit.max(axis=0))
        signs.append(offered[merit.argmax(axis=0), np.arange(len(block))])
    return np.concatenate(merits), np.concatenate(signs)


class _Search:
    """Fits candidates to a few leading members, and compares them on all the judges."""

    def __init__(self, X: Array, Y: Array, votes: Array, signed: Sequence[int]) -> None:
        self.X, self.Y, self.votes, self.signed = X, Y, votes, signed
        self.leaders = _leaders(Warp(Y, np.zeros(len(Y))).scaled, votes)
        self.candidates: list[Candidate] = []
        self.merits: list[Array] = []
        self.signs: list[Array] = []

    def best(self) -> list[Candidate]:
        columns = np.flatnonzero(varies(self.X))
        for log in (False, True):
            inputs = self._scaling(columns, log)
            if log and not len(inputs.logged):
                continue
            form = _form(*FIRST, len(columns))
            guess = Candidate(Recipe(inputs, _UNIT, form, form.prior(len(self.X))[0], 1.0))
            signs = _merits(guess, self.X, self.Y)[1]
            self._fit(self._by_relevance(inputs, signs), form, signs, self.leaders)
        first = self._leading()
        for profile, trend in OTHERS:
            self._refit(first, _form(profile, trend, len(columns)), self.leaders)
        exact, count = self._leading(), len(self.candidates)
        # It starts afresh, since an exact process may be mimicking the noise with tiny length scales.
        form = replace(_form(*FIRST, len(columns)), noisy=True)
        smooth = form.prior(len(self.X))[0][:-1]
        starts = [np.append(smooth, noise) for noise in (-2.0, -6.0, -10.0)]
        self._fit(
            self.candidates[exact].recipe.inputs, form, self.signs[exact], self.leaders, starts, cold=False
        )
        if self._speaks_for_noise(exact):
            return self.candidates[count:]
        del self.candidates[count:], self.merits[count:], self.signs[count:]
        # A quadratic trend would give one member alone too much to settle.
        idle, linear = (
            0,
            [i for i, each in enumerate(self.candidates) if each.recipe.form.trend.name == "linear"],
        )
        for member in self._least_served(exact) if len(self.leaders) > 1 else ():
            before = max(merits[member] for merits in self.merits)
            own = max(linear, key=lambda index: self.merits[index][member])
            self._refit(own, self.candidates[own].recipe.form, [member])
            idle += self.merits[-1][member] < before + SPECIALIST_GAIN
            if idle == IDLE_SPECIALISTS:
                break
        return self._worth_keeping()

    def _scaling(self, columns: np.ndarray, log: bool) -> InputScaling:
        return InputScaling.of(self.X, columns, log=log & ~np.isin(columns, self.signed))

    def _by_relevance(self, inputs: InputScaling, signs: Array) -> InputScaling:
        """Stretch the inputs that move the members, and put them first.

        An input that changes the curve's shape counts even where it leaves its level alone: to second order
        it moves the level too. The stretch sets what the kernel and the trend expect of each input.
        """
        points, Z = inputs(self.X)[:-1], Warp(self.Y, signs).scaled
        points -= points.mean(axis=1, keepdims=True)
        gram = points @ points.T
        slopes = np.linalg.solve(gram + np.diag(gram.diagonal()) / len(self.X), points @ Z.T)
        slopes *= np.where(slopes.T @ slopes[:, self.leaders[0]] < 0, -1, 1)
        votes = self.votes
        level = np.square(slopes @ votes)
        shape = np.square(slopes - (slopes @ votes)[:, None]) @ votes
        relevance = shape + level * max(0.1 * shape.sum() / (level.sum() + 1e-300), 0.01)
        relevance = np.sqrt(relevance / (relevance.mean() + 1e-300) + 0.01)
        order = np.argsort(-relevance, kind="stable")
        ordered = self._scaling(inputs.columns[order], bool(len(inputs.logged)))
        return replace(ordered, radius=ordered.radius / np.sqrt(relevance[order] / relevance.mean()))

    def _refit(self, like: int, form: Form, members: list[int]) -> None:
        known = self.candidates[like].recipe
        start = form.prior(len(self.X))[0]
        same = (form.kept, form.trend) == (known.form.kept, known.form.trend)
        shared = len(known.parameters) if same else min(form.kept, known.form.kept)
        start[:shared] = known.parameters[:shared]
        self._fit(known.inputs, form, self.signs[like], members, [start])

    def _fit(
        self,
        inputs: InputScaling,
        form: Form,
        signs: Array,
        members: list[int],
        starts: list[Array] | None = None,
        cold: bool = True,
    ) -> None:
        likelihood = JointLikelihood(form, inputs(self.X), Warp(self.Y[members], signs[members]).scaled)
        optimum = likelihood.optimise(
            [*(starts or ()), *(likelihood.cold_starts() if cold else ())], steps=30
        )
        penalty = (-optimum.evidence - likelihood.deviance(optimum.factor)) / len(members)
        recipe = Recipe(inputs, _UNIT, form, optimum.parameters, 1.0)
        # The leaders are far from independent, so each member pays for all that they settled.
        self.candidates.append(Candidate(recipe, optimum.freedom, penalty))
        merits, signs = _merits(self.candidates[-1], self.X, self.Y)
        self.merits.append(merits)
        self.signs.append(signs)

    def _leading(self) -> int:
        return int(np.argmax(np.array(self.merits) @ self.votes))

    def _process(self, index: int) -> SharedProcess:
        recipe, freedom, _ = self.candidates[index]
        return SharedProcess(recipe, self.X, self.Y, self.signs[index], freedom)

    def _speaks_for_noise(self, exact: int) -> bool:
        """Exact data must be interpolated, so the prior odds are against noise."""
        n, noisy = len(self.X), self._process(-1)
        gain = (self.merits[-1] - self.merits[exact]) @ self.votes * (1 + 0.35 * np.sqrt(n))
        spare = noisy.unit.hyper.noise * noisy.unit.factor.precision().trace() / n  # the rows that show it
        if spare < 0.7 and noisy.noise() @ self.votes < 3e-3 * self.Y.std(axis=1) @ self.votes:
            return False  # mostly detail that is yet to be resolved
        return bool(gain > (0 if spare > 0.5 else 2.5 + 0.01 * n + 0.1 * n * (spare < 0.35)))

    def _least_served(self, index: int) -> list[int]:
        errors = np.median(np.abs(self._process(index).left_out - self.Y), axis=1) * self.votes
        return sorted(self.leaders, key=lambda member: -errors[member])

    def _worth_keeping(self) -> list[Candidate]:
        kept = [self._leading()]
        reached = self.merits[kept[0]]
        while len(kept) < min(MOST_PROCESSES, len(self.merits)):
            gains = (np.logaddexp(self.merits, reached) - reached) @ self.votes
            gains[kept] = 0
            if gains.max() < WORTHWHILE:
                break
            kept.append(int(gains.argmax()))
            reached = np.logaddexp(reached, self.merits[kept[-1]])
        return [self.candidates[index] for index in kept]


def _form(profile: str, trend: str, inputs: int) -> Form:
    kept = min(inputs, MOST_KEPT[trend])
    return Form(profile, False, kept, trends.polynomial(trend, kept, inputs), False)


def _leaders(Z: Array, votes: Array) -> list[int]:
    """Members that matter and differ: each is the one that those before it explain least."""
    left = (Z - Z.mean(axis=1, keepdims=True)) * np.sqrt(votes)[:, None]
    leaders: list[int] = []
    least = 1e-6 * np.vecdot(left, left).max()
    while len(leaders) < MOST_LEADERS and (sizes := np.vecdot(left, left)).max() > least:
        leaders.append(int(sizes.argmax()))
        direction = left[leaders[-1]] / np.sqrt(sizes.max())
        left = left - np.outer(left @ direction, direction)
    return leaders
