"""The problems, by kind. A model takes arrays, and by default an output above zero is a failure."""

import zlib

import numpy as np

from benchmarks.problems import closed_form, designs, drawn, hard, literature, peaks, repository, simulators

FIXED = {
    "PUBLIC": literature.PUBLIC,
    "OWN": closed_form.OWN,
    "HELD_OUT": closed_form.HELD_OUT,
    "HARD": closed_form.HARD,
    "LARGE": closed_form.LARGE,
    "NEEDLE": closed_form.NEEDLE,
    "REPOSITORY": repository.REPOSITORY,
    "DESIGNS": designs.DESIGNS,
    "SIMULATORS": peaks.SIMULATORS,
    "MEMBERS": peaks.MEMBERS,
    "FURTHER": simulators.FURTHER,
    "SET_ASIDE": simulators.SET_ASIDE,
    "HARDER": hard.HARDER,
}
ALL = {name: problem for group in FIXED.values() for name, problem in group.items()}
GROUPS = FIXED | {name: group for name, group in vars(drawn).items() if name.isupper()}


def problem_of(name, seed):
    draw = drawn.EVERY.get(name)
    return draw(np.random.default_rng([seed, zlib.crc32(name.encode())])) if draw else ALL[name]
