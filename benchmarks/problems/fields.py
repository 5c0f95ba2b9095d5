"""Simulators of a random field, none with a closed form, each with a study of it."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.linalg import eig_banded, solveh_banded

from benchmarks.problems.definition import scattered


@dataclass(frozen=True)
class FieldProblem:
    model: object
    variables: dict
    limit: float  # its output `y` fails above it
    truth: float  # from `python -m benchmarks fields --truth`


FIELDS: dict[str, FieldProblem] = {}


def field_problem(variables, limit, truth):
    def register(model):
        FIELDS[model.__name__] = FieldProblem(model, variables, limit, truth)
        return model

    return register


def centres(*counts, size=(1.0, 1.0, 1.0)):
    """Of the cells of a grid, with the last coordinate running fastest."""
    along = [(np.arange(count) + 0.5) * length / count for count, length in zip(counts, size, strict=False)]
    return np.stack(np.meshgrid(*along, indexing="ij"), -1).reshape(-1, len(counts))


def over(points, length, kernel="exponential"):
    return {"field": {"points": points, "length": length, "kernel": kernel}}


class Assembly:
    """Equal elements whose stiffness is scaled one by one. Freedoms below zero are held."""

    def __init__(self, freedoms, stiffness):
        rows, columns = np.broadcast_arrays(freedoms[:, :, None], freedoms[:, None, :])
        used = (rows >= columns) & (columns >= 0)
        self.size, self.width = freedoms.max() + 1, (rows - columns)[used].max() + 1
        self.places, self.elements = ((rows - columns) * self.size + columns)[used], np.nonzero(used)[0]
        self.entries = np.broadcast_to(stiffness, used.shape)[used]

    def banded(self, scales):
        sums = np.bincount(self.places, self.entries * scales[self.elements], self.width * self.size)
        return sums.reshape(self.width, self.size)

    def solve(self, scales, loads):
        return solveh_banded(self.banded(scales), loads, lower=True, check_finite=False)


def corners(across, up):
    """The four nodes of each cell of a grid, anticlockwise."""
    first = (np.arange(across)[:, None] * (up + 1) + np.arange(up)).ravel()
    return first[:, None] + np.array([0, up + 1, up + 2, 1])


def _slopes():
    """Of the bilinear shape functions of a unit square, at its four Gauss points."""
    x, y = np.array([[-1, 1, 1, -1], [-1, -1, 1, 1]])
    return [
        np.array([x * (1 + y * t), y * (1 + x * s)]) / 2 for s, t in zip(x / 3**0.5, y / 3**0.5, strict=True)
    ]


@cache
def _plate(count=24):
    stiffness = sum(slopes.T @ slopes for slopes in _slopes()) / 4
    return Assembly(corners(count, count) - (count + 1), stiffness)


@field_problem(
    {"conductivity": scattered("lognormal", 1, 0.25) | over(centres(24, 24), 0.15)}, 0.47, 0.002315
)
def heated_plate(conductivity):
    """The mean temperature of a square that is heated all over and cooled along one edge."""
    plate = _plate()
    heat = np.full(plate.size, 1 / plate.size)
    return {"y": heat @ plate.solve(conductivity, heat)}


@cache
def _cantilever(across=40, up=10, poisson=0.3):
    elastic = np.array([[1, poisson, 0], [poisson, 1, 0], [0, 0, (1 - poisson) / 2]]) / (1 - poisson**2)
    stiffness = np.zeros((8, 8))
    for by_x, by_y in _slopes():
        strains = np.zeros((3, 8))
        strains[0, 0::2], strains[1, 1::2], strains[2, 0::2], strains[2, 1::2] = by_x, by_y, by_y, by_x
        stiffness += strains.T @ elastic @ strains / 4
    nodes = corners(across, up) - (up + 1)
    return Assembly(np.stack([2 * nodes, 2 * nodes + 1], -1).reshape(-1, 8), stiffness)


@field_problem(
    {"modulus": scattered("lognormal", 1, 0.25) | over(centres(40, 10, size=(1, 0.25)), 0.15)}
    | {"load": scattered("gumbel", 1, 0.06)},
    415.0,
    0.002478,
)
def cantilever(modulus, load):
    """The deflection at the tip of a plate in plane stress."""
    plate = _cantilever()
    forces = np.zeros(plate.size)
    forces[-21::2] = 1 / 11
    return {"y": load * forces @ plate.solve(modulus, forces)}


@field_problem({"stiffness": scattered("weibull", 1, 0.2) | over(centres(400), 0.06)}, 0.15, 0.003664)
def column(stiffness):
    """The inverse of the buckling load of a pinned column, by differences."""
    flexibility = 1 / np.sqrt(stiffness)
    bands = np.array([2 / flexibility**2, np.r_[-1 / (flexibility[1:] * flexibility[:-1]), 0]])
    least = eig_banded(bands, lower=True, eigvals_only=True, select="i", select_range=(0, 0))[0]
    return {"y": 1 / (least * (len(stiffness) + 1) ** 2)}


@field_problem({"rigidity": scattered("lognormal", 1, 0.3) | over(centres(500), 0.05)}, 0.0077, 0.00204)
def propped_beam(rigidity):
    """The middle's deflection in an evenly loaded beam, clamped at one end and propped at the other."""
    x = centres(len(rigidity))[:, 0]
    arm, loaded = 1 - x, -((1 - x) ** 2) / 2
    moment = loaded - arm * (loaded * arm / rigidity).sum() / (arm**2 / rigidity).sum()
    return {"y": -(moment * np.maximum(0.5 - x, 0) / rigidity).mean()}
