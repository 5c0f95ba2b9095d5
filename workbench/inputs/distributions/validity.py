"""Whether a distribution's parameters make sense, at one point or at many."""

import numpy as np

from workbench.errors import InputError
from workbench.inputs.distributions.families import FAMILIES, Array, Floats
from workbench.inputs.distributions.forms import FROM_ZERO, Keys, marginal_of, std_of
from workbench.inputs.distributions.scipy_families import PREFIX

POSITIVE = ("std", "cov", "tolerance", "sigmas", "shape", "scale", "log_std")


class Invalid(InputError):
    """`row` is the first point at which the parameters make no sense."""

    row = 0


def _require(holds: bool | Array, message: str, *values: Floats) -> None:
    holds, *arrays = np.atleast_1d(*np.broadcast_arrays(holds, *values))
    if not holds.all():
        row = int(holds.argmin())
        error = Invalid(message.format(*(array[row] for array in arrays)))
        error.row = row
        raise error


def require_valid(name: str, keys: Keys, mean_key: str = "mean") -> None:
    """`mean_key` is the key that gave the mean."""
    for key, value in keys.items():
        if key != "percentiles":
            _require(np.isfinite(value), f"{key}: is not a finite number. Correct its formula.")
        if key in POSITIVE:
            _require(value > 0, f"{key}: must be positive, but is {{:g}}. Keep it above 0.", value)
    with np.errstate(all="ignore"):
        if not name.startswith(PREFIX):
            _require_ends(name, keys, mean_key)
            _require_origin(name, keys, mean_key)
            _require_percentiles(name, keys)
            _require_scatter(name, keys)
        marginal = marginal_of(name, keys)
        if name.startswith(PREFIX):
            holds = ~np.isnan(marginal.ends[0])
            _require(holds, f"parameters: {name} does not allow these. See its page in scipy's manual.")
        else:
            holds = np.isfinite(marginal.value(np.array(-8.2))) & np.isfinite(marginal.value(np.array(8.2)))
            listed = ", ".join(mean_key if key == "mean" else key for key in keys)
            _require(holds, f"{listed}: no {name} distribution with finite values has these. Check them.")


def _require_ends(name: str, keys: Keys, mean_key: str) -> None:
    if "lower" not in keys:
        return
    lower, upper = keys["lower"], keys["upper"]
    _require(lower < upper, "lower: {:g} is not below upper, {:g}. Swap them.", lower, upper)
    if name == "loguniform":
        _require(lower > 0, "lower: is {:g}, but a loguniform distribution needs it above 0.", lower)
    if "mode" in keys:
        mode = keys["mode"]
        inside = (lower <= mode) & (mode <= upper)
        _require(inside, "mode: {:g} is not between lower and upper. Move it there.", mode)
    if name == "beta":
        mean = keys["mean"]
        room = (mean - lower) * (upper - mean)
        _require(room > 0, mean_key + ": {:g} is not strictly between lower and upper. Move it there.", mean)
        message = (
            ("cov" if "cov" in keys else "std") + ": too large for a beta distribution with the mean {:g}. "
            "Keep the standard deviation below {:.4g}."
        )
        _require(std_of(name, keys) < np.sqrt(room), message, mean, np.sqrt(room))


def _require_origin(name: str, keys: Keys, mean_key: str) -> None:
    if not FAMILIES[name].positive:
        return
    origin, located = keys.get("location", 0.0), name in FROM_ZERO and "location" in keys
    values = [(key, keys[key]) for key in ("mean", "median") if key in keys]
    for key, value in [*values, *(("percentiles", x) for x in keys.get("percentiles", {}).values())]:
        what = "percentile" if key == "percentiles" else key
        message = (
            f"needs a {what} above its location, not {{:g}}. Raise it, or lower location."
            if located
            else f"needs a positive {what}, not {{:g}}. "
            "Raise it above 0, or choose normal, gumbel or extreme."
        )
        _require(
            value > origin, f"{mean_key if key == 'mean' else key}: a {name} distribution {message}", value
        )
    if located and "cov" in keys and "mean" not in keys:
        raise InputError("cov: together with location it needs mean. Give that, or another form.")
    if name == "extreme2" and "mean" in keys and "shape" in keys:
        _require(keys["shape"] > 1, "shape: at {:g} there is no mean. Give scale instead.", keys["shape"])


def _require_percentiles(name: str, keys: Keys) -> None:
    if "percentiles" not in keys:
        return
    spread = [key for key in ("std", "cov", "shape", "log_std") if key in keys]
    count = len(keys["percentiles"])
    if count + len(spread) != (1 if name == "exponential" else 2):
        wanted = {"exponential": "one", "loguniform": "two"}.get(name, "two, or one and cov")
        beside = f", beside {spread[0]}" if spread else ""
        raise InputError(f"percentiles: has {count}{beside}. For a {name} distribution give {wanted}.")
    if "std" in keys and FAMILIES[name].positive:
        raise InputError(f"std: with one percentile, a {name} distribution needs cov. Write that instead.")


def _require_scatter(name: str, keys: Keys) -> None:
    positive = FAMILIES[name].positive
    if "mean" in keys and (positive or name == "beta") and (std := std_of(name, keys)) is not None:
        size = np.abs(keys["mean"] - keys.get("location", 0.0))
        cov = std / size
        message = (
            "cov" if "cov" in keys else "std"
        ) + ": the scatter is {:.3g} times the mean. Check their units."
        _require((size == 0) | ((cov >= 1e-12) & ((cov <= 1e4) | (not positive))), message, cov)
