"""A Belleville spring pressed flat, by the formulas of Almen and Laszlo. In mm and MPa; the load in kN."""

import numpy as np

POISSON = 0.3


def simulate(de, di, h, t, modulus):
    ratio = de / di
    factor = 6 / (np.pi * np.log(ratio))
    alpha = factor * ((ratio - 1) / ratio) ** 2
    beta = factor * ((ratio - 1) / np.log(ratio) - 1)
    gamma = factor * (ratio - 1) / 2
    pressure = modulus * h / ((1 - POISSON**2) * alpha * (de / 2) ** 2)
    return {"load": pressure * t**3 / 1000, "stress": pressure * (beta * h / 2 + gamma * t)}
