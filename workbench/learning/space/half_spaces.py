"""How near could a region come that a few runs have fallen into, and the others have not?

The region is taken to be a half-space of normal scores. Those that agree with the runs are drawn by subset
simulation (Au and Beck 2001), from a prior that gives an even chance to being near enough to matter.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy
from scipy.special import entr

from workbench.learning.space.normal_space import NormalSpace, unit
from workbench.problem import Array

DOUBT = 0.05  # a region is ruled out, or in, once the chance of the opposite is below this
DRAWS = 256
PRIOR_SCATTER = 0.4  # of the logarithm of the distance: from half to twice the one that matters
MOST_STAGES = 80  # each halves the half-spaces, and a run rules out about half at most
MOVES = 8  # of each draw in a stage
ACCEPTED = 0.35  # the share of moves at which such a chain mixes well
MOST_REGIONS = 4  # the nearest ones
CANDIDATES = 300
DECISION_WEIGHT = 2.0  # of what a run tells about whether the region matters, beside all that it tells
RADIUS_COST = 0.02  # in nats for each standard deviation: a nearer run serves the surrogate better


class Region(NamedTuple):
    """Draws of the half-space `direction @ scores > beta`, at the settings of its nearest run, `row`."""

    space: NormalSpace
    row: Array
    runs: int  # that lie in it
    directions: Array
    betas: Array

    def likely_points(self, count: int) -> Array:
        """For each draw in turn, so many points that are typical of its probability."""
        rng = np.random.default_rng(0)
        directions, betas = self.directions.repeat(count, axis=0), self.betas.repeat(count)
        depths = np.sqrt(betas**2 + 2 * rng.exponential(size=len(betas)))
        return self.space.like(self.row, _with_depth(rng.normal(size=directions.shape), directions, depths))

    def next_runs(self, matters: Array, far: float, seed: int) -> Array:
        """Points by what they would tell, most first. `matters` says which of the draws do."""
        rng, space = np.random.default_rng(seed), self.space
        middle = unit(self.directions.mean(axis=0))[None]
        usual = np.median(self.betas) / np.median(self.directions @ middle[0])
        scatter = rng.normal(size=(CANDIDATES, space.size)) * rng.uniform(0.5, 1.5, (CANDIDATES, 1))
        scores = space.within(_with_depth(scatter, middle, usual * rng.uniform(0.6, 1.3, CANDIDATES)), far)
        inside = scores @ self.directions.T > self.betas
        entropy = _entropy(inside.mean(axis=1))
        left = sum(
            kind.mean() * _entropy(inside[:, kind].mean(axis=1)) for kind in (matters, ~matters) if kind.any()
        )
        worth = entropy + DECISION_WEIGHT * (entropy - left) - RADIUS_COST * np.linalg.norm(scores, axis=1)
        return space.like(self.row, scores[np.argsort(-worth)])


def regions(space: NormalSpace, inside: Array, outside: Array, beta: float) -> Iterator[Region]:
    """Around the rows `inside`, nearest first. A region at the distance `beta` just matters.

    A row that is surrounded by those `outside` lies in no half-space, and is passed over.
    """
    inside = inside[np.argsort(np.linalg.norm(space.scores(inside), axis=1))]
    for _ in range(MOST_REGIONS):
        while len(inside) and not (members := _members(space, inside, outside)):
            inside = inside[1:]
        if not len(inside):
            return
        excluded = space.scores(outside[_same_settings(space, inside[0], outside)])
        yield Region(space, inside[0], len(members), *_drawn(space.scores(inside[members]), excluded, beta))
        inside = np.delete(inside, members, axis=0)


def _same_settings(space: NormalSpace, row: Array, rows: Array) -> Array:
    alike = [space.alike(name, row[None], rows)[0] for name in space.settings]
    return np.all([np.ones(len(rows), dtype=bool), *alike], axis=0)


def _members(space: NormalSpace, inside: Array, outside: Array) -> list[int]:
    """The first row and those on its side that one half-space can hold with it."""
    scores, members = space.scores(inside), list[int]()
    excluded = space.scores(outside[_same_settings(space, inside[0], outside)])
    for i in np.flatnonzero(_same_settings(space, inside[0], inside) & (scores @ scores[0] > 0)).tolist():
        sides = np.r_[-np.ones(len(members) + 1), np.ones(len(excluded))]
        rows = sides[:, None] * np.vstack([scores[[*members, i]], excluded])
        if scipy.optimize.linprog(np.zeros(space.size), rows, sides - 1e-3, bounds=(None, None)).success:
            members.append(i)
        elif not members:
            break
    return members


def _drawn(included: Array, excluded: Array, beta: float) -> tuple[Array, Array]:
    rng, points = np.random.default_rng(0), np.vstack([included, excluded])
    sides = np.r_[np.ones(len(included)), -np.ones(len(excluded))]

    def planes(draws: Array) -> tuple[Array, Array]:
        return unit(draws[:, 1:]), beta * np.exp(PRIOR_SCATTER * draws[:, 0])

    def misfit(draws: Array) -> Array:
        directions, betas = planes(draws)
        return np.maximum(sides * (betas[:, None] - directions @ points.T), 0).sum(axis=1)

    draws, step = rng.normal(size=(DRAWS, 1 + points.shape[1])), 0.7
    misfits = misfit(draws)
    for _ in range(MOST_STAGES):
        level = np.median(misfits)
        kept = np.resize(np.flatnonzero(misfits <= level), DRAWS)
        draws, misfits = draws[kept], misfits[kept]
        for _ in range(MOVES):
            moved = np.sqrt(1 - step**2) * draws + step * rng.normal(size=draws.shape)
            accepted = (found := misfit(moved)) <= level
            draws[accepted], misfits[accepted] = moved[accepted], found[accepted]
            step = min(step * np.exp(accepted.mean() - ACCEPTED), 1.0)
        if not level:
            break
    return planes(draws)


def _with_depth(scores: Array, directions: Array, depths: Array) -> Array:
    """The scores, moved along the directions to these distances."""
    return scores + directions * (depths - (scores * directions).sum(axis=1))[:, None]


def _entropy(chances: Array) -> Array:
    return entr(chances) + entr(1 - chances)
