"""A model's uncertain inputs at one design, in standard normal space, where failure modes are imagined."""

import numpy as np
from scipy.spatial.distance import cdist

from workbench.learning import settings
from workbench.learning.space.features import Features
from workbench.problem import Array

_LAST_PICK = 0.999  # picks the last level, where 1 would be past it
_MOST_SCORE = 9  # stands for the infinite score at the end of a bounded range
ONE_SIDED = 0.5  # standard deviations from the centre at which known failures lie on one side
NARROW_SCATTER = 0.013  # of a design range: with less scatter, a run at the design tests all of it
MOST_SETTINGS = 6  # levels of a discrete input at which the opposite side is tested
SETTING_POINTS = 64  # enough to meet every level of the usual discrete input


class NormalSpace:
    """Continuous random inputs are normal scores. The others are `settings`: a level, or an interval's end.

    A pick between 0 and 1 chooses each setting, and gives every level the same chance.
    """

    def __init__(self, features: Features, design: Array, optimising: bool) -> None:
        self.inputs, self.features, self.design = features.inputs, features, design
        self.nominal = self.inputs.nominal(design)
        spans = {axis.name: axis.upper - axis.lower for axis in self.inputs.axes}
        narrow = NARROW_SCATTER if optimising else 0.0
        self.marginals, self.spans = {}, {}  # by feature
        for i in self.features.plain:
            name = self.features.names[i]
            if self.inputs.kinds[name] in ("random", "data") and name in self.inputs.random:
                marginal = self.inputs.marginal(name, design)
                std = np.ptp(marginal.value(np.array([-0.5, 0.5])))
                if std > narrow * spans.get(name, 0.0):
                    self.marginals[i] = marginal
            if i not in self.marginals and spans.get(name):
                self.spans[i] = spans[name]
        self.names = [self.features.names[i] for i in self.marginals]

        self.settings = [n for n in (*self.inputs.discrete, *self.inputs.boxed) if n in self.features.owners]
        picks = np.linspace(0, _LAST_PICK, SETTING_POINTS)[:, None].repeat(len(self.settings), axis=1)
        self._all_settings = self.points(np.zeros((len(picks), len(self.names))), picks)
        self._setting_rows = self.features(self._all_settings)
        widths = dict(zip(self.inputs.names, np.ptp(self._all_settings, axis=0), strict=True))
        self.settings = [name for name in self.settings if widths[name] > narrow * spans.get(name, 0.0)]

    def scores(self, rows: Array) -> Array:
        scores = [marginal.score(rows[:, i]) for i, marginal in self.marginals.items()]
        return np.clip(scores, -_MOST_SCORE, _MOST_SCORE).T

    def points(self, scores: Array, picks: Array) -> Array:
        """For independent scores, so that the points keep the inputs' correlations."""
        inputs = self.inputs
        u, box = np.zeros((len(scores), len(inputs.random))), np.zeros((len(scores), len(inputs.boxed)))
        u[:, [inputs.random.index(name) for name in self.names]] = scores
        for name, pick in zip(self.settings, picks.T, strict=True):
            if name in inputs.discrete:
                u[:, inputs.random.index(name)] = _picked(inputs.discrete[name][1], pick)
            else:
                box[:, inputs.boxed.index(name)] = pick if name in inputs.levels else pick.round()
        return inputs.realise(self.design, u, box, only=[*self.names, *self.settings])

    def chances(self, picks: Array) -> Array:
        """The probability of each setting. An interval's end counts as certain, since it may be the worst."""
        chances = np.ones(picks.shape)
        for j, name in enumerate(self.settings):
            if name in self.inputs.discrete:
                chances[:, j] = _picked(self.inputs.discrete[name][0], picks[:, j])
        return chances

    def ladder(self) -> Array:
        """A few picks that between them take both ends, and each level where these are few."""
        counts = [len(self.inputs.levels.get(name, (0, 1))) for name in self.settings]
        picks = np.linspace(0, _LAST_PICK, min(max(counts, default=1), MOST_SETTINGS))
        return picks[:, None].repeat(len(counts), axis=1)

    def around(self, rows: Array) -> Array:
        """Points for feature rows. What the rows do not hold is nominal."""
        X = np.tile(self.nominal, (len(rows), 1))
        for name in self.settings:  # the rows hold a label as several columns, or only as its properties
            nearest = self.apart(name, rows, self._setting_rows).argmin(axis=1)
            place = self.inputs.names.index(name)
            X[:, place] = self._all_settings[nearest, place]
        X[:, self.features.places] = rows[:, self.features.plain]
        return X

    def opposite(self, failing: Array) -> Array:
        """The direction away from the points, as one row, or as none if they lie on no one side."""
        if len(failing):
            known = self.scores(self.features(failing)).mean(axis=0)
            if (length := np.linalg.norm(known)) > ONE_SIDED:
                return -known[None] / length
        return np.empty((0, len(self.names)))

    def apart(self, setting: str, first: Array, second: Array) -> Array:
        """Between two sets of feature rows, as a share of this setting's range. Labels are one apart."""
        own = np.array(self.features.owners) == setting
        ranges = np.ptp(self._setting_rows[:, own], axis=0)
        units = np.where(ranges > 0, ranges, np.inf)
        return cdist(first[:, own] / units, second[:, own] / units, "chebyshev")

    def remoteness(self, rows: Array) -> Array:
        """A run at another design says less about this one; from a remoteness of one on, nothing."""
        offsets = (rows - self.features(self.nominal[None]))[:, list(self.spans)] / list(self.spans.values())
        return np.linalg.norm(offsets, axis=1) / settings.BLIND_DISTANCE


def _picked(options: Array, picks: Array) -> Array:
    return np.asarray(options)[(picks * len(options)).astype(int)]
