"""Simulators as whole curves, beside the same as peaks: runs, honesty, and the growth of our own time.

python -m benchmarks curves [NAME ...] [--seeds 5] [--first 0]    # runs as a curve, over runs as a peak
python -m benchmarks curves --growth 100 20000 200000             # time and memory by the number of members

The four simulators that do not converge as peaks are in black_boxes.py, as the group MEMBERS.
"""

import argparse
import time
import tracemalloc
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from benchmarks.learning.black_boxes import study_of, summary, trial
from benchmarks.problems import ALL
from benchmarks.problems.definition import Problem, normal, scattered
from benchmarks.problems.peaks import peaks

TWINS: dict[str, Problem] = {}  # their probabilities, from importance sampling, are within 1%


def twins(variables, limit, **keys):
    """Register a model of one curve, `y`, both as that curve and as its largest magnitude."""

    def register(model):
        plain = Problem(peaks(model), variables, fails_when={"y": f"y > {limit}"}, **keys)
        curve = replace(plain, model=model, fails_when={"y": f"max(abs(y)) > {limit}"}, same_as=plain)
        TWINS[model.__name__] = ALL[f"{model.__name__}_members"] = curve
        ALL[model.__name__] = plain
        return model

    return register


def spread(*values):
    return (np.asarray(value)[..., None] for value in values)


@twins(
    {"stiffness": scattered("lognormal", 60, 0.12), "strength": scattered("lognormal", 1.6, 0.1)}
    | {"damping": scattered("lognormal", 0.05, 0.2), "shaking": scattered("lognormal", 2.0, 0.15)}
    | {"frequency": normal(6.0, 0.4)},
    0.165,
    truth=0.003992,
)
def hysteretic(stiffness, strength, damping, shaking, frequency, step=0.02):
    """The drift of a Bouc-Wen oscillator under a burst of shaking. Its phase shifts with every input."""
    drift = speed = plastic = np.zeros(np.broadcast(stiffness, strength, damping, shaking, frequency).shape)
    history, reach = [], strength / stiffness
    for t in np.arange(0, 6, step):
        ground = shaking * t * np.exp(1 - t / 1.5) / 1.5 * np.sin(frequency * t)
        force = 0.1 * stiffness * drift + 0.9 * strength * plastic + 2 * damping * np.sqrt(stiffness) * speed
        speed = speed + step * (ground - force)
        move = step * speed / reach
        plastic = (plastic + move) / (1 + abs(move) * (1 + np.tanh(20 * plastic * speed)) / 2 * abs(plastic))
        drift = drift + step * speed
        history.append(drift)
    return {"y": np.stack(history, -1)}


@twins(
    {"mass": scattered("lognormal", 1, 0.08), "stiffness": scattered("lognormal", 1, 0.12)}
    | {"damper": scattered("lognormal", 0.05, 0.15), "mount": scattered("lognormal", 4, 0.2)}
    | {"force": scattered("gumbel", 1, 0.1)},
    42.0,
    truth=0.003315,
)
def resonance(mass, stiffness, damper, mount, force):
    """The response of a machine on a flexible mount, swept through a sharp resonance that moves."""
    mass, stiffness, damper, mount, force = spread(mass, stiffness, damper, mount, force)
    speed = np.linspace(0.5, 1.4, 1200)
    support = 1 / (1 / (stiffness + 1j * speed * damper) + 1 / (mount * (1 + 0.06j) - 0.3 * speed**2))
    return {"y": abs(force / (support - mass * speed**2))}


@twins(
    {f"source{i}": scattered("lognormal", mean, 0.15) for i, mean in enumerate([1.0, 0.8, 0.95])}
    | {"conductivity": scattered("lognormal", 1, 0.1), "cooling": scattered("lognormal", 60, 0.15)},
    0.27,
    truth=0.003334,
)
def heated_strip(source0, source1, source2, conductivity, cooling, members=100):
    """The temperature along a cooled strip with three chips on it, of which any may be the hottest."""
    conductivity, cooling, *sources = spread(conductivity, cooling, source0, source1, source2)
    place, order = (np.arange(members) + 0.5) / members, np.pi * np.arange(25)
    chips = zip(sources, (0.17, 0.5, 0.8), strict=True)
    heat = sum(source * np.cos(order * centre) for source, centre in chips) * np.exp(
        -((0.03 * order) ** 2) / 2
    )
    modes = heat * np.where(order, 2, 1) / (0.4 * conductivity * order**2 + cooling)
    return {"y": 2 * modes @ np.cos(order[:, None] * place)}


@twins(
    {f"load{i}": scattered("gumbel", 1, 0.15) for i in range(3)}
    | {"soil": scattered("lognormal", 900, 0.25), "rigidity": scattered("lognormal", 1, 0.08)}
    | {"place": normal(0.5, 0.02)},
    0.11,
    truth=0.002897,
)
def footing(load0, load1, load2, soil, rigidity, place):
    """The bending moment along a beam on elastic ground, under three columns."""
    soil, rigidity, place, *loads = spread(soil, rigidity, place, load0, load1, load2)
    order = np.pi * np.arange(1, 31)
    columns = zip(loads, (0.22, place, 0.8), strict=True)
    pressure = 2 * sum(load * np.sin(order * at) for load, at in columns) * np.exp(-((0.03 * order) ** 2) / 2)
    modes = rigidity * order**2 * pressure / (rigidity * order**4 + soil)
    return {"y": modes @ np.sin(order[:, None] * np.linspace(0, 1, 81))}


def compare(names, seeds):
    trials = pd.DataFrame(
        trial(name + kind, seed, 300) for name in names for kind in ("", "_members") for seed in seeds
    )
    print(
        pd.DataFrame(
            {name: summary(rows) for name, rows in trials.groupby("problem", sort=False)}
        ).T.to_string()
    )
    runs = trials.groupby("problem").runs.median()
    for name in names:
        print(f"{name}: {runs[f'{name}_members'] / runs[name]:.2f} times the runs of the peak alone")


def growth(sizes):
    """The model is timed apart, and the second study of each size is traced for its memory."""
    problem = TWINS["heated_strip"]
    study_of(problem, heated_strip, budget=9).run()  # compiles
    for members in sizes:
        spent = []

        def model(members=members, spent=spent, **x):
            start = time.process_time()
            answer = heated_strip(members=members, **x)
            spent.append(time.process_time() - start)
            return answer

        start = time.process_time()
        result = study_of(problem, partial(model)).run()
        runs, own = len(spent), time.process_time() - start - sum(spent)
        tracemalloc.start()
        study_of(problem, partial(model), budget=10).run()
        megabytes = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        print(
            f"{members:7} members: {result.status} after {runs} runs",
            f"at {result.constraints.probability.iloc[0]:.5f},",
            f"{own / runs:.2f} s a run; {megabytes:.0f} MB at 10 runs",
            flush=True,
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(TWINS))
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--growth", type=int, nargs="+", metavar="MEMBERS")
    args = parser.parse_args()
    growth(args.growth) if args.growth else compare(args.names, range(args.first, args.first + args.seeds))
