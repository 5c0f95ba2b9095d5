"""Could a failure mode hide where no run would have felt it?

A mode that no run has felt leaves no trace in a surrogate or its variance. So modes are imagined, each a
half-space of normal scores that holds about half the known probability. The runs rule most of them out, and
further runs go after the rest.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import ndtri

from workbench.learning import settings
from workbench.learning.checks.check import WAITING, Check, Request
from workbench.learning.checks.neighbours import between_tested_optima
from workbench.learning.responses.model_surrogate import Surrogate
from workbench.learning.snapshot import Snapshot
from workbench.learning.space.normal_space import NormalSpace
from workbench.problem import Array, Quantity, Responses
from workbench.reliability import NEGLIGIBLE


def hidden_failure_mode(snapshot: Snapshot) -> Check | None:
    states = {
        surrogate: found for surrogate in snapshot.surrogates if (found := _states(snapshot, surrogate))
    }
    if not states:
        return None
    if between_tested_optima(snapshot.problem, snapshot.design):
        return Check(True, "The runs at the optima on either side would have shown most failure modes.")
    settled = settings.SETTLED_WIDTH if snapshot.solution else np.inf
    if snapshot.too_early(min(snapshot.search_width, settled)):
        return WAITING
    runs = [Request.at(each, x) for each, own in states.items() for x in _tests(snapshot, each, own)]
    runs += [Request.at(each, x) for each in states for x in _chained_tests(snapshot, each, states[each])]
    if runs:
        return Check(False, "A failure mode could hide in a direction that no run has tested.", runs=runs)
    return Check(True, "The runs would have shown most failure modes that could matter.")


@dataclass(frozen=True)
class _State:
    """A limit state, the probability that matters to it, and points at which it is known to fail."""

    quantity: Quantity
    probability: float
    failing: Array
    by_members: bool = False  # whether all its outputs are peaks whose members are fitted
    departed: Sequence[int] = ()  # the runs in which its outputs did something that a coarse model lacks

    def beta(self, chance: Array | float = 1.0) -> Array:
        """The reliability index of a mode that matters, and exists only with this chance."""
        least, most = settings.MODE_PROBABILITIES
        return settings.MODE_OFFSET - ndtri(np.minimum(max(self.probability, least) / chance, most))


def _states(snapshot: Snapshot, surrogate: Surrogate) -> list[_State]:
    """Every random limit may hide a failure mode, even one that seems far off."""
    known, states = {each.name: each for each in reversed(snapshot.deciding)}, []
    for limit in snapshot.problem.limits:
        if limit.random and surrogate in snapshot.surrogates.behind(limit.state.outputs):
            found = known.get(limit.name)
            level = (
                found.estimate if found and found.estimate > NEGLIGIBLE else settings.LEAST_SAFE_PROBABILITY
            )
            level = limit.target if snapshot.solution and limit.target else level
            own = [surrogate.responses.get(name) for name in limit.state.outputs]
            by_members = all(each and vars(each).get("by_members") for each in own)
            departed = [row for each in own if each for row in each.departed]
            failing = found.failing if found else np.empty(0)
            states.append(_State(limit.state, level, failing, by_members, departed))
    return states


def _tests(snapshot: Snapshot, surrogate: Surrogate, states: list[_State]) -> list[Array]:
    """The points that are still worth a run, best first. Each serves every limit state."""
    space = NormalSpace(surrogate.features, snapshot.design, optimising=bool(snapshot.problem.objective))
    if not space.names:
        return []
    rng, ladder, far = np.random.default_rng(0), space.ladder(), _distance(states)
    aims = _aims(len(space.names), far)
    opposites = [space.opposite(state.failing).repeat(len(ladder), axis=0) for state in states]
    X = space.points(
        np.vstack([aims, *(far * opposite for opposite in opposites)]),
        np.vstack([rng.random((len(aims), ladder.shape[1])), *(ladder[: len(each)] for each in opposites)]),
    )
    X = X[surrogate.crashes(surrogate.features(X)) <= 0]
    rows = np.vstack([surrogate.features.seen(X), snapshot.tried(surrogate)])
    modes = _Modes(space, rows, len(X), far, rng)
    pairs = zip(states, opposites, strict=True)
    shows, weights = zip(
        *(modes.left(snapshot.responses, *pair, 1 / len(states)) for pair in pairs), strict=True
    )
    return list(X[_cover(np.hstack(shows), np.concatenate(weights))])


def _aims(inputs: int, far: float) -> Array:
    """Candidates as far from the centre as if one input went `far`, and the others scattered as usual."""
    directions = _directions(inputs, settings.TEST_POINTS, (*settings.TEST_LEADERS, inputs))
    # Inputs that go equally far each show the modes that they lead.
    aims = np.where(directions.all(axis=1, keepdims=True), directions, np.sign(directions))
    aims *= np.hypot(far, np.sqrt(inputs - 1)) / np.linalg.norm(aims, axis=1, keepdims=True)
    return aims.clip(-far, far)


def _chained_tests(snapshot: Snapshot, surrogate: Surrogate, states: list[_State]) -> Iterator[Array]:
    """An input that is a formula or another model's output scatters too, so both of its tails are tested."""
    features, inputs = surrogate.features, snapshot.problem.inputs
    if not (indirect := [*features.chained, *features.derived]) or not inputs.random:
        return
    nominal, tried = inputs.nominal(snapshot.design)[None], snapshot.tried(surrogate)
    axes = inputs.realise(snapshot.design, np.eye(len(inputs.random)))
    for i in map(features.names.index, indirect):
        centre = features(nominal)[0, i]
        slopes = features(axes)[:, i] - centre
        steepest = _distance(states) * slopes / (np.linalg.norm(slopes) + settings.TINY)
        X = inputs.realise(snapshot.design, np.array([steepest, -steepest]))
        for x, row in zip(X, features.seen(X), strict=True):
            step = row[i] - centre
            reached = ((tried[:, i] - centre) * step >= settings.TAIL_REACHED * step**2).any()
            if not reached and surrogate.crashes(row[None])[0] <= 0:
                yield x


