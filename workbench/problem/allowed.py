"""The designs that a study's rules on design variables alone allow, which takes no run to know."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from workbench.errors import InputError
from workbench.inputs import Grid, Inputs
from workbench.inputs.distributions.families import Array
from workbench.phrases import listed
from workbench.problem.quantity import JUST_FAILING, UNDEFINED, Quantity
from workbench.problem.subset_simulation import points_below

# Shares of the spread of a rule's value over the design ranges.
ROUNDING = 1e-9  # a rule that is broken by less holds
TYPED = 1e-4  # likewise, for a design that a user has copied with few digits
NEARLY = 1e-3  # an equality is sampled so closely, and the points are then projected onto it

POOL, POOL_A_POINT = 1024, 4  # allowed designs to choose from: at least, and for each that is wanted
LARGEST_GAP = 1e6  # stands for a value that is undefined
NEWTON_STEPS = 20
DIFFERENCE = 1e-7  # of a range


@dataclass(frozen=True)
class Rule:
    """A part of a `requires`, or else a constraint that no run is needed to judge."""

    name: str
    text: str
    state: Quantity  # positive where it is broken
    equal: bool = False  # its state must be zero
    required: bool = True


class AllowedDesigns:
    """The axes that are `pinned` keep the values of `base`, which is by default the start."""

    def __init__(
        self, inputs: Inputs, rules: Sequence[Rule], base: Array | None = None, pinned: Collection[str] = ()
    ) -> None:
        self.inputs, self.rules, self.grid = inputs, rules, Grid(inputs)
        self.equal = np.array([rule.equal for rule in rules], dtype=bool)
        self.required = np.array([rule.required for rule in rules], dtype=bool)
        owners = [inputs.owners(rule.state.inputs) for rule in rules]
        named = [[axis.name in own for axis in inputs.axes] for own in owners]
        self.named = np.array(named, dtype=bool).reshape(len(rules), len(inputs.axes))
        self.tied = self.named.any(axis=0) & np.array([a.name not in pinned for a in inputs.axes], dtype=bool)
        self._base = inputs.start if base is None else base
        self._columns = [inputs.names.index(axis.name) for axis in inputs.axes]

    def states(self, designs: Array) -> Array:
        """(designs, rules), in their own units."""
        X = np.tile(self._nominal, (len(designs), 1))
        X[:, self._columns] = designs
        states = (rule.state for rule in self.rules)
        found = [state.evaluate(self.inputs.columns(X, state.inputs), (len(X),)) for state in states]
        return np.reshape(found, (len(self.rules), len(designs))).T

    def values(self, designs: Array) -> Array:
        """The states, as shares of their spread."""
        states = self.states(designs)
        return np.where(states == JUST_FAILING, 2 * TYPED, states / self._scales)

    def breaches(self, designs: Array) -> Array:
        """How far each design is from keeping the rule that it breaks most."""
        if not self.rules:
            return np.zeros(len(designs))
        values = self.values(designs)
        return np.where(self.equal, np.abs(values), values).max(axis=1, initial=0.0)

    def holds(self, designs: Array) -> Array:
        return self.breaches(designs) <= ROUNDING

    def gradients(self, designs: Array, free: Array) -> Array:
        """Of the `values` (designs, rules, free axes), by shares of the ranges."""
        grid, axes = self.grid, np.flatnonzero(free)
        steps = np.where(2 * designs > grid.lower + grid.upper, -DIFFERENCE, DIFFERENCE)[:, axes]
        moved = np.repeat(designs[:, None], len(axes) + 1, axis=1)
        moved[:, np.arange(1, len(axes) + 1), axes] += steps * grid.span[axes]
        values = self.states(moved.reshape(-1, len(free))).reshape(*moved.shape[:2], -1) / self._scales
        return ((values[:, 1:] - values[:, :1]) / steps[:, :, None]).mT

    def projected(self, designs: Array, lower: Array, upper: Array) -> Array:
        """Each moved within these bounds to keep the rules (Newton), or as it was if that fails."""
        moved, free = designs.copy(), self._free(lower, upper)
        if not free.any():
            return moved
        rows, low, high, span = np.arange(len(designs)), lower[free], upper[free], self.grid.span[free]
        active = np.tile(self.equal, (len(designs), 1))
        for _ in range(NEWTON_STEPS):
            if not len(rows := rows[self.breaches(moved[rows]) > ROUNDING / 100]):
                break
            values, x = self.values(moved[rows]), moved[rows][:, free]
            active[rows] |= values > 0
            slopes = self.gradients(moved[rows], free) * active[rows, :, None]
            gaps = np.where(self.equal, values, values.clip(0))[..., None].clip(-LARGEST_GAP, LARGEST_GAP)
            step = -(np.linalg.pinv(slopes, rtol=1e-6) @ gaps)[..., 0]
            stuck = np.where(step < 0, x <= low, x >= high)
            step = -(np.linalg.pinv(slopes * ~stuck[:, None], rtol=1e-6) @ gaps)[..., 0]
            moved[np.ix_(rows, np.flatnonzero(free))] = np.clip(x + step * span, low, high)
        return np.where(self.holds(moved)[:, None], moved, designs)

    def within(self, design: Array, lower: Array, upper: Array) -> Array:
        """One design, `projected`. Where that fails a slower search follows, and its best is given."""
        (design,), free = self.projected(design[None], lower, upper), self._free(lower, upper)
        if self.holds(design[None])[0] or not free.any():
            return design

        def placed(shares: Array) -> Array:
            moved = design.copy()
            moved[free] = lower[free] + shares * (upper - lower)[free]
            return moved[None]

        def gaps(shares: Array) -> Array:
            values = self.values(placed(shares))[0].clip(-LARGEST_GAP, LARGEST_GAP)
            return np.where(self.equal, values, values.clip(0))

        start = ((design - lower)[free] / (upper - lower)[free]).clip(0.01, 0.99)
        found = scipy.optimize.least_squares(gaps, start, bounds=(0, 1), ftol=1e-4, gtol=1e-14, max_nfev=40)
        return self.projected(placed(found.x), lower, upper)[0]

    def _free(self, lower: Array, upper: Array) -> Array:
        return self.tied & ~self.grid.labelled & (upper > lower)

    def nearest(self, design: Array) -> Array:
        """The design itself if it is allowed, or else one near it, with its steps and choices."""
        if self.holds(design[None])[0]:
            return design
        moved = self._on_grid(self.grid.snap(design)[None])
        if self.holds(moved)[0]:
            return moved[0]
        pool = np.where(self.tied, self.pool, moved)
        gaps = np.where(self.grid.labelled, pool != design, (pool - design) / self.grid.span)
        return pool[np.square(gaps).sum(axis=1).argmin()]

    def inside(self, design: Array) -> Array:
        """The design itself if it is allowed, or else one well away from the edge of those that are."""
        if self.holds(design[None])[0] or self.equal.all():
            return self.nearest(design)
        return self.nearest(self.grid.snap(np.where(self.tied, self.pool.mean(axis=0), design)))

    def spread(self, unit: Array) -> Array:
        """Allowed designs from points of the unit cube, and as evenly spread as those."""
        designs = self.grid.spread(unit)
        if not self.holds(designs).all():
            pool = self.pool if POOL_A_POINT * len(unit) <= POOL else self._sampled(POOL_A_POINT * len(unit))
            places = (pool - self.grid.lower)[:, self.tied] / self.grid.span[self.tied]
            designs[:, self.tied] = pool[_matched(unit[:, self.tied], places)][:, self.tied]
        return designs

    @cached_property
    def pool(self) -> Array:
        """A uniform sample of the allowed designs. It is empty if none is found."""
        return self._sampled(POOL)

    def _sampled(self, count: int) -> Array:
        def breaches(unit: Array) -> Array:
            return self.breaches(self._designs(unit))

        for goal in (NEARLY, ROUNDING) if self.equal.any() else (ROUNDING,):
            designs = self._on_grid(self._designs(points_below(breaches, goal, count, self.tied.sum())))
            if len(designs := designs[self.holds(designs)]) > count / 2:
                break
        return designs

    def _designs(self, unit: Array) -> Array:
        """From a column for each tied axis."""
        whole = np.zeros((len(unit), len(self.tied)))
        whole[:, self.tied] = unit
        return np.where(self.tied, self.grid.spread(whole), self._base)

    def _on_grid(self, designs: Array) -> Array:
        """Projected along the continuous axes alone."""
        grid = self.grid
        return self.projected(designs, grid.lower, np.where(grid.discrete, grid.lower, grid.upper))

    @cached_property
    def _nominal(self) -> Array:
        return self.inputs.nominal(self._base)

    @cached_property
    def _scales(self) -> Array:
        states = self.states(self.grid.spread(np.random.default_rng(0).random((256, len(self.tied)))))
        defined = [each[np.abs(each) < UNDEFINED] for each in states.T]
        spreads = [np.ptp(np.quantile(each, [0.25, 0.75])) if len(each) else 0.0 for each in defined]
        return np.array([spread or 1.0 for spread in spreads])


def _matched(points: Array, pool: Array) -> Array:
    """A row of the pool for each point. Both are halved along each axis in turn, and the halves paired."""
    axes, picks = np.flatnonzero(np.ptp(points, axis=0) > 0).tolist() or [0], np.zeros(len(points), dtype=int)
    waiting = [(np.arange(len(points)), np.resize(np.arange(len(pool)), max(len(pool), len(points))), 0)]
    while waiting:
        own, rows, depth = waiting.pop()
        if len(own) == 1:
            picks[own] = rows.min()  # the pool is in no order, so this is any of them
            continue
        axis, half = axes[depth % len(axes)], len(own) // 2
        own, rows = own[np.argsort(points[own, axis])], rows[np.argsort(pool[rows, axis])]
        cut = len(rows) * half // len(own)
        waiting += [(own[:half], rows[:cut], depth + 1), (own[half:], rows[cut:], depth + 1)]
    return picks


def meeting(inputs: Inputs, requirements: Sequence[Rule], design: Array, stated: Collection[str]) -> Array:
    """The design, with the axes that are not `stated` moved as the requirements need."""
    each = [AllowedDesigns(inputs, [rule], design, stated) for rule in requirements]
    broken = [one for one in each if not one.tied.any() and one.breaches(design[None])[0] > TYPED]
    movable = [one for one in each if one.tied.any()]
    together = AllowedDesigns(inputs, [one.rules[0] for one in movable], design, stated)
    if not broken and (together.holds(design[None])[0] or len(together.pool)):
        return together.inside(design)
    broken = broken or [one for one in movable if not len(one.pool)]
    texts = dict.fromkeys(f'"{one.rules[0].text:.100}" ({one.rules[0].name})' for one in broken or movable)
    values = [f"{name} = {value}" for name, value in inputs.design_to(design).items() if name in stated]
    where = f"with {listed(values, 8)}" if values else "within the ranges"
    cure = "Change those values, or leave some out." if values else "Widen the ranges, or change requires."
    raise InputError(f"no design {where} keeps {listed(texts, 4)}{'' if broken else ' at once'}. {cure}")


def margins(inputs: Inputs, requirements: Sequence[Rule], design: Array) -> dict[str, float]:
    """By constraint: how far the design is from breaking it, in its own units."""
    allowed, found = AllowedDesigns(inputs, requirements), dict[str, float]()
    states, values = allowed.states(design[None])[0], allowed.values(design[None])[0]
    for rule, state, value in zip(requirements, states, values, strict=True):
        margin = -abs(state) if rule.equal else -state
        at_limit = abs(value) <= (TYPED if margin < 0 else 1e3 * ROUNDING)
        found[rule.name] = min(found.get(rule.name, np.inf), 0.0 if at_limit else float(margin))
    return found
