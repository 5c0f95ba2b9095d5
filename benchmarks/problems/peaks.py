"""Simulators whose limits are on the peak of a curve or a field. Each takes numbers, or arrays of them.

An output with one more axis is a curve or a field. SIMULATORS hands a study only the largest magnitude of
each, as a solver would print it. MEMBERS hands over all the members, under the name `truss_members`.
"""

from dataclasses import replace

import numpy as np

from benchmarks.problems.definition import (
    Problem,
    normal,
    scattered,
)
from benchmarks.problems.mechanics import series, ten_bars

SIMULATORS: dict[str, Problem] = {}
MEMBERS: dict[str, Problem] = {}


def peaks(model):
    def largest(**x):
        rank = max(map(np.ndim, x.values()))
        return {name: abs(y).max(-1) if np.ndim(y) > rank else y for name, y in model(**x).items()}

    return largest


def add(model, variables, limits, members=True, **keys):
    """Register a simulator whose outputs must stay below their limits."""
    name, rules = model.__name__, {output: f"{output} > {limit}" for output, limit in limits.items()}
    SIMULATORS[name] = plain = Problem(peaks(model), variables, fails_when=rules, **keys)
    if members:
        rules = {output: f"max(abs({output})) > {limit}" for output, limit in limits.items()}
        MEMBERS[f"{name}_members"] = replace(plain, model=model, fails_when=rules, same_as=plain)


def aquifer(cells=48, terms=30, **x):
    """The head along a strip between two drains, where the log-conductivity is a random field."""
    place, order = (np.arange(cells) + 0.5) / cells, np.arange(terms)[:, None]
    shapes = np.cos(np.pi * order * place) / np.hypot(1, order / 5)
    resistance = np.exp(-0.22 * series(x, "z")[..., :terms] @ shapes)
    divide = (resistance * place).sum(-1, keepdims=True) / resistance.sum(-1, keepdims=True)
    return {"head": np.asarray(x["recharge"])[..., None] / cells * (resistance * (divide - place)).cumsum(-1)}


def building(modes=6, **x):
    """The drift of each storey of a shear frame in an earthquake, by the response-spectrum method."""
    drift_of = np.eye(6) - np.eye(6, k=-1)
    weight = np.sqrt(series(x, "m"))[..., None]
    scaled = drift_of / weight.mT
    squares, shapes = np.linalg.eigh(scaled.mT * series(x, "k")[..., None, :] @ scaled)
    period, participation = 2 * np.pi / np.sqrt(squares), (shapes * weight).sum(-2)
    pga, corner = (np.asarray(x[name])[..., None] for name in ("pga", "corner"))
    spectrum = pga * np.minimum(1 + 10 * period, 2.5 * np.minimum(1, corner / period))
    modal = scaled @ shapes * (participation * spectrum / squares)[..., None, :]
    return {"drift": np.linalg.norm(modal[..., :modes], axis=-1)}


def truss(p0, p1, wind, modulus, **x):
    """A redundant cantilever of ten bars in six sizes, in cm2, kN, MPa and m."""
    areas = 1e-4 * series(x, "a")[..., [0, 1, 2, 3, 1, 1, 4, 5, 5, 1]]
    stress, sag = ten_bars(9.0, areas, modulus, p0, p1, wind)
    return {"stress": stress / 1e3, "sag": sag}


def remeshed(**x):
    """The truss's largest stress, with the 1% of scatter that a new mesh leaves."""
    phase = 1e3 * x["p0"] + 1e4 * (series(x, "a") @ np.sqrt(np.arange(2, 8)))
    return {"stress": abs(truss(**x)["stress"]).max(-1) * (1 + 0.014 * np.sin(phase))}


def step_response(kp, ki, gain, slow, fast, limit, step=0.1):
    """A PI loop with a saturating actuator, on a plant with two lags: 30 s by Euler's method."""
    output = drive = summed = np.zeros(np.broadcast(kp, ki, gain, slow, fast, limit).shape)
    history = [output]
    for _ in range(round(30 / step)):
        summed = summed + step * (1 - output)
        command = np.minimum(np.maximum(kp * (1 - output) + ki * summed, -limit), limit)
        drive = drive + step / fast * (command - drive)
        output = output + step / slow * (gain * drive - output)
        history.append(output)
    response = np.stack(history, -1)
    beyond = abs(response - 1) - 0.05
    end = beyond.shape[-1] - 1
    last = end - np.argmax(beyond[..., ::-1] > 0, axis=-1, keepdims=True)
    outside, inside = (np.take_along_axis(beyond, np.minimum(i, end), -1) for i in (last, last + 1))
    share = np.where(last < end, outside / np.maximum(outside - inside, 1e-12), 0)
    return {"response": response, "settling": step * (last + share)[..., 0]}


def controller(**x):
    outputs = step_response(**x)
    return {"overshoot": np.maximum(outputs["response"].max(-1) - 1, 0), "settling": outputs["settling"]}


# The probabilities, from direct sampling, are within 1%. The costs are the best that are known.
add(
    aquifer,
    {f"z{i}": normal() for i in range(30)} | {"recharge": scattered("lognormal", 8, 0.1)},
    {"head": 2.1},
    truth=0.004154,
)
add(
    building,
    {f"k{i}": scattered("lognormal", k, 0.15) for i, k in enumerate([900, 850, 760, 640, 480, 280])}
    | {f"m{i}": normal(1, 0.08) for i in range(6)}
    | {"pga": scattered("lognormal", 2, 0.15), "corner": scattered("lognormal", 0.8, 0.2)},
    {"drift": 0.049},
    truth=0.004049,
)
LOADS = {name: scattered("gumbel", 300, 0.15) for name in ("p0", "p1")}
LOADS |= {"wind": normal(150, 60), "modulus": scattered("lognormal", 2.1e8, 0.05)}
add(
    remeshed,
    {f"a{i}": scattered("normal", area, 0.04) for i, area in enumerate([90, 15, 80, 45, 50, 45])} | LOADS,
    {"stress": 130.0},
    members=False,
    truth=0.005126,
)
add(
    truss,
    {f"a{i}": {"distribution": "normal", "design": [5, 150], "cov": 0.04} for i in range(6)} | LOADS,
    {"stress": 200.0, "sag": 0.065},
    objective="a0 + 4.41*a1 + a2 + a3 + 1.41*a4 + 2.83*a5",
    target=0.002,
    truth=278.6,
)
add(
    controller,
    {"kp": {"design": [0.2, 6]}, "ki": {"design": [0.02, 1.5]}, "gain": scattered("lognormal", 1, 0.12)}
    | {"slow": scattered("lognormal", 5, 0.15), "fast": scattered("lognormal", 1, 0.2)}
    | {"limit": normal(2.5, 0.2)},
    {"overshoot": 0.1, "settling": 16.0},
    members=False,
    objective="kp",
    target=0.01,
    truth=1.22,
)
MEMBERS["controller_members"] = replace(
    SIMULATORS["controller"],
    model=step_response,
    fails_when={"overshoot": "max(response) > 1.1", "settling": "settling > 16"},
    same_as=SIMULATORS["controller"],
)
