"""The distributions of scipy.stats: those that a study names, frozen ones, and the newer objects."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import TYPE_CHECKING

import numpy as np
import scipy

from workbench.inputs.distributions.families import NORMAL, Array, Family, Floats, by_tails, score_of
from workbench.inputs.distributions.marginal import Marginal
from workbench.inputs.distributions.quantile_table import Curve, quantile_table
from workbench.keys import Distribution, Frozen

if TYPE_CHECKING:
    from scipy.stats import rv_continuous

PREFIX = "scipy."
REACH = 8.2  # in standard normal scores; further out, one less the tail's probability rounds to one
SEARCHED_REACH = 6.0  # as far out as scipy's search for a quantile can be trusted
FEW_VALUES = 16  # which are searched for, where a table would serve only this one shape

# The older name of each function, and the newer.
_FUNCTIONS = {
    "cdf": "cdf",
    "sf": "ccdf",
    "ppf": "icdf",
    "isf": "iccdf",
    "logpdf": "logpdf",
    "support": "support",
    "mean": "mean",
    "std": "standard_deviation",
}


@dataclass(frozen=True)
class _Law:
    """A distribution's functions, under scipy's older names. Each takes any shapes last."""

    cdf: Callable[..., Array]
    sf: Callable[..., Array]
    ppf: Callable[..., Array]
    isf: Callable[..., Array]
    logpdf: Callable[..., Array]
    support: Callable[..., tuple[Floats, Floats]]
    mean: Callable[..., Floats]
    std: Callable[..., Floats]
    table_reach: float  # 0 where its quantiles have a closed form, or are steps


def _law(given: "Distribution | rv_continuous") -> _Law:
    if isinstance(given, Frozen):
        source = vars(given).get("dist", given)
        searched = (
            isinstance(source, scipy.stats.rv_continuous)
            and type(source)._ppf is scipy.stats.rv_continuous._ppf
        )
        names, reach = list(_FUNCTIONS), SEARCHED_REACH * searched
    else:  # these do not say whether they search. At a step the density is infinite
        names, reach = list(_FUNCTIONS.values()), REACH * bool(np.isfinite(given.pdf(given.median())))
    functions = (getattr(given, name, lambda x: x * np.nan) for name in names)  # steps have no density
    return _Law(**dict(zip(_FUNCTIONS, functions, strict=True)), table_reach=reach)


def _family(law: _Law, smooth: bool = True) -> Family:
    """Its parameters are the shapes, a location and a scale."""

    def score(x: Array, *shapes: Floats) -> Array:
        return score_of(law.cdf(x, *shapes), law.sf(x, *shapes))

    def exact(z: Array, *shapes: Floats) -> Array:
        return by_tails(z, lambda *a: law.ppf(a[-1], *a[:-1]), lambda *a: law.isf(a[-1], *a[:-1]), *shapes)

    @lru_cache(16)
    def table(*shapes: float) -> Curve:
        first = exact(law.table_reach * np.linspace(-1, 1, 25), *shapes)
        return quantile_table(lambda x: score(x, *shapes), lambda x: law.logpdf(x, *shapes), first)

    def value(z: Array, *parameters: Floats) -> Array:
        *shapes, loc, scale = parameters
        if law.table_reach and not (shapes and np.size(z) <= FEW_VALUES) and not any(map(np.ndim, shapes)):
            return loc + scale * table(*map(float, shapes))(z).clip(*law.support(*shapes))
        return loc + scale * exact(np.clip(z, -REACH, REACH), *shapes)

    def moments(*parameters: Floats) -> tuple[Floats, Floats]:
        *shapes, loc, scale = parameters
        return loc + scale * law.mean(*shapes), scale * law.std(*shapes)

    return Family(
        lambda *parameters: parameters,
        value,
        lambda x, *p: score((x - p[-2]) / p[-1], *p[:-2]),
        lambda x, *p: law.logpdf((x - p[-2]) / p[-1], *p[:-2]) - np.log(p[-1]),
        moments=moments,
        smooth=smooth,
    )


def of_object(given: Distribution) -> Marginal:
    law = _law(given)
    if type(vars(given).get("dist")) is type(scipy.stats.norm) and law.std() > 0:
        # Its values need no way round through probabilities, which takes most of a sample's time.
        return Marginal(NORMAL, (float(law.mean()), float(law.std())))
    family = _family(law, smooth=not isinstance(given, scipy.stats.Mixture))
    return Marginal(family, (0.0, 1.0), law.support(), None, family.moments(0.0, 1.0))


def of_name(name: str, *parameters: Floats) -> Marginal:
    """The parameters are scipy's own: the shapes, `loc` and `scale`."""
    return Marginal(_named_family(name), parameters, continuous_distributions()[name].support(*parameters))


@cache
def _named_family(name: str) -> Family:
    return _family(_law(continuous_distributions()[name]))


@cache
def continuous_distributions() -> dict[str, "rv_continuous"]:
    stats = scipy.stats
    return {
        PREFIX + name: each for name, each in vars(stats).items() if isinstance(each, stats.rv_continuous)
    }


def shape_names(name: str) -> list[str]:
    """The parameters that it needs. `loc` and `scale` follow them, and have defaults."""
    return (continuous_distributions()[name].shapes or "").replace(",", " ").split()
