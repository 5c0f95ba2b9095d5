"""Linear statics of plane trusses and frames, for many designs at once."""

import numpy as np


def vector(values):
    """Numbers or arrays of them, side by side on a last axis."""
    return np.stack(np.broadcast_arrays(*values), axis=-1).astype(float)


def series(x, prefix):
    """The inputs named by a prefix and a count from zero, as one vector."""
    return vector(x[f"{prefix}{i}"] for i in range(len(x)) if f"{prefix}{i}" in x)


def displacements(strains, stiffness, loads):
    """Each row of `strains` turns displacements into one deformation, which a spring resists."""
    matrix = (strains.T * stiffness[..., None, :]) @ strains
    return np.linalg.solve(matrix, loads[..., None])[..., 0]


# The classic cantilever of ten bars, in bays. Its last two nodes are on the wall.
NODES = np.array([(2, 1), (2, 0), (1, 1), (1, 0), (0, 1), (0, 0)], dtype=float)
BARS = np.array([(4, 2), (2, 0), (5, 3), (3, 1), (2, 3), (0, 1), (4, 3), (5, 2), (2, 1), (3, 0)])
SPANS = NODES[BARS[:, 1]] - NODES[BARS[:, 0]]
LENGTHS = np.hypot(*SPANS.T)
ENDS = np.eye(6)[BARS[:, 1], :4] - np.eye(6)[BARS[:, 0], :4]
ELONGATIONS = (ENDS[:, :, None] * (SPANS / LENGTHS[:, None])[:, None, :]).reshape(10, 8)


def ten_bars(bay, areas, modulus, tip, middle, pull=0.0):
    """The stress in each bar and the sag of each free node, under loads on the two lower nodes."""
    per_area = np.asarray(modulus)[..., None] / (bay * LENGTHS)
    moved = displacements(ELONGATIONS, per_area * areas, vector([0, 0, pull, -tip, 0, 0, 0, -middle]))
    return per_area * (moved @ ELONGATIONS.T), -moved[..., 1::2]


def beam_strains(nodes, beams, free):
    """Stretch and two bending modes of each Euler-Bernoulli beam, resisted by EA, EI and EI."""
    strains = np.zeros((len(beams), 3, len(nodes), 3))
    for rows, (start, end) in zip(strains, beams, strict=True):
        length = np.hypot(*(nodes[end] - nodes[start]))
        c, s = (nodes[end] - nodes[start]) / length
        for node, sign in ((start, -1), (end, 1)):
            rows[0, node] = sign * c, sign * s, 0
            rows[1, node] = np.sqrt(3) * np.array([2 * sign * s / length, -2 * sign * c / length, 1])
            rows[2, node] = 0, 0, sign
        rows /= np.sqrt(length)
    return strains[:, :, free].reshape(3 * len(beams), -1)
