"""Studies that cross curves, catalogues, intervals, test data, several models and yield.

Each is the keys of a `Study`. The models take arrays too, so that the truth can be sampled directly.
"""

import numpy as np
import pandas as pd

from benchmarks.problems.definition import scattered

COMBINED: dict[str, dict] = {}


def measured(seed, count, mean, cov):
    """The results of a few tests, as a laboratory would round them."""
    return {"data": np.round(np.random.default_rng(seed).lognormal(np.log(mean), cov, count), 2).tolist()}


def columns(*values):
    return (np.asarray(value, float)[..., None] for value in values)


def along(axis, values):
    return pd.Series(values, axis) if values.ndim == 1 else pd.DataFrame(values, columns=axis)


def shaft(middle, ends, bore, belt, gear, torque):
    """The von Mises stress along a hollow shaft that is thickest between its bearings."""
    middle, ends, bore, belt, gear, torque = columns(middle, ends, bore, belt, gear, torque)
    x = np.linspace(0, 1, 47)
    moment = 640 * sum(
        load * np.minimum(x * (1 - at), at * (1 - x)) for load, at in ((belt, 0.22), (gear, 0.61))
    )
    outside = ends + (middle - ends) * np.sin(np.pi * x) ** 2
    return {"stress": 32 * outside * np.hypot(moment, 0.87 * torque) / (np.pi * (outside**4 - bore**4))}


COMBINED["hollow_shaft"] = {  # a curve, a catalogue, and tests of a strength that the model does not take
    "variables": {
        "middle": {"design": [34, 60], "distribution": "normal", "std": 0.1},
        "ends": {"choices": [30, 32, 35, 38, 40, 45]},
        "bore": {"choices": [12, 16, 20]},
        "belt": scattered("gumbel", 3900, 0.13),
        "gear": scattered("lognormal", 5200, 0.11),
        "torque": scattered("normal", 4.1e5, 0.08),
        "strength": measured(1, 30, 265, 0.06),
    },
    "model": shaft,
    "objective": {"minimize": "(middle + ends)**2 / 4 - bore**2"},
    "constraints": {"fatigue": {"fails_when": "max(stress) > strength", "beta": 3, "confidence": 0.9}},
}


def purlin(depth, flange, snow, drift, modulus):
    """The sag along a purlin under even snow, and a drift that piles up at one end."""
    depth, flange, snow, drift, modulus = columns(depth, flange, snow, drift, modulus)
    order, rigidity = np.arange(1, 10), modulus * 2.4 * (depth**3 / 12 + flange * depth**2 / 2)
    pressure = (2 * snow * (1 - (-1.0) ** order) - 2 * drift * (-1.0) ** order) / (np.pi * order)
    modes = pressure / (rigidity * (np.pi * order / 6200) ** 4 - 9e3 * (np.pi * order / 6200) ** 2)
    return {"sag": modes @ np.sin(np.pi * order[:, None] * np.linspace(0, 1, 61))}


COMBINED["purlin"] = {  # a curve, and tests of a load that the model takes
    "variables": {
        "depth": {"design": [140, 260], "distribution": "normal", "std": 1.5},
        "flange": {"design": [45, 90]},
        "snow": measured(2, 45, 1.15, 0.2),
        "drift": scattered("gumbel", 0.9, 0.3),
        "modulus": scattered("lognormal", 2.05e5, 0.03),
    },
    "model": purlin,
    "objective": {"minimize": "depth + 2 * flange"},
    "constraints": {
        "ponding": {"fails_when": "max(sag) > 41", "max_probability": 0.02, "confidence": 0.9},
        "twisting": {"fails_when": "depth > 3.1 * flange", "nominal": True},
    },
}


def band_pass(input_r, shunt_r, feedback_r, first_c, second_c, temperature):
    """The gain in decibels of a multiple-feedback filter, whose capacitors drift with the temperature."""
    r1, r2, r3, c1, c2, heat = columns(input_r, shunt_r, feedback_r, first_c, second_c, temperature)
    hertz = np.geomspace(200, 6000, 91)
    s = 2j * np.pi * hertz * (1 - 3e-4 * (heat - 23))
    gain = s * r3 * c1 / (1 + r1 / r2 + s * r1 * (c1 + c2) + s**2 * r1 * r3 * c1 * c2)
    return {"gain": along(hertz, 20 * np.log10(abs(gain)))}


RESISTOR = {"choices": "E48", "distribution": "normal", "tolerance": "2%"}
COMBINED["band_pass"] = {  # a curve, a catalogue, an interval and yield
    "variables": {
        "input_r": {"design": [20500, 31600], **RESISTOR},
        "shunt_r": {"design": [3160, 5110], **RESISTOR},
        "feedback_r": {"design": [46400, 68100], **RESISTOR},
        "first_c": {"mean": 1e-8, "distribution": "normal", "tolerance": "5%"},
        "second_c": {"mean": 1e-8, "distribution": "normal", "tolerance": "5%"},
        "temperature": {"interval": [-10, 55]},
    },
    "model": band_pass,
    "objective": {"minimize": "probability(weak or leaky)"},
    "constraints": {
        "weak": {"fails_when": "min(between(gain, 985, 1215)) < -0.3"},
        "leaky": {"fails_when": "max(between(gain, 2150, 6000)) > -8.6"},
    },
}


