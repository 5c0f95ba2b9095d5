"""The distributions of scipy.stats as families: frozen ones from Python, and those that a study names."""

from collections.abc import Callable
from functools import cache, lru_cache
from typing import Any

import numpy as np

from workbench.inputs.distributions.families import Array, Family, by_tails, score_of

PREFIX = "scipy."
REACH = 8.2  # in standard normal scores; further out, one less the tail's probability rounds to one
TABULATED = np.linspace(-6, 6, 193)  # the scores at which a quantile that needs a search is found


def frozen_family(frozen: Any) -> Family:
    """A scipy distribution, of the frozen or the newer kind. It has no parameters left."""
    ppf, isf = (frozen.ppf, frozen.isf) if hasattr(frozen, "ppf") else (frozen.icdf, frozen.iccdf)
    sf = frozen.sf if hasattr(frozen, "sf") else frozen.ccdf
    std = frozen.std if hasattr(frozen, "std") else frozen.standard_deviation
    return Family(
        lambda: (),
        lambda z: by_tails(z, ppf, isf),
        lambda x: score_of(frozen.cdf(x), sf(x)),
        lambda x: frozen.logpdf(x) if hasattr(frozen, "logpdf") else x * np.nan,
        moments=cache(lambda: (float(frozen.mean()), float(std()))),
    )


@cache
def continuous_distributions() -> dict[str, Any]:
    from scipy import stats

    return {
        PREFIX + name: each for name, each in vars(stats).items() if isinstance(each, stats.rv_continuous)
    }


def shape_names(name: str) -> list[str]:
    """The parameters that it needs. `loc` and `scale` follow them, and have defaults."""
    return (continuous_distributions()[name].shapes or "").replace(",", " ").split()


@cache
def named_family(name: str) -> Family:
    """Its parameters are scipy's own: the shapes, `loc` and `scale`."""
    from scipy.stats import rv_continuous

    peer = continuous_distributions()[name]
    searched = type(peer)._ppf is rv_continuous._ppf  # scipy then takes a millisecond or more for each value

    def exact(z: Array, *shapes: Any) -> Array:
        return by_tails(z, lambda *a: peer.ppf(a[-1], *a[:-1]), lambda *a: peer.isf(a[-1], *a[:-1]), *shapes)

    table = lru_cache(16)(lambda *shapes: interpolated(TABULATED, exact(TABULATED, *shapes)))

    def value(z: Array, *parameters: Any) -> Array:
        *shapes, loc, scale = parameters
        if searched and np.size(z) > 16 and not any(map(np.ndim, shapes)):
            return (loc + scale * table(*map(float, shapes))(z)).clip(*peer.support(*parameters))
        return loc + scale * exact(np.clip(z, -REACH, REACH), *shapes)

    return Family(
        lambda *parameters: parameters,
        value,
        lambda x, *parameters: score_of(peer.cdf(x, *parameters), peer.sf(x, *parameters)),
        peer.logpdf,
        moments=lambda *parameters: (peer.mean(*parameters), peer.std(*parameters)),
    )


def interpolated(nodes: Array, values: Array) -> Callable[[Array], Array]:
    """A rising curve through these points, which goes straight on past its ends."""
    from scipy.interpolate import PchipInterpolator

    known = np.isfinite(values)
    nodes, values = nodes[known], np.maximum.accumulate(values[known])
    curve, slopes = PchipInterpolator(nodes, values), (np.diff(values) / np.diff(nodes))[[0, -1]]

    def evaluate(z: Array) -> Array:
        inside = np.clip(z, nodes[0], nodes[-1])
        return curve(inside) + (z - inside) * np.where(z < inside, *slopes)

    return evaluate
