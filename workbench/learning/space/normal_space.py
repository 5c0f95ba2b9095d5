"""A model's uncertain inputs at one design, in standard normal space, where failure modes are imagined."""

from collections.abc import Callable

import numpy as np
from scipy.spatial.distance import cdist

from workbench.learning import settings
from workbench.learning.space.features import Features
from workbench.problem import Array, Problem

NARROW_SCATTER = (
    0.013  # of a design range: modes are not sought along so small a scatter, if others are wider
)
NEAR_DESIGN = 0.15  # of each design range: a run that is further off says nothing about this design
NEAR_FIXED = 0.05  # likewise, of a fixed value, which has no range
SAME_SETTING = 0.25  # of the range of an interval or of a discrete input
MOST_SCORE = 7.0  # of an input that a run may have; it also stands for the end of a bounded range
SETTING_POINTS = 64  # enough to meet every level of the usual discrete input
_LAST_PICK = 0.999  # picks the last level, where 1 would be past it
_FLAT = 1e-3  # of the largest singular value: inputs that move together so closely are one direction


class NormalSpace:
    """Independent normal scores for what scatters continuously. The rest are `settings`: a level, or an end.

    Inputs that are formulas or other models' outputs scatter too. A pick between 0 and 1 chooses each
    setting, and gives every level the same chance.
    """

    def __init__(self, problem: Problem, features: Features, design: Array) -> None:
        inputs, optimising = features.inputs, bool(problem.objective)
        self.inputs, self.features, self.design = inputs, features, design
        self._fixed = {name for name in inputs.names if inputs.kinds[name] == "constant"}
        self._fixed -= {*problem.swept_variables, *(axis.name for axis in inputs.axes)}
        self.nominal = inputs.nominal(design)
        self._spans = {axis.name: axis.upper - axis.lower for axis in inputs.axes}
        narrow = {name: NARROW_SCATTER * span * optimising for name, span in self._spans.items()}
        scattering = [name for name in inputs.random if name not in inputs.discrete]
        stds = {
            n: np.ptp(inputs.marginal(n, design).value(np.array([-0.5, 0.5])))
            for n in scattering
            if n in narrow
        }
        wide = [name for name in scattering if name not in narrow or stds[name] > narrow[name]]
        self._use(wide) or self._use(scattering)

        self.settings = [name for name in (*inputs.discrete, *inputs.boxed) if name in features.owners]
        picks = np.linspace(0, _LAST_PICK, SETTING_POINTS)[:, None].repeat(len(self.settings), axis=1)
        self._all_settings = self.points(np.zeros((len(picks), self.size)), picks)
        self._setting_rows = features(self._all_settings)
        widths = dict(zip(inputs.names, np.ptp(self._all_settings, axis=0), strict=True))
        self.settings = [name for name in self.settings if widths[name] > narrow.get(name, 0.0)]

    def _use(self, names: list[str]) -> int:
        """Span the space by these variables, and say how many dimensions of it the model sees."""
        inputs, features, self._names = self.inputs, self.features, names
        self._places = [inputs.random.index(name) for name in names]
        steps = np.vstack([np.eye(len(names)), -np.eye(len(names))])
        up, down = np.split(features(self._realised(steps)), 2)
        self._maps: dict[int, Callable[[Array], Array]] = {}  # from a feature's values to its own scores
        moved = np.flatnonzero((up != down).any(axis=0)).tolist()
        tables = self._tabulated(sorted({*moved} - {*features.plain}), up - down)
        for i in moved:
            if features.names[i] in names:
                self._maps[i] = inputs.marginal(features.names[i], self.design).score
            elif i in tables:
                self._maps[i] = tables[i]
        slopes = (self._own_scores(up) - self._own_scores(down)).T / 2
        left, sizes, right = np.linalg.svd(slopes, full_matrices=False)
        kept = sizes > _FLAT * sizes.max(initial=0)
        self._axes, self._sizes, self._sources = left[:, kept], sizes[kept], right[kept]
        self.size = len(self._sizes)
        return self.size

    def _tabulated(self, columns: list[int], slopes: Array) -> dict[int, Callable[[Array], Array]]:
        """The score of each formula or other model's output, in the direction in which it is steepest."""
        if not columns:
            return {}
        scores, count = np.linspace(-MOST_SCORE, MOST_SCORE, 29), len(columns)
        steps = unit(slopes[:, columns].T)[:, None] * scores[:, None]
        rows = self.features(self._realised(np.concatenate(steps))).reshape(count, len(scores), -1)
        values, half = rows[range(count), :, columns], len(scores) // 2
        # Beyond a turning point it is taken to stay there.
        below = np.minimum.accumulate(values[:, half::-1], axis=1)[:, :0:-1]
        rising = np.c_[below, np.maximum.accumulate(values[:, half:], axis=1)]

        def score(own: Array) -> Callable[[Array], Array]:
            return lambda seen: np.interp(seen, own, scores)

        return dict(zip(columns, map(score, rising), strict=True))

    def _own_scores(self, rows: Array) -> Array:
        scores = np.reshape(
            [score(rows[:, i]) for i, score in self._maps.items()], (len(self._maps), len(rows))
        )
        return scores.T.clip(-MOST_SCORE, MOST_SCORE)

    def _realised(self, scores: Array, picks: Array | None = None) -> Array:
        inputs, chosen = self.inputs, [] if picks is None else self.settings
        u, box = np.zeros((len(scores), len(inputs.random))), np.zeros((len(scores), len(inputs.boxed)))
        u[:, self._places] = scores
        for name, pick in zip(chosen, () if picks is None else picks.T, strict=True):
            if name in inputs.discrete:
                u[:, inputs.random.index(name)] = _picked(inputs.discrete[name][1], pick)
            else:
                box[:, inputs.boxed.index(name)] = pick if name in inputs.levels else pick.round()
        return inputs.realise(self.design, u, box, only=[*self._names, *chosen])

    def scores(self, rows: Array) -> Array:
        return self._own_scores(rows) @ self._axes / self._sizes

    def points(self, scores: Array, picks: Array | None = None) -> Array:
        """Without `picks`, the settings are nominal."""
        return self._realised(scores @ self._sources, picks)

    def corners(self, count: int, far: float, rng: np.random.Generator) -> Array:
        """Scores with every input `far` out to one side or the other, as far as correlations allow."""
        signs = rng.choice([-far, far], (count // 2, len(self._maps)))
        return self.within(np.vstack([signs, -signs]) @ self._axes, far)

    def within(self, scores: Array, far: float) -> Array:
        """The same scores, with each input held to `far` from its median."""
        return (scores * self._sizes @ self._axes.T).clip(-far, far) @ self._axes / self._sizes

    def at_design(self, rows: Array) -> Array:
        """Which rows are those of runs at this design, or so near to it that they would show its modes."""
        features, near = self.features, np.ones(len(rows), dtype=bool)
        centre = features.seen(self.nominal[None])[0]
        offsets = np.abs(rows - centre)
        for i, (name, owner) in enumerate(zip(features.names, features.owners, strict=True)):
            if i not in self._maps and owner in self._fixed:
                near &= offsets[:, i] <= NEAR_FIXED * abs(centre[i])
            elif i not in self._maps and owner not in self.settings and owner in self._spans:
                span = self._spans[name] if i in features.plain else np.ptp(rows[:, i])
                near &= offsets[:, i] <= NEAR_DESIGN * span
            elif name in self._spans and name in self._names and i in self._maps:
                within_scatter = np.abs(self._maps[i](rows[:, i])) < MOST_SCORE
                near &= within_scatter | (offsets[:, i] <= NEAR_DESIGN * self._spans[name])
        return near

    def chances(self, picks: Array) -> Array:
        """The probability of each setting. An interval's end counts as certain, since it may be the worst."""
        chances = np.ones(picks.shape)
        for j, name in enumerate(self.settings):
            if name in self.inputs.discrete:
                chances[:, j] = _picked(self.inputs.discrete[name][0], picks[:, j])
        return chances

    def alike(self, setting: str, first: Array, second: Array) -> Array:
        """Whether each of the first rows has about the same setting as each of the second."""
        return self._apart(setting, first, second) <= SAME_SETTING

    def around(self, rows: Array) -> Array:
        """Points for feature rows. What the rows do not hold is nominal."""
        X = np.tile(self.nominal, (len(rows), 1))
        for name in self.settings:  # the rows hold a label as several columns, or only as its properties
            nearest = self._apart(name, rows, self._setting_rows).argmin(axis=1)
            place = self.inputs.names.index(name)
            X[:, place] = self._all_settings[nearest, place]
        X[:, self.features.places] = rows[:, self.features.plain]
        return X

    def like(self, row: Array, scores: Array) -> Array:
        """Points with these scores, and the settings of this row."""
        X, places = self.points(scores), [self.inputs.names.index(name) for name in self.settings]
        X[:, places] = self.around(row[None])[:, places]
        return X

    def _apart(self, setting: str, first: Array, second: Array) -> Array:
        """As a share of this setting's range. Labels are one apart."""
        own = np.array(self.features.owners) == setting
        ranges = np.ptp(self._setting_rows[:, own], axis=0) + settings.TINY
        units = np.where(ranges > settings.TINY, ranges, np.inf)
        return cdist(first[:, own] / units, second[:, own] / units, "chebyshev")


def unit(vectors: Array) -> Array:
    return vectors / (np.linalg.norm(vectors, axis=-1, keepdims=True) + settings.TINY)


def _picked(options: Array, picks: Array) -> Array:
    return np.asarray(options)[(picks * len(options)).astype(int)]
