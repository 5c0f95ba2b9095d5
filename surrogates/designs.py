"""Designs of experiments."""

import itertools
from collections.abc import Mapping
from numbers import Integral
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist, pdist
from scipy.stats import qmc

from surrogates.errors import SurrogatesError

Array = NDArray[np.float64]

MAX_POINTS = {
    "lhs": 1_000_000,
    "maximin": 5_000,
    "optimised": 500,
    "sobol": 1_000_000,
    "halton": 1_000_000,
    "cvt": 2_000,
    "factorial": 1_000_000,
}
_MAX_ADDED = 5_000
_MAX_INPUTS = 1_000
_MOST_TRIES = 200  # hypercubes that "maximin" compares; more hardly spread the best one further
_TRIED_DISTANCES = 25_000  # pairs of points times inputs, over all tries: a few milliseconds


class Distribution(Protocol):
    """A frozen distribution, as scipy has them."""

    def ppf(self, q: ArrayLike, /) -> Array: ...

    def cdf(self, x: ArrayLike, /) -> Array: ...


Margins = dict[str | int, tuple[float, float] | Distribution]  # by the name or the number of each input


def design(
    n: int,
    inputs: Any,
    method: str = "lhs",
    *,
    existing: ArrayLike | None = None,
    rng: int | np.random.Generator | None = None,
) -> Any:
    """Return n new points that fill the space of the inputs.

    Args:
        n: the number of points. For "factorial" it is the levels to the power of the inputs.
        inputs: a number of dimensions (the unit cube), rows of (lower, upper), or a mapping of names to
            (lower, upper) or to frozen scipy distributions. A mapping gives a DataFrame, else an array.
        method: "lhs", "maximin", "optimised", "sobol", "halton", "cvt" or "factorial".
        existing: points that are there already. The new ones fill the gaps between them.
        rng: a seed or a generator.
    """
    if method not in MAX_POINTS:
        raise SurrogatesError(f"method is {method!r}. Choose from: {', '.join(MAX_POINTS)}.")
    margins = _margins(inputs)
    old = _to_cube(existing, margins)
    limit = min(MAX_POINTS[method], _MAX_ADDED) if len(old) else MAX_POINTS[method]
    if not isinstance(n, Integral) or not 1 <= n <= limit:
        cure = ', or use "sobol"' if limit < MAX_POINTS["sobol"] and not len(old) else ""
        raise SurrogatesError(f"n is {n!r}. Give a whole number from 1 to {limit} for {method!r}{cure}.")
    generator = np.random.default_rng(rng)
    if method == "factorial":
        cube = _factorial(n, old, [not isinstance(margin, tuple) for margin in margins.values()])
    elif method == "cvt":
        cube = _centroidal(n, old, generator)
    elif method == "maximin":
        cube = _maximin(n, old, generator)
    elif method in ("sobol", "halton"):
        cube = _sequence(method, 10 * n if len(old) else n, len(margins), generator)
        cube = _farthest(n, cube, old) if len(old) else cube
    elif method == "optimised" and not len(old) and n > 2 and len(margins) > 1:
        from surrogates.smt_adapter import optimised_hypercube

        cube = optimised_hypercube(n, len(margins), generator)
    else:
        cube = _hypercube(n, old, generator)
    columns = [
        np.clip(margin[0] + (margin[1] - margin[0]) * u, *margin)
        if isinstance(margin, tuple)
        else margin.ppf(np.clip(u, 1e-12, 1 - 1e-12))
        for margin, u in zip(margins.values(), cube.T, strict=True)
    ]
    if isinstance(inputs, Mapping):
        import pandas as pd

        return pd.DataFrame(dict(zip(margins, columns, strict=True)))
    return np.column_stack(columns)


def _margins(inputs: Any) -> Margins:
    """Each input's distribution, or its bounds as a tuple."""
    if isinstance(inputs, Integral):
        inputs = [(0.0, 1.0)] * min(int(inputs), _MAX_INPUTS + 1)
    if not np.iterable(inputs) or not 1 <= len(inputs) <= _MAX_INPUTS:  # type: ignore[arg-type]
        raise SurrogatesError(f"Give 1 to {_MAX_INPUTS} inputs: a number, rows of bounds, or a mapping.")
    margins = dict(inputs if isinstance(inputs, Mapping) else enumerate(inputs))
    for name, margin in margins.items():
        if hasattr(margin, "ppf"):
            if np.isnan(margin.ppf(0.5)):
                raise SurrogatesError(f"Input {name!r} has an invalid distribution. Check its parameters.")
            continue
        try:
            lower, upper = margins[name] = tuple(map(float, margin))
        except (TypeError, ValueError):
            lower = upper = np.nan
        if not -np.inf < lower <= upper < np.inf:
            raise SurrogatesError(
                f"Input {name!r} is {margin!r}. Give finite (lower, upper) in that order, or a frozen "
                "scipy distribution."
            )
    return margins


