"""Screening by partial output variances: 2N+1 runs give a quadratic in each input, for every output."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from screening.black_box import Model, Surrogate, arguments, evaluate
from screening.decisions import Screening, tabulate
from screening.errors import ScreeningError
from screening.screened_input import Distribution, marginals
from screening.selection import HypothesisTest, Rule

_ROUNDING = 1e-14  # a change this small beside the output itself is no effect


class _Quadratics(NamedTuple):
    """Coefficients of z and z**2, with z in standard deviations, each of shape (outputs, inputs)."""

    slope: np.ndarray
    curvature: np.ndarray
    unknown: np.ndarray  # where failed runs leave the quadratic open


class Plan:
    """The runs of a screening, for any executor, and their analysis.

    Make the runs that the DataFrame `points` lists, and give their outputs to `analyse`. Its first row is the
    centre. Then come the rows that raise each input in turn, and then those that lower each.

    Args:
        distributions: a frozen `scipy.stats` distribution for each input, by name.
        centre: the values around which to vary the inputs. An input that it leaves out takes its mean.
        rounding: for a solver that rounds its inputs. It takes a name and an array of values, and returns
            the values that the solver will see.
    """

    def __init__(
        self,
        distributions: Mapping[str, Distribution],
        centre: Mapping[str, float] | None = None,
        *,
        rounding: Callable[[str, np.ndarray], np.ndarray] = lambda name, values: values,
    ) -> None:
        self._marginals = {
            name: replace(marginal, centre=float(rounding(name, np.array([marginal.centre]))[0]))
            for name, marginal in marginals(distributions, centre).items()
        }
        each, count = self._marginals.values(), len(distributions)
        nodes = np.array([rounding(name, np.array(m.nodes())) for name, m in self._marginals.items()])
        self._steps = np.array([m.standardise(pair) for m, pair in zip(each, nodes, strict=True)]).T
        points = np.tile([marginal.centre for marginal in each], (2 * count + 1, 1))
        points[1 + np.arange(2 * count), np.tile(np.arange(count), 2)] = nodes.T.ravel()
        self.points = pd.DataFrame(points, columns=list(distributions))

    def analyse(
        self,
        outputs: pd.DataFrame,
        *,
        method: Literal["test", "closed_form"] = "test",
        gamma: float = 1.0,
        share: float = 0.85,
        samples: int = 100,
        pilot: int = 100,
        alpha: float = 0.025,
        beta: float = 0.025,
        rng: int | np.random.Generator | None = 0,
    ) -> Screening:
        """Screen from the outputs at `points`: a column for each output, with NaN for a failed run.

        Args:
            outputs: a row for each of `points`, in the same order.
            method: "test" estimates each input's variance by sampling, and decides by a t-test.
                "closed_form" computes the variance exactly.
            gamma: an input is kept if its variance exceeds this multiple of the mean one.
            share: `gamma` is lowered until the kept inputs hold this share of the total variance.
            samples: the number of draws in each of the test's estimates.
            pilot: the number of estimates in the test's first round, which sets the threshold.
            alpha: how often the test may wrongly keep an input.
            beta: how often it may wrongly drop one.
            rng: a seed or a generator, for the test.
        """
        if method not in ("test", "closed_form"):
            raise ScreeningError(f"method should be 'test' or 'closed_form', not {method!r}.")
        rule, test = Rule(gamma, share), HypothesisTest(samples, pilot, alpha, beta)
        outputs = pd.DataFrame(outputs)
        if len(outputs) != len(self.points) or outputs.empty:
            raise ScreeningError(
                f"The outputs have the shape {outputs.shape}, but the plan has {len(self.points)} points. "
                "Give a row for each point, in order, with NaN for a failed run."
            )
        values = outputs.to_numpy(float).T
        values = np.where(np.isfinite(values), values, np.nan)
        slope, curvature, unknown = self._quadratics(values)
        each = list(self._marginals.values())
        generator = np.random.default_rng(rng)

        def repeat(i: int, count: int) -> np.ndarray:
            z = each[i].standardise(each[i].distribution.rvs(size=(count, samples), random_state=generator))
            _, covariance = _moments(z, np.full(samples, 1 / samples))
            return _variance(slope[:, [i]], curvature[:, [i]], covariance) * samples / (samples - 1)

        rules = [marginal.quadrature(701) for marginal in each]
        z = np.array([marginal.standardise(x) for marginal, (x, _) in zip(each, rules, strict=True)])
        means, covariance = _moments(z, rules[0][1])
        if method == "test":
            columns = test.select(rule, repeat, len(each))
        else:
            columns = rule.by_threshold(_variance(slope, curvature, covariance))
        kept = columns.pop("kept")
        columns["variance"] = np.where(unknown & (slope == 0), np.nan, columns["variance"])
        columns["mean_shift"] = slope * means[0] + curvature * means[1]
        # An input that could not be measured cannot be shown not to matter.
        columns["kept"] = kept | unknown
        columns["reason"] = np.select([kept, unknown], ["variance", "failed run"], "")
        table = tabulate(list(outputs), list(self._marginals), columns)
        return Screening(table, len(outputs), self._notes(values, unknown))

    def _quadratics(self, values: np.ndarray) -> _Quadratics:
        count = len(self._marginals)
        up, down = np.where(self._steps == 0, np.nan, self._steps)  # a centre at the edge has one side only
        centre, sides = values[:, :1].copy(), values[:, 1:].reshape(len(values), 2, count)
        chords = (sides[:, 1] * up - sides[:, 0] * down) / (up - down)
        for j in np.flatnonzero(np.isnan(centre[:, 0]) & (np.isfinite(chords).sum(axis=1) >= 3)):
            centre[j] = np.nanmedian(chords[j])
        rises = sides - centre[:, :, None]
        rises[np.abs(rises) <= _ROUNDING * np.abs(sides)] = 0
        above, below = rises[:, 0] / up, rises[:, 1] / down
        curvature = (above - below) / (up - down)
        slope = np.where(np.isnan(curvature), np.fmax(above, below), above - curvature * up)
        failed = (np.isnan(rises) & (self._steps != 0)).any(axis=1)
        return _Quadratics(np.nan_to_num(slope), np.nan_to_num(curvature), failed | np.isnan(slope))

    def _notes(self, values: np.ndarray, unknown: np.ndarray) -> tuple[str, ...]:
        notes = []
        if (np.isnan(values[:, 0]) & ~unknown.all(axis=1)).any():
            notes.append(
                "The centre run failed. Its outputs were estimated from the others, so curvature is in doubt."
            )
        if names := list(self.points.columns[unknown.any(axis=0)]):
            notes.append(f"Kept because failed runs leave their effect unknown: {', '.join(names)}.")
        return tuple(notes)


def _moments(z: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The means of z and z**2 along the last axis, and their variance, covariance and variance."""
    powers = np.array([z, z * z])
    means = powers @ weights
    first, second = powers - means[..., None]
    return means, np.array([first * first, first * second, second * second]) @ weights


