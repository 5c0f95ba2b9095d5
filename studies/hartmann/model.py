"""Hartmann's six-dimensional function, shifted to be zero at the means (Cho, 2014, Eqs. 4.1-4.4)."""

import numpy as np

DEPTHS = np.array([1.0, 1.2, 3.0, 3.2])
STEEPNESS = np.array(
    [
        [10, 3, 17, 3.5, 1.7, 8],
        [0.05, 10, 17, 0.1, 8, 14],
        [3, 3.5, 1.7, 10, 17, 8],
        [17, 8, 0.05, 10, 0.1, 14],
    ]
)
CENTRES = np.array(
    [
        [0.1312, 0.1696, 0.5569, 0.0124, 0.8283, 0.5886],
        [0.2329, 0.4135, 0.8307, 0.3736, 0.1004, 0.9991],
        [0.2348, 0.1451, 0.3522, 0.2883, 0.3047, 0.6650],
        [0.4047, 0.8828, 0.8732, 0.5743, 0.1091, 0.0381],
    ]
)


def simulate(x1, x2, x3, x4, x5, x6):
    """Takes numbers, or arrays of one shape."""
    point = np.stack([x1, x2, x3, x4, x5, x6], axis=-1)
    distances = np.sum(STEEPNESS * (point[..., None, :] - CENTRES) ** 2, axis=-1)
    return {"g": 3.3082 - np.exp(-distances) @ DEPTHS}
