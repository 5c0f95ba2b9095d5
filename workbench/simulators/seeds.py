"""The seeds that tell the runs of a stochastic model apart."""

import hashlib
from collections.abc import Collection, Iterator, Mapping
from itertools import count
from typing import TypeVar

SEED = "seed"  # its name for the model, and in tables
SEED_KEY = "(seed)"  # its name in a point, where no variable can have it
LARGEST_SEED = 2**31 - 1  # it fits a 32-bit integer. The least is 1, since many solvers take 0 for the clock
REPEAT = -1  # in place of a seed, it marks the second run at a point of a model that is not stochastic

Value = TypeVar("Value")


def seed_from(text: str) -> int:
    return 1 + int.from_bytes(hashlib.sha256(text.encode()).digest()[:8]) % LARGEST_SEED


def fresh_seeds(study_seed: int, model: str, taken: Collection[int]) -> Iterator[int]:
    """Seeds that are not `taken`. Each model has a sequence of its own, so its scatter is independent."""
    used = set(taken)
    for number in count(len(used)):
        if (seed := seed_from(f"{study_seed} {model} {number}")) not in used:
            used.add(seed)
            yield seed


def shown(point: Mapping[str, Value]) -> dict[str, Value]:
    """The point as a user reads it."""
    return without_seed(point) | ({} if point.get(SEED_KEY, REPEAT) == REPEAT else {SEED: point[SEED_KEY]})


def seed_cure(name: str) -> str:
    """For a model that asks for a name which no variable has."""
    return "If the model draws random numbers, add stochastic = true to it." if name == SEED else ""


def seed_in(point: Mapping[str, float | str]) -> int | None:
    return int(point[SEED_KEY]) if SEED_KEY in point else None


def without_seed(point: Mapping[str, Value]) -> dict[str, Value]:
    return {name: value for name, value in point.items() if name != SEED_KEY}
