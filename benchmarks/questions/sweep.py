"""Fragility and life curves of nine points: their errors, and their runs beside those of one assessment.

    python -m benchmarks sweep [frame ...] [--seeds 2] [--first-seed 0]

The truth is the model itself, sampled directly. An error is relative to the smaller of p and 1 - p, but to no
less than 0.01 near one; points below 1e-6 are left out. The single assessments are at the first of the
others and at the middle value, each without stored runs.
"""

import argparse
import time

import numpy as np

from benchmarks.problems.simulators import FURTHER, SET_ASIDE, lognormals, zeros
from workbench import Study


def frame(pga, stiffness, strength, damping, pitch):
    """The largest drift of a yielding storey under a short pulse of ground motion."""
    shift = speed = plastic = peak = zeros(pga, stiffness, strength, damping, pitch)
    for t in np.arange(0, 1.6, 0.02):
        ground = 9.81 * pga * np.sin(pitch * t) * np.exp(-(((t - 0.5) / 0.35) ** 2))
        force = 0.9 * stiffness * plastic + 0.1 * stiffness * shift + 2 * damping * np.sqrt(stiffness) * speed
        speed = speed - 0.02 * (ground + force)
        softening = 1 + 0.02 * np.maximum(speed * plastic, 0) * (stiffness / strength) ** 2
        plastic = (plastic + 0.02 * speed) / softening
        peak = np.maximum(peak, np.abs(shift := shift + 0.02 * speed))
    return {"drift": peak}


def pipe(year, wall, pitting, slowing, length, strength):
    """The burst pressure of a pipe whose corrosion pit deepens ever more slowly."""
    depth = np.tanh(pitting * (year + 1.7) ** slowing / wall)
    bulging = np.sqrt(1 + 0.31 * (length * (1 + depth)) ** 2 / (610 * wall))
    return {"burst": 2 * wall * strength / 610 * (1 - depth) / (1 - depth / bulging)}


def stored(name):
    problem = (FURTHER | SET_ASIDE)[name]
    return problem.model, problem.variables, next(iter(problem.fails_when.values()))


SWEEPS = {
    "frame": (
        frame,
        {"pga": 0.6}
        | lognormals(stiffness=(88, 0.15), strength=(5.2, 0.12), damping=(0.05, 0.3), pitch=(8.3, 0.1))
        | lognormals(capacity=(0.16, 0.25)),
        "drift > capacity",
        {"pga": np.linspace(0.3, 1.5, 9)},
    ),
    "pipe": (
        pipe,
        {"year": 0}
        | lognormals(wall=(9.5, 0.03), pitting=(0.31, 0.3), slowing=(0.66, 0.08), length=(140, 0.25))
        | lognormals(strength=(530, 0.04), pressure=(10.9, 0.07)),
        "pressure > burst",
        {"year": np.linspace(0, 56, 9)},
    ),
    "duffing": (*stored("duffing"), {"blast": np.linspace(1.2, 2.4, 9)}),
    "quarter_car": (*stored("quarter_car"), {"speed.mean": np.linspace(19, 43, 9)}),
}


def curve(result):
    return [entry["constraints"]["failure"] for entry in result.to_dict()["sweep"]]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(SWEEPS))
    parser.add_argument("--seeds", type=int, default=2)
    parser.add_argument("--first-seed", type=int, default=0)
    args = parser.parse_args()
    for name in args.names:
        model, variables, condition, over = SWEEPS[name]
        keys = {"variables": variables, "constraints": {"failure": {"fails_when": condition}}}
        direct = Study(
            **keys, model={"python": model, "vectorized": True}, method={"surrogate": "none"}, seed=999
        )
        truth = np.array([fields["probability"] for fields in curve(direct.sweep(over))])
        print(f"{name}: {' '.join(f'{p:.3g}' for p in truth)}", flush=True)
        ((key, values),), counted = over.items(), truth >= 1e-6
        first = int(counted.argmax())
        for seed in range(args.first_seed, args.first_seed + args.seeds):
            one = [
                len(Study(**keys, model=model, seed=seed).assess({key: values[i]}).runs) for i in (first, 4)
            ]
            began = time.process_time()
            result = Study(**keys, model=model, seed=seed).sweep(over)
            found, (low, high) = (
                np.transpose([each[k] for each in curve(result)]) for k in ("probability", "bounds")
            )
            errors = np.abs(found - truth) / np.minimum(truth, np.maximum(1 - truth, 0.01))
            print(
                f"  seed {seed}: {result.status}, {len(result.runs)} runs against {one}; largest error "
                f"{errors[counted].max():.1%}; {((low <= truth) & (truth <= high))[counted].sum()} of "
                f"{counted.sum()} bounds hold; {time.process_time() - began:.0f} CPU s; "
                f"{result.runs.purpose.value_counts().to_dict()}",
                flush=True,
            )


if __name__ == "__main__":
    main()
