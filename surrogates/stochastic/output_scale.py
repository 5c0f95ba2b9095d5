"""The scale on which an output is fitted, and what its values show: whole numbers, or a pile at one end."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from surrogates.processes.kernels import Array

PILE = (
    4,
    0.05,
)  # runs, and their share: so many with the least or the greatest value show that it is clipped
BEYOND_PILE = 1e-3  # the slope that is left past a clipped end, so that a search can tell which way is out
FINE_STEPS = 1000  # whole numbers whose standard deviation is larger count as continuous
GOLDEN = (np.sqrt(5) - 1) / 2  # its multiples fill the unit interval evenly, however many are taken
MOST_EXPONENT = 50.0


@dataclass(frozen=True)
class OutputScale:
    """`side * log(side * (y - origin))`, or y itself if `side` is zero; less `middle`, and over `unit`."""

    whole: bool
    floor: float | None
    ceiling: float | None
    side: float = 0.0
    origin: float = 0.0
    middle: float = 0.0
    unit: float = 1.0

    @classmethod
    def candidates(cls, y: Array) -> list[Self]:
        """The values themselves, and their logarithms if they have one sign."""
        whole = bool((y == y.round()).all() and 0 < y.std() < FINE_STEPS)
        levels, counts = np.unique(y, return_counts=True)
        piled = counts[[0, -1]] >= max(PILE[0], PILE[1] * len(y))
        if whole:  # which repeat by nature
            piled &= (levels[[0, -1]] == 0) | (counts[[0, -1]] > 2 * counts[[1, -2]])
        floor, ceiling = (
            float(end) if pile and len(levels) > 1 else None
            for end, pile in zip(levels[[0, -1]], piled, strict=True)
        )
        found = [plain := cls(whole, floor, ceiling)]
        if len(levels) > 1 and (levels[0] >= 0 or levels[-1] <= 0):
            side, sizes = np.sign(levels.sum()), np.abs(levels)
            shift = 1.0 if whole else 0.0 if sizes.all() else float(np.quantile(sizes[sizes > 0], 0.2))
            found.append(replace(plain, side=float(side), origin=-float(side) * shift))
        return [each._standardised(y) for each in found]

    def _standardised(self, y: Array) -> Self:
        values = self.observed(y)[0]
        return replace(
            self, middle=float(np.median(values)), unit=float(values.std() or abs(values[0]) or 1.0)
        )

    def observed(self, y: Array) -> tuple[Array, Array]:
        """The values to fit, and for each whether the unclipped value lies below it (-1) or above it (1).

        A whole number stands for any value that rounds to it.
        """
        sides = (y == self.ceiling).astype(float) - (y == self.floor)
        if self.whole:
            y = y + np.where(sides, -sides / 2, (np.arange(len(y)) * GOLDEN + 0.5) % 1 - 0.5)
        return self.scaled(y), sides

    def ends(self) -> list[float | None]:
        """The scaled values beyond which runs are clipped."""
        ends = ((self.floor, 0.5), (self.ceiling, -0.5))
        return [
            None if end is None else float(self.scaled(np.array(end + gap * self.whole))) for end, gap in ends
        ]

    def scaled(self, y: Array) -> Array:
        if self.side:
            y = self.side * np.log(np.maximum(self.side * (y - self.origin), np.finfo(float).tiny))
        return (y - self.middle) / self.unit

    def restored(self, values: Array) -> tuple[Array, Array]:
        """The output without clipping, and its slope by the scaled value."""
        values = values * self.unit + self.middle
        if not self.side:
            return values, np.full(values.shape, self.unit)
        sizes = np.exp(np.minimum(self.side * values, self.side * self.middle + MOST_EXPONENT))
        return self.origin + self.side * sizes, self.unit * sizes

    def clipped(self, y: Array) -> Array:
        if self.floor is None and self.ceiling is None:
            return y
        inside = np.clip(y, self.floor, self.ceiling)
        return inside + BEYOND_PILE * (y - inside)

    def moved(self, clipped: Array, error: Array) -> Array:
        """A clipped prediction, if it is off by this much to first order on the scale that is fitted."""
        inside = np.clip(clipped, self.floor, self.ceiling)
        scaled = self.scaled(inside + (clipped - inside) / BEYOND_PILE)
        return self.clipped(self.restored(scaled + error / self.restored(scaled)[1])[0])
