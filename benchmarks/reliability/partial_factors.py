"""The partial factors of a published calibration, by FORM and by sampling.

    python -m benchmarks partial_factors

It is example 1 of Caprani and Khan (Structural Safety, 2023), as Pystra states it: a resistance against a
permanent load and two variable ones, of which the first leads, at a reliability index of 4.3.
"""

from workbench import Study

VARIABLES = {
    "z": {"design": [1, 6], "start": 3.0431},
    "R": {"distribution": "lognormal", "mean": 1, "std": 0.15, "characteristic": 0.05},
    "G": {"distribution": "normal", "mean": 1, "std": 0.1, "characteristic": 0.5},
    "Q1": {"distribution": "gumbel", "mean": 1, "std": 0.2, "characteristic": 0.98},
    "Q2": {"distribution": "gumbel", "mean": 0.77, "std": 0.4},
}
PUBLISHED = {"R": 1 / 0.8469, "G": 1.0371, "Q1": 1.0692}  # the source multiplies a resistance by its factor


def found():
    """The design, the factors and the runs. FORM finds the design, and sampling takes the source's."""
    keys = {"constraints": {"failure": {"fails_when": "effect > z * R", "beta": 4.3}}}
    formula = {"formulas": {"effect": "0.4 * G + 0.6 * Q1 + 0.3 * Q2"}}
    results = {
        "FORM": Study(
            VARIABLES, objective={"minimize": "z"}, method={"reliability": "form"}, **formula, **keys
        ).run(),
        "sampling": Study(VARIABLES, **formula, **keys).run(),
        "a black box": Study(
            VARIABLES, model=lambda G, Q1, Q2: {"effect": 0.4 * G + 0.6 * Q1 + 0.3 * Q2}, **keys
        ).run(),
    }
    return {
        name: (result.design["z"], result.tables["partial_factors"]["failure"].to_dict(), len(result.runs))
        for name, result in results.items()
    }


def main():
    for name, (z, factors, runs) in {"published": (3.0431, PUBLISHED, 0), **found()}.items():
        print(
            f"{name:12} z {z:.4f}", *(f"{key} {value:.4f}" for key, value in factors.items()), f"{runs} runs"
        )


if __name__ == "__main__":
    main()
