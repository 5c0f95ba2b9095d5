"""A gentle failure mode, and a second one in a random direction that no run feels until it is far out."""

from dataclasses import dataclass

import numpy as np
from scipy import stats
from scipy.special import ndtr, ndtri

from benchmarks.problems.drawn import direction

ONSETS = {  # the output, from the gentle mode's and from the distance beyond the second mode's edge
    "3 times as steep": lambda gentle, beyond: np.maximum(gentle, 3 * beyond),
    "8 times as steep": lambda gentle, beyond: np.maximum(gentle, 8 * beyond),
    "jump": lambda gentle, beyond: gentle + 6.3 * (beyond > 0),
    "exponential": lambda gentle, beyond: gentle + 3.1 * np.exp(2.7 * beyond),
}
MARGINALS = [stats.norm(12.3, 1.7), stats.lognorm(0.21, scale=4.4), stats.gumbel_r(31, 2.9)]


@dataclass
class TwoModes:
    """The second mode's half-space holds `share` times the probability of the first."""

    onset: str
    count: int
    share: float
    rng: np.random.Generator

    def __post_init__(self):
        rng = self.rng
        self.along, self.across, self.hidden = (direction(rng, self.count) for _ in range(3))
        self.beta, self.bend = rng.uniform([2.4, -0.03], [3.4, 0.03])
        self.edge = -ndtri(self.share * ndtr(-self.beta))
        kinds = rng.choice(len(MARGINALS), self.count, p=[0.6, 0.3, 0.1])
        self.variables = {f"x{i}": MARGINALS[kind] for i, kind in enumerate(kinds, 1)}

    def scores(self, x):
        return np.array([ndtri(each.cdf(x[name])) for name, each in self.variables.items()]).T

    def state(self, u):
        gentle = u @ self.along + self.bend * (u @ self.across) ** 2 - self.beta
        return ONSETS[self.onset](gentle, u @ self.hidden - self.edge)

    def model(self, **x):
        return {"g": float(self.state(self.scores(x)))}

    def truth(self, size=300_000):
        """By importance sampling around both modes and the origin."""
        centres = np.array([self.beta * self.along, self.edge * self.hidden, 0 * self.along])
        u = centres.repeat(size // 3, axis=0) + np.random.default_rng(1).normal(size=(size, self.count))
        density = np.exp(u @ centres.T - np.square(centres).sum(axis=1) / 2).mean(axis=1)
        return np.mean((self.state(u) > 0) / density)


def drawn(seed, shares=(0.3, 3)):
    rng = np.random.default_rng([seed, 29])
    count, share = rng.integers(4, 21), np.exp(rng.uniform(*np.log(shares)))
    return TwoModes(list(ONSETS)[seed % len(ONSETS)], count, share, rng)
