"""What one constraint's estimates along a sweep come to: where it crosses its target, and its fragility."""

from collections.abc import Mapping, Sequence

import numpy as np
import scipy
from scipy.special import log_ndtr, ndtr, ndtri

from workbench.problem import Array
from workbench.reports.record import Fields, level

EXTREME = 1e-12  # keeps a reliability index finite
TELLING = 1e-4  # a point whose probability is nearer to 0 or 1 says nothing of a lognormal curve's middle
NEAR_MARGIN = 1e-3  # of the margins' range: a point that is so near to zero settles the crossing


class Curve:
    """`points` are the constraint's fields by the swept value. The fit takes only those that were `asked`."""

    def __init__(self, points: Mapping[float, Fields], asked: Sequence[float], precision: float) -> None:
        self.x, self.precision = np.array(sorted(points)), precision
        own, self.asked = [points[x] for x in self.x], np.isin(self.x, asked)
        self.target: float = own[0].get("target") or np.nan
        self.margins = all("margin" in fields for fields in own)
        values = [fields.get("margin") if self.margins else level(fields) for fields in own]
        rows = [(value, *(f.get("bounds") or (value, value))) for value, f in zip(values, own, strict=True)]
        self.values = np.array(rows, dtype=float).T  # the estimates, and their lower and upper bounds

    def fields(self) -> Fields:
        found = {"crossing": self._crossing(), "lognormal": self._lognormal()}
        return {key: fields for key, fields in found.items() if fields}

    def bracket(self) -> tuple[float, float] | None:
        """The first two neighbours of which one meets the target and the other does not."""
        return _bracket(self.x, self._excesses()[0])

    def next_value(self) -> float | None:
        """Where one more point would settle the crossing; None if it is settled."""
        return None if self._settled() else _root(self.x, self._excesses()[0])

    def _excesses(self) -> Array:
        """Above zero where the target is missed. A reliability index is straighter than its probability."""
        if self.margins:
            return -self.values
        return ndtri(self.values.clip(EXTREME, 1 - EXTREME)) - ndtri(self.target)

    def _settled(self) -> bool:
        """Whether a point lies so near to the crossing that interpolation adds no error."""
        if not (bracket := self.bracket()):
            return True
        ends = self.values[0, np.isin(self.x, bracket)]
        if self.margins:
            return bool(np.abs(ends).min() <= NEAR_MARGIN * np.ptp(self.values[0]))
        return bool(
            np.abs(ends - self.target).min() <= 2 * self.precision * min(self.target, 1 - self.target)
        )

    def _crossing(self) -> Fields:
        if not (bracket := self.bracket()):
            return {}
        excesses = self._excesses()
        value, *ends = (_root(self.x, each) for each in excesses)
        # A bound that stays on one side of the target leaves the crossing open towards an end of the sweep.
        rising = bool(excesses[0, self.x == bracket[1]][0] > 0)
        open_ends = self.x[[-1, 0] if rising != self.margins else [0, -1]]
        known = [edge if end is None else end for end, edge in zip(ends, open_ends, strict=True)]
        known += [] if value is None else [value]
        known += [] if self._settled() else bracket
        return {"value": value, "bounds": [min(known), max(known)], "met": "below" if rising else "above"}

    def _lognormal(self) -> Fields:
        """The likeliest curve, were each probability the share of failures among equally many trials."""
        used = self.asked & (self.x > 0)
        logs, shares = np.log(self.x[used]), self.values[:, used]
        telling = (shares[0] > TELLING) & (shares[0] < 1 - TELLING)
        if self.margins or not np.isfinite(shares).all() or telling.sum() < 2:
            return {}
        slope, offset = np.polyfit(logs[telling], ndtri(shares[0, telling]), 1)
        if slope <= 0 or np.ptp(shares[0]) <= 2 * self.precision * shares[0].max():
            return {}
        (median, log_std), *others = (_fitted(logs, each, -offset / slope, 1 / slope) for each in shares)
        medians = [median, *(each[0] for each in others)]
        return {
            "median": median,
            "median_bounds": [min(medians), max(medians)],
            "log_std": log_std,
            "largest_difference": np.abs(ndtr((logs - np.log(median)) / log_std) - shares[0]).max(),
            "extrapolated": not shares[0].min() <= 0.5 <= shares[0].max(),
        }


def _bracket(x: Array, excesses: Array) -> tuple[float, float] | None:
    changes = np.flatnonzero(np.diff(excesses > 0))
    if not len(changes) or not np.isfinite(excesses).all():
        return None
    return float(x[changes[0]]), float(x[changes[0] + 1])


def _root(x: Array, excesses: Array) -> float | None:
    if not (bracket := _bracket(x, excesses)):
        return None
    curve = scipy.interpolate.PchipInterpolator(x, excesses)
    on_a_point = [end for end in bracket if abs(curve(end)) <= 1e-12 * np.ptp(excesses)]
    return on_a_point[0] if on_a_point else float(scipy.optimize.brentq(curve, *bracket))


def _fitted(logs: Array, shares: Array, centre: float, width: float) -> tuple[float, float]:
    """The median and the log standard deviation, from a first guess at the logarithm's mean and scatter."""

    def misfit(moves: Array) -> float:
        scores = ((logs - centre) / width - moves[0]) * np.exp(moves[1])
        return (
            -float(shares @ log_ndtr(scores) + (1 - shares) @ log_ndtr(-scores))
            / np.minimum(shares, 1 - shares).sum()
        )

    shift, steeper = scipy.optimize.minimize(misfit, np.zeros(2)).x
    with np.errstate(over="ignore"):
        return float(np.exp(centre + width * shift)), float(width * np.exp(-steeper))
