"""The forms in which a distribution may be stated, and the marginal that each gives.

`keys` holds the study's keys as numbers, or as arrays with a value for each point.
"""

from collections.abc import Collection
from typing import Any

import numpy as np
from scipy.special import gammaln, ndtri

from workbench.errors import InputError
from workbench.inputs.distributions.families import FAMILIES, Array, Floats
from workbench.inputs.distributions.marginal import Marginal
from workbench.inputs.distributions.scipy_families import PREFIX, of_name, shape_names

Keys = dict[str, Any]  # floats, but for the table of `percentiles`

Moments = tuple[Floats, Floats] | None  # the mean and the standard deviation, where they are stated

MIXTURE = "mixture"
SIGMAS = 3.0  # the standard deviations in a normal distribution's tolerance, by custom

# `cov` may stand for `std` in each.
_TWO = ("mean std", "percentiles", "percentiles std")
_SHAPED = (*_TWO, "shape scale", "mean shape", "percentiles shape")
_LOCATED = (*_TWO, "location scale", "mean scale")
FORMS = {
    "normal": (*_LOCATED, "mean tolerance"),
    "lognormal": (
        *_TWO,
        "median log_std",
        "mean log_std",
        "median std",
        "shape scale",
        "percentiles log_std",
    ),
    "weibull": _SHAPED,
    "gumbel": _LOCATED,
    "gamma": _SHAPED,
    "extreme": _LOCATED,
    "extreme2": _SHAPED,
    "uniform": (*_TWO, "lower upper", "mean tolerance"),
    "loguniform": ("lower upper", "percentiles"),
    "triangular": ("lower mode upper", "mean tolerance"),
    "beta": ("lower upper mean std",),
    "exponential": ("mean", "scale", "percentiles"),
}
FROM_ZERO = ("lognormal", "weibull", "gamma", "extreme2", "exponential")  # or from their `location`


def form_of(name: str, given: Collection[str], designed: bool) -> list[str]:
    """The form that these keys make. A design value serves as the mean."""
    written = {"std" if key == "cov" else key: key for key in given}
    if name in FROM_ZERO:
        written.pop("location", None)
    if name == "normal" and "tolerance" in written:
        written.pop("sigmas", None)
    forms = [form.split() for form in FORMS[name]]
    needs = [[key for key in form if not (designed and key == "mean")] for form in forms]
    best = min(
        range(len(forms)), key=lambda i: (len(written.keys() - needs[i]), len(needs[i] - written.keys()))
    )
    takes = [", ".join(keys).replace(" std", " std (or cov)") or "no further keys" for keys in needs]
    takes = ["std (or cov)" if text == "std" else text for text in takes]
    nearest = takes.pop(best)
    others = f" Its other forms: {'; '.join(takes)}." if takes else ""
    if key := min(written.keys() - needs[best], default=None):
        cure = "For a bound, write limits." if key in ("lower", "upper") else "Remove it."
        raise InputError(f"{written[key]}: this {name} distribution takes {nearest}. {cure}{others}")
    if key := next((key for key in needs[best] if key not in written), None):
        raise InputError(f"{key}: is missing. This {name} distribution takes {nearest}. Add it.{others}")
    return forms[best]


def marginal_of(name: str, keys: Keys) -> Marginal:
    if name.startswith(PREFIX):
        parameters = (*(keys[key] for key in shape_names(name)), keys.get("loc", 0.0), keys.get("scale", 1.0))
        return of_name(name, *parameters)
    if name in FROM_ZERO and "location" in keys:
        return marginal_of(name, from_origin(keys)).shifted(keys["location"])
    if "percentiles" in keys:
        return _by_percentiles(name, keys)
    moments = None
    if "mean" in keys and (std := std_of(name, keys)) is not None:
        moments = keys["mean"], std
    return _with_ends(name, _parameters(name, keys, moments), moments)


def _with_ends(name: str, parameters: tuple[Floats, ...], moments: Moments = None) -> Marginal:
    family = FAMILIES[name]
    ends: tuple[Floats, Floats] = family.ends
    if name in ("uniform", "loguniform"):
        ends = family.value(-np.inf, *parameters), family.value(np.inf, *parameters)
    elif name in ("triangular", "beta"):
        ends = parameters[0 if name == "triangular" else 2], parameters[-1]
    return Marginal(family, parameters, ends, None, moments)


def std_of(name: str, keys: Keys) -> Floats | None:
    """The standard deviation, where the keys give it directly."""
    if "tolerance" in keys:
        sigmas = {"normal": keys.get("sigmas", SIGMAS), "uniform": np.sqrt(3), "triangular": np.sqrt(6)}[name]
        return np.maximum(keys["tolerance"] / sigmas, 1e-300)
    if "cov" in keys and "mean" in keys:
        return np.maximum(keys["cov"] * np.abs(keys["mean"]), 1e-300)
    return keys.get("std")


