"""The deterministic problem that fixed samples leave, solved by SLSQP."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from workbench.optimisation.cost import Cost
from workbench.problem import Array, Responses
from workbench.problem.allowed import ROUNDING, AllowedDesigns
from workbench.reliability import WeightedSample

FEASIBLE = 1e-7  # performance that rounding can explain, as a share of its scale
SAFE_SIDE = 1e-8  # aim this far inside, since a discrete probability jumps at the limit
HAIR = 1e-4  # a violation that one linear step can mend
RULED_OUT = 1e120  # the violation of a design that is not allowed, which ranks it behind any that is

Constraint = dict[str, str | Callable | tuple[Array]]  # as scipy takes it


@dataclass(frozen=True)
class Trial:
    design: Array
    cost: float
    violation: float  # the largest scaled performance, or zero where all are met
    prices: Array | None = None  # of a unit of each sample's performance

    @property
    def rank(self) -> tuple[float, float]:
        return self.violation, self.cost


@dataclass
class Subproblem:
    responses: Responses
    allowed: AllowedDesigns
    cost: Cost
    samples: list[WeightedSample]
    scales: Array  # of the samples' performances, to compare violations
    tolerance: float = 1e-6
    often_infeasible: bool = False  # within the bounds that it is solved for, as in branch and bound

    def trials(self, designs: Array) -> list[Trial]:
        """Nothing is evaluated at a design that is ruled out."""
        breaches = self.allowed.breaches(designs)
        kept = breaches <= ROUNDING
        judged = iter(self._judged(designs[kept]) if kept.any() else ())
        return [
            next(judged) if holds else Trial(design, np.inf, RULED_OUT * (1 + float(breach)))
            for design, holds, breach in zip(designs, kept, breaches, strict=True)
        ]

    def _judged(self, designs: Array) -> list[Trial]:
        costs = self.cost.values(self.responses, designs)
        performances = np.array([sample.performances(self.responses, designs) for sample in self.samples])
        worst = (performances.reshape(-1, len(designs)) / self.scales[:, None]).max(axis=0, initial=0.0)
        return [
            Trial(design, float(cost), float(violation) if violation > FEASIBLE else 0.0)
            for design, cost, violation in zip(designs, costs, worst, strict=True)
        ]

    def solve(self, start: Array, lower: Array, upper: Array) -> Trial:
        """The optimum within these bounds, or failing that the design that violates the least."""
        start = self.allowed.within(np.clip(start, lower, upper), lower, upper)
        if not (upper > lower).any() or not self.allowed.holds(start[None])[0]:
            return self.trials(start[None])[0]
        if (self.often_infeasible or self.allowed.required.any()) and self.trials(start[None])[0].violation:
            # Where no design meets the limits, the search for the cheapest would flounder.
            if (closest := _Scaled(self, start, lower, upper).closest()).violation > HAIR:
                return closest
            start = closest.design
        found, hair = _Scaled(self, start, lower, upper).cheapest(), max(HAIR, 10 * self.tolerance)
        if found.violation > hair:
            begin = min(found, self.trials(start[None])[0], key=lambda trial: trial.rank)
            found = _Scaled(self, begin.design, lower, upper).closest() if begin.violation else begin
            if not found.violation:
                again = _Scaled(self, found.design, lower, upper).cheapest()
                found = again if again.violation <= hair else found
        if 0 < found.violation <= hair:  # SLSQP stops a hair outside
            found = min(found, _Scaled(self, found.design, lower, upper).restored(), key=lambda t: t.rank)
        return found


class _Scaled:
    """The free axes in units of their size, with the last point's values kept, as SLSQP asks twice."""

    def __init__(self, problem: Subproblem, start: Array, lower: Array, upper: Array) -> None:
        self.problem, self.start, self.lower, self.upper = problem, start, lower, upper
        self.free = upper > lower
        # A range over several decades would make its small end invisible.
        sizes = np.where(lower >= 0, np.clip(10 * np.abs(start), 1e-3 * (upper - lower), None), np.inf)
        self.units = np.minimum(upper - lower, sizes)[self.free]
        self.bounds = list(
            zip(*((ends - start)[self.free] / self.units for ends in (lower, upper)), strict=True)
        )
        self.origin = np.zeros(len(self.units))
        self._at: Array | None = None
        self._values: list[Array] = []
        self._jacobian: Array | None = None

    def design(self, z: Array) -> Array:
        design = self.start.copy()
        design[self.free] += z * self.units
        near = 1e-11 * (self.upper - self.lower)
        return np.where(
            design < self.lower + near, self.lower, np.where(design > self.upper - near, self.upper, design)
        )

    def performances(self, z: Array) -> Array:
        responses, samples = self.problem.responses, self.problem.samples
        if self._at is None or (z != self._at).any():
            design = self.design(z)
            self._at, self._jacobian = z.copy(), None
            self._values = [sample.values(responses, design) for sample in samples]
        windows = (sample.window(values) for sample, values in zip(samples, self._values, strict=True))
        own = [shares @ values[rows] for (rows, shares), values in zip(windows, self._values, strict=True)]
        return np.array(own) + [sample.offset for sample in samples] + SAFE_SIDE * self.problem.scales

    def jacobian(self, z: Array) -> Array:
        if self._at is None or (z != self._at).any():
            self.performances(z)
        if self._jacobian is None:
            pairs, design = zip(self.problem.samples, self._values, strict=True), self.design(z)
            rows = [
                sample.gradient(self.problem.responses, design, values)[self.free] for sample, values in pairs
            ]
            self._jacobian = np.reshape(rows, (-1, len(z))) * self.units
        return self._jacobian

    def cheapest(self) -> Trial:
        cost, responses = self.problem.cost, self.problem.responses

        def slope(z: Array) -> Array:
            return cost.gradient(responses, self.design(z))[self.free] * self.units

        first = float(cost.values(responses, self.start[None])[0])
        size = max(float(np.linalg.norm(slope(self.origin))), 1e-4 * abs(first)) or 1.0
        lengths = np.linalg.norm(self.jacobian(self.origin), axis=1)
        lengths = np.where(lengths > 1e-6 * self.problem.scales, lengths, self.problem.scales)
        found = self._slsqp(
            lambda z: (cost.values(responses, self.design(z)[None])[0] - first) / size,
            lambda z: slope(z) / size,
            lambda z: -self.performances(z) / lengths,
            lambda z: -self.jacobian(z) / lengths[:, None],
            self.origin,
            self.bounds,
            self._rules(self.problem.allowed.required),
        )
        trial, equalities = self._trial(found.x), self._equalities.sum()  # their multipliers come first
        prices = found.multipliers[equalities : equalities + len(lengths)] * size / lengths
        return Trial(trial.design, trial.cost, trial.violation, prices)

    def closest(self) -> Trial:
        """Minimise the largest scaled performance, which is one more variable."""
        scales, last = self.problem.scales, np.eye(1, len(self.origin) + 1, len(self.origin))[0]
        size = max(float((self.performances(self.origin) / scales).max()), 1e-3)
        found = self._slsqp(
            lambda z: z[-1],
            lambda z: last,
            lambda z: z[-1] - self.performances(z[:-1]) / (scales * size),
            lambda z: np.c_[-self.jacobian(z[:-1]) / (scales[:, None] * size), np.ones(len(scales))],
            last,
            [*self.bounds, (-0.01, None)],
            self._rules(np.ones_like(self._equalities)),
        )
        return min(self._trial(found.x[:-1]), self._trial(self.origin), key=lambda trial: trial.rank)

    def restored(self) -> Trial:
        """The nearest design that meets the linearised limits."""
        scales = self.problem.scales
        performances, jacobian = (
            self.performances(self.origin) / scales,
            self.jacobian(self.origin) / scales[:, None],
        )
        size = max(float(performances.max()), FEASIBLE)
        bounds = [(low / size, high / size) for low, high in self.bounds]
        step = self._slsqp(
            lambda z: z @ z / 2,
            lambda z: z,
            lambda z: -performances / size - 0.1 - jacobian @ z,
            lambda z: -jacobian,
            self.origin,
            bounds,
            self._rules(self.problem.allowed.required, size),
        )
        return self._trial(step.x * size)

    def _trial(self, z: Array) -> Trial:
        """SLSQP keeps the rules only to its tolerance."""
        problem = self.problem
        return problem.trials(problem.allowed.projected(self.design(z)[None], self.lower, self.upper))[0]

    @cached_property
    def _equalities(self) -> Array:
        """Those of the rules that the free axes can meet independently, since SLSQP fails on any other."""
        allowed = self.problem.allowed
        chosen = np.zeros_like(allowed.equal)
        slopes = allowed.gradients(self.start[None], self.free)[0] if allowed.equal.any() else chosen
        for i in np.flatnonzero(allowed.equal):
            chosen[i] = np.linalg.matrix_rank(np.vstack([slopes[chosen], slopes[i]]), 1e-6) > chosen.sum()
        return chosen

    def _rules(self, wanted: Array, size: float = 1.0) -> list[Constraint]:
        """These rules for SLSQP, whose first variables are the free axes in units of `size`."""
        allowed, count = self.problem.allowed, len(self.origin)

        def slack(z: Array, rows: Array) -> Array:
            return -allowed.values(self.design(size * z[:count])[None])[0, rows] / size

        def rates(z: Array, rows: Array) -> Array:
            slopes = allowed.gradients(self.design(size * z[:count])[None], self.free)[0, rows]
            return np.pad(-slopes * self.units / allowed.grid.span[self.free], [(0, 0), (0, len(z) - count)])

        inequalities = wanted & ~allowed.equal & allowed.named[:, self.free].any(axis=1)
        kinds = (("eq", self._equalities), ("ineq", inequalities))
        return [
            {"type": kind, "fun": slack, "jac": rates, "args": (rows,)} for kind, rows in kinds if rows.any()
        ]

    def _slsqp(
        self,
        cost: Callable,
        slope: Callable,
        slack: Callable,
        rates: Callable,
        start: Array,
        bounds: list,
        rules: list[Constraint],
    ) -> "scipy.optimize.OptimizeResult":
        constraints = [{"type": "ineq", "fun": slack, "jac": rates}] if self.problem.samples else []
        options = {
            "ftol": self.problem.tolerance,
            "maxiter": (20 if self.problem.tolerance > 1e-5 else 60) + len(start),
        }
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Values in x were outside bounds")
            found = scipy.optimize.minimize(
                cost,
                start,
                jac=slope,
                bounds=bounds,
                constraints=[*constraints, *rules],
                method="SLSQP",
                options=options,
            )
        found.x = np.where(np.isfinite(found.x), found.x, start)
        return found
