"""Other measures of an input's importance, to compare with. Each takes a function or a fitted surrogate."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from screening.black_box import Model, evaluate
from screening.decisions import Screening, tabulate
from screening.errors import ScreeningError
from screening.screened_input import Distribution, Marginal, marginals
from screening.selection import Rule

_RESAMPLES = 200


def sensitivity_variances(
    model: Model,
    distributions: Mapping[str, Distribution],
    *,
    vectorized: bool = False,
    gamma: float = 1.0,
    share: float = 0.0,
    step: float = 1e-4,
) -> Screening:
    """Screen by (slope x std)**2, from central differences of `step` standard deviations: 2N runs."""
    rule, inputs = Rule(gamma, share), marginals(distributions)
    if not step > 0:
        raise ScreeningError(f"step should be positive, such as 1e-4, not {step!r}.")
    nodes = np.array([each.centre + step * each.std * np.array([1, -1]) for each in inputs.values()])
    names, values = _along_axes(model, inputs, nodes, vectorized)
    variances = ((values[..., 0] - values[..., 1]) / (2 * step)) ** 2
    return Screening(tabulate(names, list(inputs), rule.by_threshold(variances)), nodes.size)


def accurate_variances(
    model: Model,
    distributions: Mapping[str, Distribution],
    *,
    vectorized: bool = False,
    gamma: float = 1.0,
    share: float = 0.0,
    points: int = 71,
) -> Screening:
    """Screen by the model's own variance in each input, by quadrature: `points` runs for each input."""
    rule, inputs = Rule(gamma, share), marginals(distributions)
    if points < 15:
        raise ScreeningError(f"points should be at least 15, not {points!r}.")
    nodes, weights = zip(*(each.quadrature(points) for each in inputs.values()), strict=True)
    names, values = _along_axes(model, inputs, np.array(nodes), vectorized)
    values = values - values[..., [points // 2]]  # so that no effect is exactly zero
    variances = (values - (values @ weights[0])[..., None]) ** 2 @ weights[0]
    return Screening(tabulate(names, list(inputs), rule.by_threshold(variances)), len(inputs) * points)


def sobol_indices(
    model: Model,
    distributions: Mapping[str, Distribution],
    *,
    vectorized: bool = False,
    gamma: float = 1.0,
    share: float = 0.0,
    samples: int = 1024,
    rng: int | np.random.Generator | None = 0,
) -> Screening:
    """Screen by total Sobol indices, which see interactions: `samples` x (N + 2) runs.

    The table also has the first-order indices, and 95% bootstrap intervals of both.
    """
    from scipy import stats

    rule, inputs = Rule(gamma, share), marginals(distributions)
    if samples < 2 or samples & (samples - 1):
        raise ScreeningError(f"samples should be a power of two, such as 1024, not {samples!r}.")
    generator, count = np.random.default_rng(rng), len(inputs)
    unit = stats.qmc.Sobol(2 * count, bits=52, rng=generator).random(samples).T.reshape(count, 2, samples)
    a, b = np.array(
        [each.distribution.ppf(u) for each, u in zip(inputs.values(), unit, strict=True)]
    ).transpose(1, 2, 0)
    points = np.concatenate([a, b, *(np.where(np.arange(count) == i, b, a) for i in range(count))])
    names, values = _complete(model, pd.DataFrame(points, columns=list(inputs)), vectorized)
    blocks = (values - values[:, :1]).reshape(len(names), count + 2, samples).swapaxes(0, 1)

    def indices(rows: np.ndarray) -> np.ndarray:
        chosen = blocks[..., rows]
        with np.errstate(all="ignore"):
            found = stats.sobol_indices(
                func={"f_A": chosen[0], "f_B": chosen[1], "f_AB": chosen[2:]}, n=samples
            )
        return np.nan_to_num(np.reshape([found.first_order, found.total_order], (2, len(names), count)))

    estimates = indices(np.arange(samples))
    resampled = [indices(generator.integers(samples, size=samples)) for _ in range(_RESAMPLES)]
    lower, upper = np.quantile(resampled, [0.025, 0.975], axis=0)
    columns = rule.by_threshold(estimates[1] * blocks[:2].var(axis=(0, 2))[:, None])
    for k, name in enumerate(("first_order", "total")):
        columns |= {name: estimates[k], f"{name}_lower": lower[k], f"{name}_upper": upper[k]}
    return Screening(tabulate(names, list(inputs), columns), len(points))


def _along_axes(
    model: Model, inputs: Mapping[str, Marginal], nodes: np.ndarray, vectorized: bool
) -> tuple[list[str], np.ndarray]:
    """The outputs with one input at a time at its `nodes`, shape (outputs, inputs, nodes)."""
    points = np.tile([each.centre for each in inputs.values()], (nodes.size, 1))
    points[np.arange(nodes.size), np.repeat(np.arange(len(inputs)), nodes.shape[1])] = nodes.ravel()
    names, values = _complete(model, pd.DataFrame(points, columns=list(inputs)), vectorized)
    return names, values.reshape(-1, *nodes.shape)


def _complete(model: Model, points: pd.DataFrame, vectorized: bool) -> tuple[list[str], np.ndarray]:
    outputs, causes = evaluate(model, points, vectorized)
    failed = ~np.isfinite(outputs.to_numpy()).all(axis=1)
    if failed.any():
        raise ScreeningError(
            f"{failed.sum()} of {len(points)} runs failed ({next(iter(causes), 'not a number')}), first at "
            f"{points[failed].iloc[0].to_dict()}. This method needs all: use a surrogate, or screen."
        )
    return list(outputs), outputs.to_numpy().T