def fin(length, thickness, power, film, ambient):
    """The temperature along a cooling fin."""
    length, thickness, power, film, ambient = columns(length, thickness, power, film, ambient)
    m, x = np.sqrt(2 * film / (0.17 * thickness)) / 1e3, np.linspace(0, 1, 33)
    heat = ambient + power * np.cosh(m * length * (1 - x)) / (0.17 * 80 * thickness * m * np.sinh(m * length))
    return {"heat": heat, "root": heat[..., 0]}


def solder(root, swing, ductility):
    """The damage of the joint under the fin, by the law of Norris and Landzberg."""
    return {"damage": (swing * root / 75) ** 1.9 * np.exp(1414 * (1 / 348 - 1 / (root + 273))) / ductility}


COMBINED["heat_sink"] = {  # a chain of two models, a curve, a catalogue and an interval
    "variables": {
        "length": {"design": [30, 110]},
        "thickness": {"choices": [1, 1.5, 2, 2.5, 3, 4], "distribution": "normal", "cov": 0.03},
        "power": scattered("normal", 9.3, 0.07),
        "film": scattered("lognormal", 27, 0.12),
        "ambient": {"interval": [15, 42]},
        "swing": scattered("normal", 0.52, 0.06),
        "ductility": scattered("lognormal", 1.1, 0.15),
    },
    "models": {"fin": fin, "solder": solder},
    "objective": {"minimize": "length * (thickness + 1.3)"},
    "constraints": {
        "hot": {"fails_when": "max(heat) > 108", "max_probability": 0.005},
        "cracked": {"fails_when": "damage > 1", "max_probability": 0.002},
    },
}


def mounting(stiffness, loss, hardness, ballast, payload):
    """The share of a machine's shaking that reaches the floor, and the mounts' sag."""
    spring, mass = stiffness * hardness, ballast + payload
    hertz, (k, m, damping) = np.linspace(11, 60, 99), columns(spring, mass, loss)
    passed = abs((1 + 1j * damping) / (1 + 1j * damping - m * (2 * np.pi * hertz) ** 2 / (1e3 * k)))
    return {"passed": along(hertz, passed), "sag": 9.81 * mass / spring}


COMBINED["mounting"] = {  # a curve, a catalogue with properties, an interval and test data
    "variables": {
        "mount": {
            "choices": ["A", "B", "C", "D"],
            "properties": {
                "stiffness": [115, 150, 205, 270],
                "loss": [0.07, 0.16, 0.1, 0.2],
                "price": [61, 38, 30, 24],
            },
        },
        "ballast": {"design": [10, 160]},
        "payload": {"interval": [64, 88]},
        "hardness": measured(3, 40, 1, 0.07),
    },
    "model": mounting,
    "objective": {"minimize": "price + 0.8 * ballast"},
    "constraints": {
        "shaking": {"fails_when": "max(between(passed, 14.3, 60)) > 0.21", "beta": 2, "confidence": 0.9},
        "sagging": {"fails_when": "sag > 13", "beta": 2, "confidence": 0.9},
    },
}


def flange(bolts, plate, preload, pressure, gasket):
    """The pressure that is left on a gasket from one bolt to the next, and the bolts' stress."""
    share = 1 / (1 + 0.021 * plate**1.5 * gasket)
    force, span = 2.9e4 * pressure / bolts, np.asarray(760 / bolts / plate)[..., None]
    clamped = (preload - (1 - share) * force) * bolts / 9100
    seal = np.asarray(clamped)[..., None] * (1 - np.tanh(0.02 * span**2) * np.sin(np.linspace(0, np.pi, 25)))
    return {"seal": seal, "stress": (preload + share * force) / 84.3}


COMBINED["flange"] = {  # a curve, steps, an interval, test data and a probability in the cost
    "variables": {
        "bolts": {"design": [8, 20], "step": 2},
        "plate": {"design": [12, 30], "distribution": "normal", "std": 0.2},
        "preload": {"design": [2e4, 5e4], "distribution": "normal", "cov": 0.1},
        "pressure": scattered("gumbel", 6.2, 0.1),
        "gasket": {"interval": [0.7, 1.6]},
        "strength": measured(4, 35, 660, 0.04),
    },
    "model": flange,
    "objective": {"minimize": "3.5 * bolts + 2.2 * plate + 900 * probability(leaking)"},
    "constraints": {
        "leaking": {"fails_when": "min(seal) < 14"},
        "breaking": {"fails_when": "stress > strength", "beta": 3, "confidence": 0.9},
    },
}