def from_origin(keys: Keys) -> Keys:
    """The keys of the variable less its `location`."""
    origin, moved = keys["location"], {key: value for key, value in keys.items() if key != "location"}
    if "cov" in keys:
        moved["std"] = moved.pop("cov") * np.abs(keys["mean"])
    if "percentiles" in keys:
        moved["percentiles"] = {percent: x - origin for percent, x in keys["percentiles"].items()}
    return moved | {key: keys[key] - origin for key in ("mean", "median") if key in keys}


def _parameters(name: str, keys: Keys, moments: Moments) -> tuple[Floats, ...]:
    """The family's own parameters."""
    family = FAMILIES[name]
    if name == "triangular":
        if "tolerance" in keys:
            return keys["mean"] - keys["tolerance"], keys["mean"], keys["mean"] + keys["tolerance"]
        return keys["lower"], keys["mode"], keys["upper"]
    if name == "beta" and moments:
        return family.parameters(*moments, keys["lower"], keys["upper"])
    if moments:
        return family.parameters(*moments)
    if "lower" in keys:
        lower, upper = (np.log(keys[end]) if family.positive else keys[end] for end in ("lower", "upper"))
        return lower, upper - lower
    if name == "exponential":
        return (keys["mean"] if "mean" in keys else keys["scale"],)
    if name == "gamma":
        return keys["shape"], keys["mean"] / keys["shape"] if "mean" in keys else keys["scale"]
    if not family.positive:
        if "location" in keys:
            return keys["location"], keys["scale"]
        return keys["mean"] - family.moments(0.0, keys["scale"])[0], keys["scale"]
    if name == "lognormal":
        spread = _log_std(keys)
        if "mean" in keys:
            return np.log(keys["mean"]) - spread**2 / 2, spread
        return np.log(keys["median"] if "median" in keys else keys["scale"]), spread
    spread = 1 / keys["shape"]
    if "mean" in keys:
        return np.log(keys["mean"]) - gammaln(1 + (spread if name == "weibull" else -spread)), spread
    return np.log(keys["scale"]), spread


def _log_std(keys: Keys) -> Floats:
    if "cov" in keys:
        return np.sqrt(np.log1p(np.square(keys["cov"])))
    if "std" in keys:  # with the median m, the variance is m² w (w - 1), where w = exp(log_std²)
        ratio = np.square(keys["std"] / keys["median"])
        return np.sqrt(np.log1p(ratio / (0.5 + np.sqrt(0.25 + ratio))))
    return keys["log_std"] if "log_std" in keys else keys["shape"]


def _by_percentiles(name: str, keys: Keys) -> Marginal:
    family, rest = FAMILIES[name], {key: value for key, value in keys.items() if key != "percentiles"}
    z, x = ndtri(np.array(list(keys["percentiles"])) / 100), list(keys["percentiles"].values())
    if len(x) == 2 and name != "gamma":  # the variable, or its logarithm, is linear in the standard one
        straight = np.log if family.positive else np.asarray
        y = straight(family.value(z, 0.0, 1.0))
        scale = (straight(x[1]) - straight(x[0])) / (y[1] - y[0])
        return _with_ends(name, (straight(x[0]) - scale * y[0], scale))
    if len(x) == 2:
        rest["shape"] = _gamma_shape(z, np.log(x[1] / x[0]))
    if "std" in rest:
        return marginal_of(name, rest | {"mean": x[0] - marginal_of(name, rest | {"mean": 0.0}).value(z[0])})
    # What is left fixes the shape, so the percentile is in proportion to the size.
    size = "scale" if "shape" in rest else "mean"
    sign = np.sign(x[0])
    ratio = x[0] / marginal_of(name, rest | {size: sign}).value(z[0])
    return marginal_of(name, rest | {size: sign * np.where(ratio > 0, ratio, np.nan)[()]})


def _gamma_shape(z: Array, log_ratio: Floats) -> Floats:
    """By bisection, since the ratio of two percentiles falls as the shape grows. NaN where none gives it."""
    value, ends = FAMILIES["gamma"].value, np.log([0.01, 1e24])
    low, high = (np.full(np.shape(log_ratio), end) for end in ends)
    for _ in range(52):
        middle = (low + high) / 2
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            narrow = np.log(value(z[1], np.exp(middle), 1.0) / value(z[0], np.exp(middle), 1.0)) < log_ratio
        low, high = np.where(narrow, low, middle), np.where(narrow, middle, high)
    return np.where((low > ends[0]) & (high < ends[1]), np.exp(low), np.nan)[()]
