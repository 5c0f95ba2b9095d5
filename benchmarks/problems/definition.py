"""What a benchmark problem is, and short ways to state its variables."""

from collections.abc import Callable
from dataclasses import dataclass, field


@dataclass(eq=False)
class Problem:
    model: Callable
    variables: dict
    objective: str | None = None
    target: float | None = None
    truth: float | None = (
        None  # the published probability or optimal cost; else it is found on the exact model
    )
    correlations: list = field(default_factory=list)
    noise: float = 0.0  # of each output, as seen by the study
    fails_when: dict[str, str] | None = None  # by constraint, where that is not "an output above zero"
    same_as: "Problem | None" = None  # the same question in plain numbers, on which the truth is found


def problem(group, variables, **keys):
    def register(model):
        group[model.__name__] = Problem(model, variables, **keys)
        return model

    return register


def random(distribution, mean, std):
    return {"distribution": distribution, "mean": mean, "std": std}


def normal(mean=0.0, std=1.0):
    return random("normal", mean, std)


def scattered(distribution, mean, cov):
    return random(distribution, mean, mean * cov)


def uniform(lower, upper):
    return {"distribution": "uniform", "lower": lower, "upper": upper}


def designed(lower, upper, start, std=None):
    return {"design": [lower, upper], "start": start} | (
        {"distribution": "normal", "std": std} if std else {}
    )


def named(*outputs):
    return {f"g{i}": output for i, output in enumerate(outputs, 1)}


def numbered(variables):
    return {f"x{i}": variable for i, variable in enumerate(variables, 1)}


PLANE = numbered([normal()] * 2)
