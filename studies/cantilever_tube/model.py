"""The stress at the root of a cantilever tube (Yoo and Lee, section 7.2), in N, mm, MPa and degrees."""

import numpy as np


def simulate(t, d, L1, L2, F1, F2, P, T, theta1, theta2):
    first, second = np.radians(theta1), np.radians(theta2)
    area = np.pi / 4 * (d**2 - (d - 2 * t) ** 2)
    inertia = np.pi / 64 * (d**4 - (d - 2 * t) ** 4)
    pull = P + F1 * np.sin(first) + F2 * np.sin(second)
    moment = F1 * L1 * np.cos(first) + F2 * L2 * np.cos(second)
    normal = pull / area + moment * d / (2 * inertia)
    shear = T * d / (4 * inertia)
    return {"stress": np.sqrt(normal**2 + 3 * shear**2)}
