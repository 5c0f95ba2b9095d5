"""A clamped steel plate under pressure, whose twenty patches have each rusted by their own amount.

It is a CalculiX study with a fine mesh and a coarse one. Units are mm, N and MPa.
"""

from itertools import product

from benchmarks.problems.definition import scattered
from workbench import Study

ALONG, ACROSS, PATCH, LIMIT = 5, 4, 250.0, 5.3
FINE, COARSE = 4, 2  # elements along the side of a patch
# A shell's nodes on a grid of half elements: the corners, and then the middles of the sides.
NODES = [(0, 0), (2, 0), (2, 2), (0, 2), (1, 0), (2, 1), (1, 2), (0, 1)]

# No two means are alike, since CalculiX's sag jumps by 3% where all patches are equally thick.
VARIABLES = {f"t{k}": scattered("lognormal", 10.9 + 0.043 * k, 0.14) for k in range(ALONG * ACROSS)}
VARIABLES |= {"modulus": scattered("lognormal", 2.06e5, 0.03), "pressure": scattered("gumbel", 0.047, 0.11)}
TRUTHS = {"ALL": 0.000555, "CENTRE": 0.000460}  # from corroded_plate_truth.py, with standard errors under 1%


def deck(split, where):
    """The template of a mesh with `split` by `split` quadratic shells in each patch."""
    nodes, patches, (long, wide) = {}, {}, (ALONG * split, ACROSS * split)
    for number, (i, j) in enumerate(product(range(long), range(wide)), 1):
        own = [nodes.setdefault((2 * i + a, 2 * j + b), len(nodes) + 1) for a, b in NODES]
        patches.setdefault(i // split * ACROSS + j // split, []).append(", ".join(map(str, [number, *own])))
    step = PATCH / split / 2
    lines = ["*NODE, NSET=ALL", *(f"{n}, {i * step:g}, {j * step:g}, 0" for (i, j), n in nodes.items())]
    for k, rows in patches.items():
        lines += [f"*ELEMENT, TYPE=S8R, ELSET=P{k}", *rows]
    lines += ["*NSET, NSET=EDGE"]
    lines += [str(n) for (i, j), n in nodes.items() if i in (0, 2 * long) or j in (0, 2 * wide)]
    lines += [
        "*NSET, NSET=CENTRE",
        str(nodes[long, wide]),
        "*MATERIAL, NAME=STEEL",
        "*ELASTIC",
        "{{modulus}}, 0.3",
    ]
    for k in patches:
        lines += [f"*SHELL SECTION, ELSET=P{k}, MATERIAL=STEEL", f"{{{{t{k}}}}}"]
    lines += ["*BOUNDARY", "EDGE, 1, 6", "*STEP", "*STATIC", "*DLOAD"]
    lines += [f"P{k}, P, {{{{pressure}}}}" for k in patches]
    return "\n".join([*lines, f"*NODE PRINT, NSET={where}", "U", "*END STEP", ""])


def model(folder, name, split, where):
    """Write a mesh's template into the folder, and return the keys of its model."""
    (folder / f"{name}.inp.template").write_text(deck(split, where))
    sag = {"file": f"{name}.dat", "after": "displacements", "column": 4, "take": "absmax"}
    return {"command": f"ccx {name}", "templates": [f"{name}.inp.template"], "outputs": {"sag": sag}}


def study(folder, where, cost, seed):
    """Of the largest sag of ALL nodes, or that at the CENTRE. With the coarse mesh at a `cost`, or alone."""
    models = {"fine": model(folder, "fine", FINE, where)}
    if cost:
        models["coarse"] = model(folder, "coarse", COARSE, where) | {"approximates": "fine", "cost": cost}
    constraints = {"sag": {"fails_when": f"sag > {LIMIT}"}}
    return Study(VARIABLES, models=models, constraints=constraints, folder=folder, seed=seed, budget=300)
