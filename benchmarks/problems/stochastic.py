"""Simulators that differ from run to run and have no closed form, each with a study of it.

Each takes its inputs and a seed. They are compiled, so that 400,000 runs give the truth in seconds.
"""

# ruff: noqa: NPY002 - compiled code can seed only the legacy generator
import inspect
import math
from dataclasses import dataclass

import numpy as np
from numba import njit
from scipy import stats

compiled = njit(cache=True)


@compiled
def queue(arrivals, service, variation, seed):
    """The mean wait of 150 customers at one server. It is skewed, and grows with the load."""
    np.random.seed(seed)
    wait = total = 0.0
    for _ in range(150):
        work = np.random.gamma(variation**-2, service * variation**2)
        wait = max(wait + work - np.random.exponential(1 / arrivals), 0.0)
        total += wait
    return (total / 150,)


@compiled
def line(cycle, uptime, repair, seed):
    """Parts in a shift from three machines with buffers of four. A few repairs are very long."""
    np.random.seed(seed)
    left, parts = np.zeros((3, 1000)), 0
    for part in range(5, 1000):
        arrived = 0.0
        for machine in range(3):
            work = cycle * (0.8 + 0.4 * np.random.random())
            if np.random.random() < work / uptime:
                work += repair * np.random.lognormal(-0.32, 0.8)
            done = max(arrived, left[machine, part - 1]) + work
            left[machine, part] = arrived = max(done, left[machine + 1, part - 5]) if machine < 2 else done
        if arrived > 480:
            break
        parts += 1
    return (float(parts),)


@compiled
def quake(pga, strength, period, damping, seed):
    """The peak drift and acceleration of a yielding frame under an artificial ground motion."""
    np.random.seed(seed)
    omega, step = 2 * math.pi / period, 0.02
    ground = rate = drift = speed = force = most = jolt = 0.0
    for i in range(600):
        rate += step * (np.random.normal() * 520 - 18 * rate - 225 * ground)
        ground += step * rate
        shaking = 9.81 * pga * 0.45 * ground * (i * step / 3) * math.exp(1 - i * step / 3)
        resisting = 2 * damping * omega * speed + force + 0.03 * omega**2 * drift
        speed -= step * (shaking + resisting)
        drift += step * speed
        force = min(max(force + 0.97 * omega**2 * step * speed, -9.81 * strength), 9.81 * strength)
        most, jolt = max(most, abs(drift)), max(jolt, abs(resisting))
    return 1000 * most, jolt


@compiled
def waves(height, period, drag, current, diameter, seed):
    """The largest of 100 wave loads on a pile, by Morison's equation. The inputs explain most."""
    np.random.seed(seed)
    most = 0.0
    for _ in range(100):
        omega = 2 * math.pi / (period * np.random.lognormal(0, 0.08))
        speed = omega * height / 4 * math.sqrt(-2 * math.log(1 - np.random.random()))
        most = max(
            most,
            math.hypot(0.51 * drag * diameter * (speed + current) ** 2, 1.6 * diameter**2 * omega * speed),
        )
    return (most,)


@compiled
def crack(flaw, stress, growth, seed):
    """The blocks of load until a crack is critical. Overloads retard it, or break the part."""
    np.random.seed(seed)
    size, retarded = flaw, 0
    for block in range(100_000):
        load = stress * np.random.weibull(2.5)
        intensity = load * math.sqrt(math.pi * size / 1000)
        if intensity > 45:
            return (block + np.random.random(),)
        retarded = 6 if load > 1.6 * stress else retarded - 1
        size += growth * 6e-5 * intensity**3 * (0.2 if retarded > 0 else 1.0)
    return (100_000.0,)


@compiled
def outages(rate, size, spares, seed):
    """A year's cost of outages, each of Pareto's size. It is heavy, and the inputs explain little."""
    np.random.seed(seed)
    cost = 0.0
    for outage in range(np.random.poisson(rate)):
        cost += size * (1 + np.random.pareto(2.6)) * (1.0 if outage < spares else 1.3)
    return (cost,)


@compiled
def bundle(scale, modulus, load, seed):
    """The margin of 60 fibres that share a load equally. The inputs explain most."""
    np.random.seed(seed)
    strengths = np.sort(scale * np.random.weibull(modulus, 60))
    return ((strengths * np.arange(60, 0, -1)).max() / 60 - load,)


@compiled
def outbreak(contacts, days, immune, seed):
    """The cases among 400 people. It either dies out or takes off, so its scatter has two humps."""
    np.random.seed(seed)
    healthy, ill, cases = int(400 * (1 - immune)), 4, 0
    while ill:
        new = np.random.binomial(healthy, 1 - math.exp(-contacts * ill / 400))
        healthy, ill, cases = healthy - new, ill + new - np.random.binomial(ill, 1 / days), cases + new
    return (float(cases),)