def _variance(slope: np.ndarray, curvature: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    return slope**2 * covariance[0] + 2 * slope * curvature * covariance[1] + curvature**2 * covariance[2]


def screen(
    simulate: Model,
    distributions: Mapping[str, Distribution],
    *,
    vectorized: bool = False,
    cost: Callable[..., float] | None = None,
    size: int | None = None,
    **options: Any,
) -> Screening:
    """Find the inputs that matter to each output of `simulate`, in 2N+1 runs.

    Args:
        simulate: a function that takes the inputs as keyword arguments and returns a mapping of outputs,
            or a fitted surrogate.
        distributions: a frozen `scipy.stats` distribution for each of the N inputs, by name.
        vectorized: whether `simulate` takes and returns arrays.
        cost: a cheap function of the same inputs. Those that change it most are kept too, up to `size`.
        size: how many inputs to keep in all. Give it together with `cost`.
        **options: the options of `Plan.analyse`.
    """
    if (cost is None) != (size is None):
        raise ScreeningError("cost and size go together: give the cost and how many inputs to keep in all.")
    plan = Plan(distributions)
    plan.analyse(pd.DataFrame({"y": np.zeros(len(plan.points))}), **options)  # a bad option costs no run
    slopes = _cost_slopes(cost, plan) if cost else {}
    outputs, causes = evaluate(simulate, plan.points, vectorized)
    found = plan.analyse(outputs, **options).add_by_cost(slopes, size or 0)
    taken = list(plan.points) if isinstance(simulate, Surrogate) else arguments(simulate, list(plan.points))
    notes = found.notes + tuple(f"A run failed with {cause}" for cause in causes[:5])
    return replace(found, notes=notes, runs=max(len(plan.points[taken].drop_duplicates()), 1))


def _cost_slopes(cost: Callable[..., float], plan: Plan) -> dict[str, float]:
    points = plan.points[arguments(cost, list(plan.points))].to_dict("records")
    count = plan.points.shape[1]
    slopes = {}
    for name, upper, lower in zip(plan.points, points[1 : count + 1], points[count + 1 :], strict=True):
        if upper != lower:
            # Rounded, so that the order of the inputs settles a tie.
            slopes[name] = float(f"{(cost(**upper) - cost(**lower)) / (upper[name] - lower[name]):.9g}")
    return slopes
