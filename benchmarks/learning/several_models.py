"""Studies with several models: what a coarse one saves or wastes, and what an easy one pays beside a hard.

python -m benchmarks several_models [NAME or GROUP ...] [--seeds 5] [--first 0] [--save FILE] [--skip-alone]

The groups are BIASED, BY_HAND, ROUGH, USELESS and LACKING. `plate_centre`, `plate_peak` and `bracket` need
CalculiX, and `easy` is the easy model's case.
"""

import argparse
import tempfile
import time
import tomllib
import zlib
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.learning.black_boxes import exact, study_of, truth
from benchmarks.problems import ALL, coarse_models, corroded_plate
from workbench import Study

COST = 0.05
GROUPS = ("BIASED", "BY_HAND", "ROUGH", "USELESS", "LACKING")
CASES = {name: case for group in GROUPS for name, case in vars(coarse_models)[group].items()}
BRACKET = Path(__file__).parents[2] / "studies" / "bracket_models"


def measured(study):
    start = time.process_time()
    with np.errstate(all="ignore"):
        result = study.run()
    runs = result.to_dict()["runs"]["by_model"]
    fine, coarse = runs["fine"], runs.get("coarse", 0)
    row = {"converged": result.status == "converged", "fine": fine, "coarse": coarse}
    return result, row | {"cost": fine + COST * coarse, "seconds": time.process_time() - start}


def black_box(name, seed, helped):
    problem, coarse = CASES[name](np.random.default_rng([seed, zlib.crc32(name.encode())]))
    models = {"fine": {"python": problem.model}}
    if helped:
        models["coarse"] = {"python": coarse, "approximates": "fine", "cost": COST}
    result, row = measured(study_of(problem, None, models=models, seed=seed, budget=300))
    found = result.constraints
    if problem.objective:
        true = exact(problem).assess(result.design).constraints.probability
        found = found[true > problem.target / 2]
    else:
        true = pd.Series(truth(problem), found.index)
    return row | judged(found, true[found.index])


def judged(found, true):
    low, high = np.transpose(found.bounds.tolist())
    error = (found.probability / true - 1).abs().max()
    return {"error": error, "held": ((low <= true) & (true <= high)).mean()}


def plate(where, seed, helped):
    with tempfile.TemporaryDirectory() as folder:
        result, row = measured(corroded_plate.study(Path(folder), where, COST if helped else None, seed))
    return row | judged(result.constraints, corroded_plate.TRUTHS[where])


PLATES = {"plate_centre": partial(plate, "CENTRE"), "plate_peak": partial(plate, "ALL")}


def bracket(seed, helped):
    """The static deck. Its truth is not known, so the optima with and without help are compared."""
    keys = tomllib.loads((BRACKET / "study.toml").read_text())
    models = {"fine": keys["models"]["static"]}
    if helped:
        models["coarse"] = keys["models"]["rough"] | {"approximates": "fine"}
    del keys["study"], keys["constraints"]["resonance"], keys["variables"]["payload"]
    # As it stands it needs under 40 runs, so it gets castings' scatter, rarer failures and a finer precision.
    for variable in keys["variables"].values():
        variable |= {"std": 0.15} if "design" in variable else {}
    for constraint in keys["constraints"].values():
        constraint["max_probability"] = 0.001
    keys["method"] = {"precision": 0.02}
    result, row = measured(Study(**keys | {"models": models}, folder=BRACKET, seed=seed, budget=300))
    return row | {"objective": result.objective}


def easy(seed, helped):
    """The runs of the oscillator, as `fine`: alone, or `helped` by the company of a harder model."""
    problems = {"fine": ALL["oscillator"]} | ({"hard": ALL["rp53"]} if helped else {})

    def model(name):
        own = problems[name]
        return {
            "python": lambda **x: {name: own.model(**x)["g1"]},
            "inputs": [*own.variables],
            "outputs": [name],
        }

    variables = {key: keys for own in problems.values() for key, keys in own.variables.items()}
    constraints = {name: {"fails_when": f"{name} > 0"} for name in problems}
    models = {name: model(name) for name in problems}
    return measured(Study(variables, models=models, constraints=constraints, seed=seed))[1]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=["easy", *PLATES, "bracket", *GROUPS])
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--skip-alone", action="store_true", help="leave out the studies of one model")
    parser.add_argument("--save", help="a CSV file for the single trials")
    args = parser.parse_args()
    names = [
        name for word in args.names for name in (vars(coarse_models)[word] if word.isupper() else [word])
    ]
    rows = []
    for seed in range(args.first, args.first + args.seeds):
        for name in names:
            for helped in (False, True)[args.skip_alone :]:
                own = (PLATES | {"bracket": bracket, "easy": easy}).get(name)
                row = own(seed, helped) if own else black_box(name, seed, helped)
                rows.append({"problem": name, "helped": helped, "seed": seed} | row)
                if args.save:
                    pd.DataFrame(rows).to_csv(args.save, index=False)
    trials = pd.DataFrame(rows).drop(columns="seed").groupby(["problem", "helped"], sort=False)
    means = trials.mean().filter(["converged", "held"])
    worst = trials.max().filter(["error"]).add_prefix("worst ")
    print(trials.median().assign(**means).join(worst).round(4).to_string())


if __name__ == "__main__":
    main()
