"""A weighted sample of a posterior on the unit cube, by adaptive importance sampling with tempering."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp, ndtri

from workbench.problem import Array
from workbench.reliability.importance_density import SEED_STRIDE, sobol
from workbench.reliability.quantile import thin

MOST_STAGES = 30
SUPPORT = 8  # effective points that a fit needs, for each dimension and one more
MOST_CLUSTERS = 12
# The proposal's shares: the prior, for what has been missed; one wide Gaussian; the clusters, widened less.
PRIOR, WIDE = 1 / 16, 3 / 16
WIDE_SPREAD, CLUSTER_SPREAD = 2.0, 1.3
# Of the likelihood, in tempering.
POWERS = np.r_[2.0 ** -np.arange(0, 40, 0.5), 2.0 ** -np.arange(40, 260, 4)]


@dataclass(frozen=True)
class Proposal:
    """The flat prior and a mixture of Gaussians. The first share is the prior's."""

    shares: Array
    centres: Array
    roots: Array  # Cholesky's factors

    @classmethod
    def flat(cls, size: int) -> "Proposal":
        return cls(np.ones(1), np.empty((0, size)), np.empty((0, size, size)))

    @classmethod
    def fit(cls, points: Array, weights: Array, seed: int) -> "Proposal":
        """Clusters follow a posterior that is curved, or has several peaks."""
        from scipy.cluster.vq import kmeans, vq

        size, effective = points.shape[1], 1 / np.square(weights).sum()
        rows, weights = thin(weights, 512)
        points = points[rows]
        centre, whole = _moments(points, weights)
        whole += (1e-6 * whole.diagonal() + 1e-24) * np.eye(size)
        white = np.linalg.solve(np.linalg.cholesky(whole), (points - centre).T).T
        count = int(np.clip(effective / (SUPPORT * (size + 1)), 1, min(MOST_CLUSTERS, 4 * size)))
        labels = vq(white, kmeans(white, count, iter=2, rng=seed)[0])[0]
        parts = [(WIDE, centre, WIDE_SPREAD**2 * whole)]
        for members in (labels == label for label in np.unique(labels)):
            mass = weights[members].sum()
            middle, covariance = _moments(points[members], weights[members] / mass)
            # A cluster of few points borrows some of the whole's spread.
            covariance += whole / (1 + mass * effective) ** 1.5
            parts.append(((1 - PRIOR - WIDE) * mass, middle, CLUSTER_SPREAD**2 * covariance))
        shares, centres, covariances = map(np.array, zip(*parts, strict=True))
        return cls(np.r_[PRIOR, shares], centres, np.linalg.cholesky(covariances))

    def draw(self, count: int, seed: int) -> tuple[Array, Array]:
        """Points, and the logarithm of the prior's density over this one."""
        points, edges = sobol(count, self.centres.shape[1], seed), np.r_[0, np.cumsum(self.shares)]
        which = np.minimum(np.searchsorted(edges, points[:, 0]) - 1, len(self.shares) - 1)
        points[:, 0] = np.clip((points[:, 0] - edges[which]) / self.shares[which], 1e-12, 1 - 1e-12)
        for k, (centre, root) in enumerate(zip(self.centres, self.roots, strict=True), 1):
            points[which == k] = centre + ndtri(points[which == k]) @ root.T
        white = np.linalg.solve(self.roots, (points - self.centres[:, None]).mT)
        heights = np.log(np.sqrt(2 * np.pi) * self.roots.diagonal(axis1=1, axis2=2)).sum(axis=1)
        logs = np.vstack([np.zeros(count), -np.square(white).sum(axis=1) / 2 - heights[:, None]])
        inside = ((points >= 0) & (points <= 1)).all(axis=1)
        return points.clip(0, 1), np.where(inside, -logsumexp(logs, axis=0, b=self.shares[:, None]), -np.inf)


def adapted(log_likelihood: Callable[[Array], Array], size: int, count: int, seed: int) -> Proposal:
    """Each stage takes as high a power of the likelihood as its `count` points can support."""
    proposal, arrivals = Proposal.flat(size), 0
    for stage in range(MOST_STAGES):
        points, ratios = proposal.draw(count, SEED_STRIDE * seed + 100 + stage)
        points, ratios = points[np.isfinite(ratios)], ratios[np.isfinite(ratios)]
        logs = log_likelihood(points)
        logs = ratios + POWERS[:, None] * (logs - logs.max())
        weights = np.exp(logs - logsumexp(logs, axis=1, keepdims=True))
        effective = 1 / np.square(weights).sum(axis=1)
        power = int(np.argmax(effective >= min(SUPPORT * (size + 1), effective.max())))
        proposal = Proposal.fit(points, weights[power], seed)
        arrivals += power == 0
        if (power == 0 and effective[0] > count / 3) or arrivals > size + 1:
            break
    return proposal


def _moments(points: Array, weights: Array) -> tuple[Array, Array]:
    centre = weights @ points
    return centre, (weights * (points - centre).T) @ (points - centre)