@compiled
def stock(demand, lead, burst, seed):
    """The sales that a store loses in 90 days. Most often it loses none."""
    np.random.seed(seed)
    held, due, lost = 120.0, -1.0, 0.0
    for day in range(90):
        if 0 <= due <= day:
            held, due = held + 150, -1.0
        wanted = np.random.gamma(1 / burst, demand * burst)
        lost, held = lost + max(wanted - held, 0.0), max(held - wanted, 0.0)
        if held < 85 and due < 0:
            due = day + lead * np.random.lognormal(0, 0.25)
    return (lost,)


@compiled
def landing(mass, speed, slope, wind, gusts, gain, lag, flare, seed):
    """The sink rate at touchdown. The gusts set its scatter, and other inputs its centre."""
    np.random.seed(seed)
    height, sink, gust, lift = 15.0, speed * slope, 0.0, 0.0
    while height > 0:
        gust += -0.05 * gust + 0.3 * gusts * np.random.standard_t(6)
        wanted = min((speed - wind) * slope, 0.5 + height / flare)
        lift += 0.05 / lag * (gain * (sink - wanted) - lift)
        sink += 0.05 * (0.35 * gust - lift) * 60 / mass
        height -= 0.05 * sink
    return (sink,)


def normal(mean, cov):
    return stats.norm(mean, cov * mean)


def lognormal(median, spread):
    return stats.lognorm(spread, scale=median)


@dataclass(frozen=True)
class Case:
    """`truth` is the share of `direct(400_000)` that fails, which is right to about 3%."""

    simulator: object
    outputs: tuple
    distributions: tuple
    fails_when: str
    truth: float

    @property
    def variables(self):
        return dict(
            zip(inspect.signature(self.simulator.py_func).parameters, self.distributions, strict=False)
        )

    def model(self, seed, **inputs):
        values = self.simulator(*(inputs[name] for name in self.variables), seed)
        return dict(zip(self.outputs, values, strict=True))

    def direct(self, count, seed=0, repeats=1):
        """The inputs of so many points, and the outputs (repeats, points) of runs at each."""
        rng = np.random.default_rng(seed)
        X = np.array([each.rvs(count, random_state=rng) for each in self.distributions]).T
        seeds = rng.integers(2**31, size=(repeats, count)).tolist()
        values = [[self.simulator(*x, s) for x, s in zip(X.tolist(), own, strict=True)] for own in seeds]
        return X, dict(zip(self.outputs, np.moveaxis(values, 2, 0), strict=True))


_FRAME = lognormal(0.25, 0.35), lognormal(0.3, 0.12), normal(0.7, 0.07), lognormal(0.05, 0.25)
CASES = {
    "queue": Case(
        queue, ("wait",), (normal(0.7, 0.08), normal(1.0, 0.07), lognormal(0.8, 0.15)), "wait > 9.3", 0.00668
    ),
    "line": Case(
        line, ("parts",), (normal(1.0, 0.03), lognormal(140, 0.2), lognormal(7, 0.2)), "parts < 340", 0.011
    ),
    "quake": Case(quake, ("drift", "jolt"), _FRAME, "drift > 205", 0.00891),
    "waves": Case(
        waves,
        ("load",),
        (lognormal(5, 0.3), normal(9, 0.08), lognormal(1, 0.2), stats.uniform(0.2, 0.8), normal(1.5, 0.02)),
        "load > 45",
        0.00826,
    ),
    "crack": Case(
        crack, ("life",), (lognormal(0.5, 0.4), normal(110, 0.08), lognormal(1, 0.25)), "life < 90", 0.0137
    ),
    "outages": Case(
        outages, ("cost",), (normal(9, 0.08), lognormal(2, 0.08), stats.uniform(5, 6)), "cost > 66", 0.022
    ),
    "bundle": Case(
        bundle,
        ("margin",),
        (normal(100, 0.07), stats.uniform(4, 4), stats.gumbel_r(38, 4)),
        "margin < 2",
        0.00722,
    ),
    "outbreak": Case(
        outbreak,
        ("cases",),
        (lognormal(0.3, 0.15), normal(4, 0.08), stats.beta(8, 32)),
        "cases > 190",
        0.0174,
    ),
    "stock": Case(
        stock, ("lost",), (normal(10, 0.1), lognormal(5, 0.15), lognormal(0.5, 0.3)), "lost > 85", 0.0201
    ),
    "landing": Case(
        landing,
        ("sink",),
        (
            *(normal(60, 0.08), normal(68, 0.03), normal(0.052, 0.06), stats.norm(5, 3)),
            *(stats.weibull_min(2.5, scale=0.9), normal(1.5, 0.1), lognormal(0.4, 0.15), normal(3.5, 0.1)),
        ),
        "sink > 1.3",
        0.0254,
    ),
    "frame": Case(quake, ("drift", "jolt"), _FRAME, "drift > 120 and jolt > 4.1", 0.00834),
}
