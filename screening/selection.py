"""Chooses inputs by their partial variances: against a threshold, or by Cho's hypothesis test.

Arrays have the shape (outputs, inputs). Each output has its own threshold, as their units differ.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from screening.errors import ScreeningError

# The count that the test asks for has no bound where a variance nears the threshold.
MAX_REPETITIONS = 10_000
GAMMA_STEP = 0.1

Columns = dict[str, np.ndarray]
# (input, count) -> that many sample variances for every output, shape (outputs, count)
Repeat = Callable[[int, int], np.ndarray]


@dataclass(frozen=True)
class Rule:
    """Keep what exceeds `gamma` times the mean variance; lower `gamma` until `share` of the total is kept."""

    gamma: float
    share: float

    def __post_init__(self) -> None:
        if not 0 < self.gamma < np.inf:
            raise ScreeningError(f"gamma should be positive, such as 1.0, not {self.gamma!r}.")
        if not 0 <= self.share <= 1:
            raise ScreeningError(f"share should be a fraction, such as 0.85, not {self.share!r}.")

    def by_threshold(self, variances: np.ndarray) -> Columns:
        def decide(threshold: np.ndarray, pending: np.ndarray) -> Columns:
            # Rounding must not choose among equal variances.
            return {"variance": variances.copy(), "kept": variances > threshold * (1 + 1e-9)}

        return self.lower(variances.mean(axis=1, keepdims=True), decide)

    def lower(self, mean: np.ndarray, decide: Callable[[np.ndarray, np.ndarray], Columns]) -> Columns:
        """Decide at falling thresholds. An output's decision stands once it has reached its share."""
        pending = np.ones(len(mean), bool)
        final: Columns = {}
        for gamma in self._gammas():
            found = decide(gamma * mean, pending)
            variances = found.pop("variance")
            total = variances.sum(axis=1, keepdims=True)
            shares = variances / np.where(total > 0, total, 1)
            levels = {"gamma": np.full_like(mean, gamma), "threshold": gamma * mean}
            for name, values in {"variance": variances, "share": shares, **levels, **found}.items():
                final.setdefault(name, values)[pending] = values[pending]
            pending &= (shares * ~found["kept"]).sum(axis=1) > 1 - self.share + 1e-12
            if not pending.any():
                break
        return final

    def _gammas(self) -> Iterator[float]:
        gamma = self.gamma
        while gamma > 1e-15:
            yield gamma
            gamma = round(gamma - GAMMA_STEP, 12) if 1.5 * GAMMA_STEP < gamma <= 2 else gamma / 2
        yield 0.0


@dataclass(frozen=True)
class HypothesisTest:
    """A one-sided t-test that a variance exceeds the threshold, with error rates `alpha` and `beta`."""

    samples: int
    pilot: int
    alpha: float
    beta: float

    def __post_init__(self) -> None:
        for name, count in ("samples", self.samples), ("pilot", self.pilot):
            if not isinstance(count, int | np.integer) or not 2 <= count <= MAX_REPETITIONS:
                raise ScreeningError(
                    f"{name} should be a whole number from 2 to {MAX_REPETITIONS}, not {count!r}."
                )
        for name, rate in ("alpha", self.alpha), ("beta", self.beta):
            if not 0 < rate < 0.5:
                raise ScreeningError(
                    f"{name} should be an error rate below 0.5, such as 0.025, not {rate!r}."
                )

    def repetitions(self, scatter: np.ndarray, gap: np.ndarray) -> np.ndarray:
        """How many it takes to tell a variance from a threshold `gap` away (Cho's Eq. 3.23, with squares)."""
        quantiles = stdtrit(self.pilot - 1, 1 - self.alpha) + stdtrit(self.pilot - 1, 1 - self.beta)
        with np.errstate(all="ignore"):
            needed = np.nan_to_num(np.ceil((scatter * quantiles / gap) ** 2))
        return np.clip(needed, self.pilot, MAX_REPETITIONS).astype(int)

    def select(self, rule: Rule, repeat: Repeat, inputs: int) -> Columns:
        pilot = np.stack([repeat(i, self.pilot) for i in range(inputs)], axis=1)
        first, scatter = pilot.mean(axis=2), pilot.std(axis=2, ddof=1)

        def decide(threshold: np.ndarray, pending: np.ndarray) -> Columns:
            counts = self.repetitions(scatter, first - threshold)
            mean, error = np.zeros_like(first), np.zeros_like(first)
            for i in np.flatnonzero(first[pending].any(axis=0)):
                fresh = repeat(int(i), counts[pending, i].max())  # independent of the threshold
                for j in np.flatnonzero(pending):
                    own = fresh[j, : counts[j, i]]
                    mean[j, i], error[j, i] = own.mean(), own.std(ddof=1) / np.sqrt(len(own))
            statistic = (mean - threshold) / np.where(error > 0, error, np.nan)
            critical = stdtrit(counts - 1, 1 - self.alpha)
            kept = np.where(error > 0, statistic >= critical, mean > threshold)
            return {
                "variance": mean,
                "repetitions": counts,
                "statistic": statistic,
                "critical": critical,
                "kept": kept,
            }

        return rule.lower(first.mean(axis=1, keepdims=True), decide)
