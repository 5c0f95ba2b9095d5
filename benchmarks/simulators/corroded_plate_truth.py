"""The corroded plate's failure probabilities, from direct CalculiX runs.

The sag is proportional to pressure / modulus, which is integrated exactly. The thicknesses are importance
sampled, with a fit to other runs as control variate, so the fit's error leaves no bias.
"""

import re
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from scipy import stats

from benchmarks.problems.corroded_plate import FINE, LIMIT, VARIABLES, deck
from surrogates import DynamicKriging

PILOT, DIRECT, CHEAP = 150, 450, 200_000
*PATCHES, MODULUS, PRESSURE = VARIABLES.values()


def lognormal(keys, u):
    spread = np.sqrt(np.log1p((keys["std"] / keys["mean"]) ** 2))
    return keys["mean"] * np.exp(spread * u - spread**2 / 2)


def log_sags(u):
    """At the centre and at the peak, for the mean pressure and modulus."""
    x = dict(zip(VARIABLES, [*map(lognormal, PATCHES, u), MODULUS["mean"], PRESSURE["mean"]], strict=True))
    text = re.sub(r"\{\{(\w+)\}\}", lambda name: f"{x[name[1]]:.9g}", deck(FINE, "ALL"))
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "plate.inp").write_text(text)
        subprocess.run(["ccx", "plate"], cwd=folder, capture_output=True, check=True)
        nodes, *_, sags = np.loadtxt(Path(folder, "plate.dat"), skiprows=3).T
    centre = int(re.search(r"NSET=CENTRE\n(\d+)", text)[1])
    return np.log(np.abs([sags[nodes == centre][0], abs(sags).max()]))


def chance(logs):
    scale = PRESSURE["std"] * np.sqrt(6) / np.pi
    pressure = stats.gumbel_r(PRESSURE["mean"] - np.euler_gamma * scale, scale)
    nodes, weights = np.polynomial.hermite_e.hermegauss(12)
    needed = LIMIT * PRESSURE["mean"] / MODULUS["mean"] * np.exp(-logs)
    return pressure.sf(needed[..., None] * lognormal(MODULUS, nodes)) @ weights / weights.sum()


def main():
    rng, shift = np.random.default_rng(0), np.zeros(len(PATCHES))

    def draw(count):
        u = shift + rng.normal(size=(count, len(shift)))
        return u, np.exp(shift @ shift / 2 - u @ shift)[:, None]

    with ThreadPoolExecutor(2) as pool:
        u = draw(PILOT // 3)[0]
        slopes = np.linalg.lstsq(np.c_[u, np.ones(len(u))], [y[0] for y in pool.map(log_sags, u)])[0][:-1]
        shift = 2 * slopes / np.linalg.norm(slopes)
        fit = DynamicKriging().fit(u := draw(PILOT)[0], np.array(list(pool.map(log_sags, u))))
        u, weights = draw(DIRECT)
        misses = weights * (chance(np.array(list(pool.map(log_sags, u)))) - chance(fit.predict(u)))
    u, weights = draw(CHEAP)
    fitted = weights * chance(fit.predict(u))
    errors = np.hypot(stats.sem(misses), stats.sem(fitted))
    for row in zip(["CENTRE", "ALL"], fitted.mean(axis=0) + misses.mean(axis=0), errors, strict=True):
        print("{}: {:.4g}, with a standard error of {:.2g}".format(*row))


if __name__ == "__main__":
    main()
