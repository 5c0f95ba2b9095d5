"""The papers' examples on their exact functions, for docs/published.md.

python -m benchmarks published [lee] [cho] [yoo] [gunawan] [huang]
"""

import sys
import tomllib
from pathlib import Path

from scipy import stats

from workbench import Study, classical

STUDIES = Path(__file__).parents[2] / "studies"
Y = "(0.9063*x1 + 0.4226*x2 - 6)"
GA = f"0.7361 + {Y}**2 + {Y}**3 - 0.6*{Y}**4 + 0.4226*x1 - 0.9063*x2"
GB = "145 - 11*x1 + x1**2 + 2*x2**2 - 20*x2 - 10*x3 + x3**2 - 21*x4 + 2*x4**2"


def show(name, result, *columns):
    design = [float(f"{x:.6g}") for x in result.design[:7]]
    print(f"{name}: {result.status}, objective {result.objective} at {design}")
    for column in columns:
        print(f"    {column}: {result.constraints[column].tolist()[:3]}", flush=True)


def assess(variables, g, tau=None):
    pairs = [{"between": ["x1", "x2"], "copula": "clayton", "tau": tau}] if tau else []
    return Study(
        variables, correlations=pairs, formulas={"h": g}, constraints={"g": {"fails_when": "h > 0"}}
    ).assess()


def designed(mean, std, distribution="normal"):
    return {"design": [mean / 2, 2 * mean], "start": mean, "distribution": distribution, "std": std}


def exact(name):
    return classical.load(STUDIES / name)


def lee():
    pair = {"x1": designed(3.862656, 0.315894, "weibull"), "x2": designed(2.5, 0.3)}
    show("two inputs", assess(pair, GA, 0.3), "probability", "sensitivity")
    four = {f"x{i}": designed(mean, 0.3) for i, mean in enumerate([5, 6, 7, 4], 1)}
    show("four inputs", assess(four, GB, 0.7), "probability", "sensitivity")
    moments = assess(pair, GA, 0.5).to_dict()["outputs"]["h"]
    print("moments:", moments["mean_sensitivity"], moments["variance_sensitivity"])
    iowa = exact("iowa/study.toml")
    show("Iowa", iowa.run())
    show("its printed design", iowa.assess({"x1": 5.0595, "x2": 1.5893}), "probability")


def reducer(file, confidence, types=None):
    keys = tomllib.loads((STUDIES / "speed_reducer" / file).read_text())
    del keys["study"]
    for constraint in keys["constraints"].values():
        constraint["confidence"] = confidence
    names = {"N": "normal", "L": "lognormal", "W": "weibull", "G": "gumbel", "E": "extreme"}
    for variable, letters in zip(keys["variables"].values(), types or [], strict=False):
        variable["candidates"] = [names[letter] for letter in letters]
    return Study(**keys, folder=STUDIES / "speed_reducer")


def cho():
    for file in ("study.toml", "20_pairs.toml"):
        iowa = exact(f"iowa_confidence/{file}")
        show(f"Iowa {file}, conventional design", iowa.assess({"x1": 5.0541, "x2": 1.5918}), "confidence")
        show(f"Iowa {file}", iowa.run(), "confidence")
    show("speed reducer, deterministic", reducer("study.toml", 0.9).run(deterministic=True))
    for file, short in (("study.toml", "LG E W WN GL WN NW"), ("set2.toml", "NW LG N NW N WN LG")):
        show(f"speed reducer {file}, short list", reducer(file, 0.9, short.split()).run())
        for confidence in (0.9, 0.95, 0.975):
            result = reducer(file, confidence).run()
            show(f"speed reducer {file} at {confidence}", result)
        print("    conventional:", result.to_dict()["cost_of_doubt"]["conventional"]["objective"])


def yoo():
    w = "(0.8660*x1 + 0.5*x2 - 6)"
    g = f"-(0.7361 + {w}**2 + {w}**3 - 0.6*{w}**4 + 0.5*x1 - 0.8660*x2)"
    columns = ("probability", "worst_case")
    show("at an end", assess({"x1": {"interval": [5, 8]}, "x2": stats.norm(2.5, 1)}, g), *columns)
    g = "-0.3*x1**2*x2 + x2 - 0.8*x1 - 2.8"
    show("inside", assess({"x1": {"interval": [-1, 0]}, "x2": stats.norm(2.2, 1)}, g), *columns)
    show("tube", exact("cantilever_tube/study.toml").run(), *columns)
    design = exact("interval_design/study.toml")
    show("design", design.run())
    show("its printed design", design.assess({"x1": 3.3838, "x2": 3.1274}), "probability")


def gunawan():
    steps = {"offsets": [-2, -1, 0, 1, 2], "probabilities": [0.05, 0.15, 0.6, 0.15, 0.05]}
    variables = {
        "x1": stats.norm(5.5, 0.2),
        "x2": {"design": [0, 10], "start": 7, **steps},
        "p": {"values": [2, 3, 4, 5], "probabilities": [0.05, 0.3, 0.45, 0.2]},
    }
    g = "(7*x1**2 + 6*x2**2 + 8*p**2 - 6*x1*p + 4*x2*p - 15.8*x1 - 93.2*x2 - 63*p)/350 + 1"
    show("quadratic", assess(variables, g), "probability")
    spring = exact("belleville_spring/study.toml")
    show("spring, deterministic", spring.run(deterministic=True))
    show("spring", spring.run())


def huang():
    vessel = exact("pressure_vessel/study.toml")
    show("vessel", vessel.run())
    show("its printed design", vessel.assess({"T": 6, "R": 33.23, "L": 71.3}), "possibility")


if __name__ == "__main__":
    papers = {paper.__name__: paper for paper in (lee, cho, yoo, gunawan, huang)}
    for name in sys.argv[1:] or papers:
        papers[name]()
