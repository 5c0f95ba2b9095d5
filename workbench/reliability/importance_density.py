"""The importance density: round Gaussians in standard normal space, one for each failure region."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy
from scipy.special import ndtri

from workbench.problem import Array
from workbench.reliability.quantile import thin

FARTHEST = 8.2  # standard deviations; past it the normal CDF rounds to one
SEED_STRIDE = 1009  # more than the replicates of one seed
_NARROW_DIRECTIONS = 4  # an ordinary failure region is thin in up to so many, which narrows no component
_MANY_DIMENSIONS = 24  # with fewer, two points of one region are nearer than those of opposite ones
_BEYOND_CHANCE = 1.15  # times the largest variance that a sample of a round Gaussian tends to
_BAND, _BANDED_FROM = (
    16,
    150,
)  # dimensions are judged in bands, since few of a field's terms matter
_LEAST_VARIANCE = 0.55  # at one half or less, the weights' variance is infinite


def sobol(count: int, dimensions: int, seed: int) -> Array:
    """Scrambled Sobol points, the same whenever they are asked for."""
    # Scrambling is slow, so neighbouring seeds share one and differ by a random digital shift.
    digits = _digits(max(count - 1, 1).bit_length(), dimensions, seed // SEED_STRIDE)[:count]
    return (
        (digits ^ np.random.default_rng(seed).integers(1 << 30, size=dimensions, dtype=np.int32)) + 0.5
    ) / 2**30


@lru_cache(maxsize=32)
def _digits(power: int, dimensions: int, seed: int) -> Array:
    return (scipy.stats.qmc.Sobol(dimensions, rng=seed).random_base2(power) * 2**30).astype(np.int32)


def _scores(count: int, dimensions: int, seed: int) -> tuple[Array, Array]:
    """The first coordinate of Sobol points, and the normal scores of all."""
    uniform = sobol(count, dimensions, seed)
    return uniform[:, 0].copy(), ndtri(uniform)


_kept_scores = lru_cache(maxsize=64)(_scores)
_steering_scores = lru_cache(maxsize=3)(_scores)  # the first replicate is drawn in every pass, however large


@dataclass(frozen=True)
class Mixture:
    centres: Array
    sigmas: Array
    shares: Array

    @classmethod
    def standard(cls, dimensions: int) -> "Mixture":
        return cls(np.zeros((1, dimensions)), np.ones(1), np.ones(1))

    def guarded(self, beta: float, share: float) -> "Mixture":
        """Give a share to the true density, which bounds the weights, and to a wide one, which explores."""
        dimensions = self.centres.shape[1]
        wide = np.sqrt(1 + max(beta, 1.0) ** 2 / dimensions)
        return Mixture(
            np.vstack([self.centres, np.zeros((2, dimensions))]),
            np.r_[self.sigmas, 1.0, wide],
            np.r_[(1 - share) * self.shares, share / 3, 2 * share / 3],
        )

    def draw(self, count: int, seed: int) -> tuple[Array, Array]:
        """Points, and the ratio of the standard normal density to this one at each."""
        # The first coordinate picks the component and then runs along its axis, across the limit state.
        # That makes the integral nearly one-dimensional, where Sobol points are at their best.
        dimensions = self.centres.shape[1]
        large = _scores if seed % SEED_STRIDE else _steering_scores
        first, u = (_kept_scores if count * dimensions <= 1 << 17 else large)(count, dimensions, seed)
        edges = np.r_[0, np.cumsum(self.shares)]
        which = np.minimum(np.searchsorted(edges, first) - 1, len(self.shares) - 1)
        u = u.copy()
        u[:, 0] = ndtri(np.clip((first - edges[which]) / self.shares[which], 1e-12, 1 - 1e-12))
        axes = np.where(self.centres.any(axis=1, keepdims=True), self.centres, self.centres[0])
        mirrors = _unit(_unit(axes) - np.eye(1, u.shape[1])).take(which, axis=0)
        mirrors *= 2 * np.einsum("ij,ij->i", u, mirrors)[:, None]
        u -= mirrors
        u *= self.sigmas[which][:, None]
        u += self.centres.take(which, axis=0)
        squares = np.einsum("ij,ij->i", u, u)
        ratio = 1 / np.exp(np.minimum(self._log_densities(u, squares) + squares / 2, 600)).sum(axis=0)
        return np.clip(u, -FARTHEST, FARTHEST, out=u), ratio

    def _log_densities(self, u: Array, squares: Array) -> Array:
        distances = squares - 2 * self.centres @ u.T + (self.centres**2).sum(axis=1)[:, None]
        heights = np.log(self.shares) - u.shape[1] * np.log(self.sigmas)
        return heights[:, None] - distances / (2 * self.sigmas[:, None] ** 2)

    @classmethod
    def fit(cls, u: Array, weights: Array) -> "Mixture":
        """Fit weighted failure points, adding components for as long as they pay (Akaike's criterion)."""
        rows, weights = thin(weights, max(512, 16 * u.shape[1]))
        u, noise = u[rows], u.shape[1] * (weights**2).sum()
        squares = np.einsum("ij,ij->i", u, u)
        best, best_score = cls.standard(u.shape[1]), -np.inf
        centres, starts = (weights @ u)[None], _without_noise(u, weights, noise)
        lengths = np.einsum("ij,ij->i", starts, starts)
        for count in (1, 2, 4, 8):
            while len(centres) < count:
                gaps = (lengths - 2 * centres @ starts.T + (centres**2).sum(axis=1)[:, None]).min(axis=0)
                centres = np.vstack([centres, starts[np.argmax(gaps)]])
            mixture = cls(centres, np.ones(count), np.full(count, 1 / count))
            for _ in range(1 if count == 1 else 5):
                mixture, score = mixture._improved(u, squares, weights)
            score = mixture._improved(u, squares, weights)[1] - count * noise
            # In many dimensions a component can settle on one heavy point, far beyond any region.
            lone = (
                count > 1
                and u.shape[1] > _BANDED_FROM
                and np.linalg.norm(mixture.centres, axis=1).max() > FARTHEST
            )
            if lone or score < best_score + 0.05:
                break
            best, best_score, centres = mixture, score, mixture.centres
        # Shrink each centre by its own noise (James and Stein), and be generous to the small regions.
        bands = np.arange(u.shape[1]) // _BAND * (u.shape[1] > _BANDED_FROM)
        sizes = np.array([np.bincount(bands, centre**2) / np.bincount(bands) for centre in best.centres])
        shrink = np.clip(1 - noise / (u.shape[1] * best.shares[:, None] * sizes + 1e-300), 0, 1)[:, bands]
        order = np.argsort(-best.shares)
        shares = np.sqrt(best.shares[order])
        return cls((best.centres * shrink)[order], best.sigmas[order], shares / shares.sum())

    def _improved(self, u: Array, squares: Array, weights: Array) -> tuple["Mixture", float]:
        """One step of expectation-maximisation, and the log-likelihood before it."""
        logs = self._log_densities(u, squares)
        top = logs.max(axis=0)
        members = np.exp(logs - top)
        total = members.sum(axis=0)
        members *= weights / total
        shares = members.sum(axis=1) + 1e-12
        centres = members @ u / shares[:, None]
        variances = (members @ squares / shares - (centres**2).sum(axis=1)) / u.shape[1]
        # A narrow component gives large weights, so only failures that lie inwards in many inputs get one.
        least = np.clip(variances + _NARROW_DIRECTIONS / u.shape[1], _LEAST_VARIANCE, 1)
        sigmas = np.sqrt(np.maximum(variances, least))
        return Mixture(centres, sigmas, shares), float(weights @ (top + np.log(total)))


def _without_noise(u: Array, weights: Array, noise: float) -> Array:
    """In many dimensions one point is far from all others, and no component can start from it.

    So they keep only the directions in which they spread more than chance allows (Marchenko and Pastur).
    """
    if u.shape[1] <= _MANY_DIMENSIONS:
        return u
    offsets = u - weights @ u
    variances, directions = np.linalg.eigh(offsets.T * weights @ offsets)
    wide = directions[:, variances > _BEYOND_CHANCE * (1 + np.sqrt(noise)) ** 2]
    return weights @ u + offsets @ wide @ wide.T if wide.size else u


def _unit(vectors: Array) -> Array:
    lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
    return vectors / np.where(lengths > 1e-9, lengths, np.inf)