def _to_cube(existing: Any, margins: Margins) -> Array:
    if existing is None or not len(existing):
        return np.empty((0, len(margins)))
    if hasattr(existing, "columns") and list(margins) != list(range(len(margins))):
        if missing := [name for name in margins if name not in existing.columns]:
            raise SurrogatesError(f"existing has no column {missing[0]!r}. Give one for each input.")
        existing = existing[list(margins)]
    points = np.asarray(existing, dtype=float)
    if points.ndim != 2 or points.shape[1] != len(margins) or not np.isfinite(points).all():
        raise SurrogatesError(
            f"existing must have rows of {len(margins)} finite numbers, one for each input."
        )
    columns = [
        (x - margin[0]) / (margin[1] - margin[0] or 1.0) if isinstance(margin, tuple) else margin.cdf(x)
        for margin, x in zip(margins.values(), points.T, strict=True)
    ]
    return np.column_stack(columns)


def _sequence(method: str, n: int, inputs: int, rng: np.random.Generator) -> Array:
    if method == "halton":
        return qmc.Halton(inputs, rng=rng).random(n)
    return qmc.Sobol(inputs, rng=rng).random_base2(int(n - 1).bit_length())[:n]


def _farthest(n: int, pool: Array, old: Array) -> Array:
    """Take from the pool, one at a time, the point that is farthest from all so far."""
    gaps = KDTree(old).query(pool)[0]
    chosen = []
    for _ in range(n):
        chosen.append(pool[gaps.argmax()])
        gaps = np.minimum(gaps, cdist(chosen[-1][None], pool)[0])
    return np.array(chosen)


def _hypercube(n: int, old: Array, rng: np.random.Generator) -> Array:
    """A Latin hypercube in the strata that the old points leave empty, and away from those points."""
    if not len(old):
        return qmc.LatinHypercube(old.shape[1], rng=rng).random(n)
    total = n + len(old)
    free = [np.setdiff1d(np.arange(total), np.floor(column * total)) for column in old.T]
    left = np.array([rng.choice(strata, n, replace=False) for strata in free]).T
    left = (left + rng.random(left.shape)) / total
    points, inputs = np.vstack([old, left]), np.arange(old.shape[1])
    for placed in range(len(old), total):  # of some ways to combine the unused values, take the loneliest
        picks = rng.integers(placed, total, (30, len(inputs)))
        pick = picks[cdist(points[picks, inputs], points[:placed]).min(axis=1).argmax()]
        points[placed], points[pick, inputs] = points[pick, inputs], points[placed].copy()
    return points[len(old) :]


def _maximin(n: int, old: Array, rng: np.random.Generator) -> Array:
    """The centred Latin hypercube, of many, whose points keep furthest from each other and the old ones."""
    inputs = old.shape[1]
    tries = int(np.clip(_TRIED_DISTANCES // (n**2 * inputs), 1, _MOST_TRIES))
    cubes = (rng.random((tries, n, inputs)).argsort(axis=1) + 0.5) / n

    def crowding(cube: Array) -> float:  # Morris and Mitchell's criterion, with p = 8
        squares = np.r_[pdist(cube, "sqeuclidean"), cdist(cube, old, "sqeuclidean").ravel()]
        return float(((squares + 1e-9) ** -4).sum())

    return cubes[0] if tries == 1 else min(cubes, key=crowding)


def _centroidal(n: int, old: Array, rng: np.random.Generator) -> Array:
    """Lloyd's iteration on a Sobol cloud, in which the old points stay where they are."""
    cloud = _sequence("sobol", min(max(4096, 50 * (n + len(old))), 2**15), old.shape[1], rng)
    centres = _farthest(n, cloud, old) if len(old) else cloud[:n].copy()
    for _ in range(30):
        sites = np.vstack([centres, old])
        blocks = np.array_split(cloud, len(cloud) // 1024)
        halves = np.square(sites).sum(axis=1) / 2
        owner = np.concatenate([(halves - block @ sites.T).argmin(axis=1) for block in blocks])
        counts = np.bincount(owner, minlength=n)[:n, None]
        sums = np.column_stack([np.bincount(owner, column, n)[:n] for column in cloud.T])
        centres = np.where(counts > 0, sums / np.maximum(counts, 1), centres)
    return centres


def _factorial(n: int, old: Array, random: list[bool]) -> Array:
    """A full grid: from bound to bound, or at the middles of a distribution's equally likely slices."""
    inputs = len(random)
    sizes = [n + len(old), n] if len(old) else [n]
    for size in sizes:
        levels = round(size ** (1 / inputs))
        if levels**inputs != size:
            continue
        middles = (np.arange(levels) + 0.5) / levels
        axes = [middles if is_random or levels == 1 else np.linspace(0, 1, levels) for is_random in random]
        grid = np.array(list(itertools.product(*axes)))
        if not len(old):
            return grid
        grid = grid[KDTree(old).query(grid)[0] > 1e-9]
        if len(grid) >= n:
            return _farthest(n, grid, old)
    below = max(int(sizes[0] ** (1 / inputs) + 1e-9), 2)
    raise SurrogatesError(
        f"A full factorial in {inputs} inputs has a size such as {below**inputs} or {(below + 1) ** inputs}"
        f"{', existing points included' * bool(len(old))}, not {sizes[0]}. Change n, or use another method."
    )