def _distance(states: list[_State]) -> float:
    """How far out, in standard deviations, a test goes."""
    least, beyond = settings.TEST_DISTANCE
    return max(least, *(float(state.beta()) for state in states)) + beyond


class _Modes:
    """The imagined modes, against `rows`: first those of `count` candidates, then those of the runs."""

    def __init__(self, space: NormalSpace, rows: Array, count: int, far: float, rng: np.random.Generator):
        self.space, self.rows, self.count = space, rows, count
        self.points, self.scores = space.around(rows), space.scores(rows)
        overshoot = np.maximum(np.abs(self.scores).max(axis=1) - far - settings.TOO_FAR, 0)
        self.remoteness = space.remoteness(rows) + overshoot
        size, options = len(space.names), len(space.settings)
        self.directions = _directions(size, settings.IMAGINED_MODES, (1, 2, size))
        self.picks = rng.random((len(self.directions), options))
        # A mode may need one setting, such as a supplier or an interval's end. Runs at others cannot see it.
        self.needs = rng.integers(options or 1, size=len(self.directions))[:, None] == np.arange(options)

    def left(self, responses: Responses, state: _State, opposite: Array, share: float) -> tuple[Array, Array]:
        """For the modes that no run would have shown: which candidates would, and the modes' weights.

        The usual modes together weigh this limit state's `share`. Those on the `opposite` side come on top.
        """
        space, ladder, usual = self.space, self.space.ladder(), len(self.directions)
        picks = np.vstack([self.picks, ladder[: len(opposite)]])
        needs = np.vstack([self.needs, np.ones((len(opposite), len(space.settings)), dtype=bool)])
        betas = state.beta(space.chances(picks).min(axis=1, initial=1, where=needs))
        modes = space.points(betas[:, None] * np.vstack([self.directions, opposite]), picks)
        reach = self._reach(space.features(modes), needs)
        # Levels are -1 at the nominal point and 0 where failure begins.
        values = responses(state.quantity, np.vstack([space.nominal, self.points, modes]))
        levels, foreseen = np.split(values[1:] / (abs(values[0]) + settings.TINY), [len(self.rows)])
        # A mode shows only where it outgrows the known ones.
        known = (
            np.full(len(levels), settings.MEMBER_LEVEL)
            if state.by_members
            else levels.clip(settings.LOWEST_LEVEL, 1)
        )
        shows = reach > 1 + known[:, None] / settings.MODE_STEEPNESS
        # One is likelier where the surrogate, or a run on that side, comes near to failing.
        sides = np.where(reach > settings.SAME_SIDE, levels[:, None], foreseen)[self.count :]
        near = np.exp(np.minimum(sides.max(axis=0).clip(foreseen), 0) / settings.NEAR_MISS_LEVEL)
        # Each setting gets the scrutiny that a study without settings would.
        weights = (1 + settings.NEAR_MISS_WEIGHT * near) * share * len(ladder) / usual
        weights[usual:] = settings.OPPOSITE_WEIGHT
        # A run that departs from a coarse model has felt some mode, so one of those on its side does exist.
        felt = (reach[self.count :][list(state.departed)] > settings.SAME_SIDE).any(axis=0)
        weights += settings.FELT_WEIGHT * felt / max(felt.sum(), 1)
        left = (foreseen < 0) & ~shows[self.count :].any(axis=0)
        return shows[: self.count, left], weights[left]

    def _reach(self, modes: Array, needs: Array) -> Array:
        """How far each row goes towards each mode's design point, which is at one."""
        targets = self.space.scores(modes)
        lengths = np.linalg.norm(targets, axis=1) + settings.ROUNDOFF
        along = self.scores @ targets.T / lengths
        across = np.square(self.scores).sum(axis=1, keepdims=True) - along**2
        reach = (along - settings.MODE_BEND * across) / lengths - self.remoteness[:, None]
        for name, needed in zip(self.space.settings, needs.T, strict=True):
            reach[:, needed] -= self.space.apart(name, self.rows, modes[needed]) / settings.BLIND_DISTANCE
        return reach


def _cover(shows: Array, weights: Array) -> list[int]:
    """The rows that, in turn, show the most weight that is left: a greedy set cover."""
    chosen: list[int] = []
    while (gains := shows @ weights).max(initial=0) > settings.WORTHWHILE_MODES:
        chosen.append(int(gains.argmax()))
        shows, weights = shows[:, ~shows[chosen[-1]]], weights[~shows[chosen[-1]]]
    return chosen


@cache
def _directions(dimensions: int, count: int, leaders: tuple[int, ...]) -> Array:
    """Unit vectors that take turns in how many inputs lead them, since real modes often have few."""
    rng = np.random.default_rng(0)
    led = rng.random((count, dimensions)).argsort(axis=1) < np.resize(leaders, count)[:, None]
    directions = rng.normal(size=led.shape) * led
    return directions / np.linalg.norm(directions, axis=1, keepdims=True)
