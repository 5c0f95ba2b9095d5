"""Simulators with no closed form, each as a solver would print it: one number for each limit.

Settings were chosen with the help of FURTHER. No setting was chosen on SET_ASIDE.
"""

import numpy as np

from benchmarks.problems.definition import Problem, normal, scattered
from benchmarks.problems.mechanics import series, vector

FURTHER: dict[str, Problem] = {}  # the probabilities, from importance sampling, are within 0.3%
SET_ASIDE: dict[str, Problem] = {}


def simulator(group, variables, *rules, **keys):
    def register(model):
        fails_when = {rule.split()[0]: rule for rule in rules}
        group[model.__name__] = Problem(model, variables, fails_when=fails_when, **keys)
        return model

    return register


def lognormals(**moments):
    return {name: scattered("lognormal", *pair) for name, pair in moments.items()}


def several(prefix, means, cov, distribution="lognormal"):
    return {f"{prefix}{i}": scattered(distribution, mean, cov) for i, mean in enumerate(means)}


def field(terms):
    return {f"z{i}": normal() for i in range(terms)}


def sized(low, high, cov):
    return {"distribution": "normal", "design": [low, high], "cov": cov}


def along(*values):
    """With a last axis, to meet a grid."""
    return (np.asarray(value, dtype=float)[..., None] for value in values)


def zeros(*values):
    return np.zeros(np.broadcast(*values).shape)


@simulator(
    FURTHER,
    lognormals(body=(320, 0.12), wheel=(41, 0.05), spring=(19e3, 0.08), tyre=(19e4, 0.12))
    | lognormals(damper=(1400, 0.2), speed=(23, 0.15)),
    "shaking > 1.94",
    truth=0.001861,
)
def quarter_car(body, wheel, spring, tyre, damper, speed):
    """The weighted root mean square of a car body's acceleration on a rough road."""
    body, wheel, spring, tyre, damper, speed = along(body, wheel, spring, tyre, damper, speed)
    s = 1j * np.geomspace(2, 150, 60)
    strut = spring + damper * s
    response = s**2 * strut * tyre / ((body * s**2 + strut) * (wheel * s**2 + strut + tyre) - strut**2)
    power = abs(response * (s + 8) / (s**2 / 60 + s + 25)) ** 2 * 2e-5 * speed / abs(s) ** 2
    return {"shaking": np.sqrt(np.trapezoid(power, s.imag))}


@simulator(
    FURTHER,
    lognormals(upper=(14, 0.25), lower=(32, 0.2), friction=(0.52, 0.1), base=(0.21, 0.15))
    | {"weight": normal(19, 0.9), "water": normal(0.2, 0.05), "surcharge": scattered("gumbel", 12, 0.3)},
    "safety < 1.04",
    truth=0.006228,
)
def slope(upper, lower, friction, base, weight, water, surcharge, bishop=True):
    """The least factor of safety of six slip circles through two layers of soil, by Bishop's method."""
    upper, lower, friction, base, weight, water, surcharge = along(
        upper, lower, friction, base, weight, water, surcharge
    )
    x, factors = np.linspace(-9.5, 29.5, 40), []
    for cx, cy, radius in [(2, 17, 17), (3, 14, 14), (4, 16, 17), (6, 15, 17.5), (7, 15, 19), (5, 13, 14)]:
        floor = cy - np.sqrt(np.maximum(radius**2 - (x - cx) ** 2, 0))
        height = np.clip(x / 1.6, 0, 9) - floor
        at, floor, height = (each[height > 0] for each in (x, floor, height))
        sine, load = (at - cx) / radius, weight * height + surcharge * (at > 14.4)
        cohesion, tangent = np.where(floor > 0, upper, lower), np.where(floor > 0, friction, base)
        strength, factor = cohesion + load * (1 - water) * tangent, 1.5
        if not bishop:  # Fellenius's method leaves out the forces between the slices
            resisting = (cohesion + (strength - cohesion) * (1 - sine**2)) / np.sqrt(1 - sine**2)
            factor = resisting.sum(-1, keepdims=True) / (load * sine).sum(-1, keepdims=True)
        for _ in range(5 * bishop):
            resisting = (strength / (np.sqrt(1 - sine**2) + sine * tangent / factor)).sum(-1, keepdims=True)
            factor = resisting / (load * sine).sum(-1, keepdims=True)
        factors.append(factor[..., 0])
    return {"safety": np.min(factors, axis=0)}


@simulator(
    FURTHER,
    several("r", [0.6, 1.4, 1.1, 2.3, 1.8, 2.9, 3.4], 0.2) | several("q", [0.5, 0.7, 0.4, 0.6, 0.8], 0.25),
    "drop > 8.7",
    truth=0.0003681,
)
def pipe_network(sweeps=10, **x):
    """The loss of head to the far corner of two loops of pipe, by Hardy Cross's method."""
    r, q = series(x, "r"), series(x, "q")
    tree = [[1, 1, 0, 1, 1], [0, 1, 0, 0, 1], [0, 0, 1, 0, 0], [0, 0, 0, 1, 0], [0] * 5, [0, 0, 0, 0, 1]]
    flow = q @ np.transpose([*tree, [0] * 5])
    for loop in np.array([[1, 0, -1, 1, -1, 0, 0], [0, 1, 0, -1, 0, 1, -1]] * sweeps):
        slopes = r * abs(flow) ** 0.852
        flow = flow - loop * ((slopes * flow) @ loop / (1.852 * slopes @ abs(loop)))[..., None]
    return {"drop": (r * abs(flow) ** 0.852 * flow)[..., [0, 1, 5]].sum(-1)}


@simulator(
    FURTHER,
    lognormals(rate=(1.1, 0.1), heat=(150, 0.05), cooling=(7.3, 0.1), energy=(7400, 0.04))
    | {"inlet": normal(598, 4), "wall": normal(601, 2.5)},
    "hot_spot > 639",
    truth=0.001639,
)
def reactor(rate, heat, cooling, energy, inlet, wall):
    """The hot spot of a cooled tubular reactor, which comes near to running away."""
    left, hottest = 1.0, (temperature := inlet + zeros(rate, heat, cooling, energy, wall))
    for _ in range(60):
        burnt = -left * np.expm1(-0.015 * rate * np.exp(energy * (1 / 600 - 1 / temperature)))
        left, temperature = left - burnt, temperature + heat * burnt - 0.015 * cooling * (temperature - wall)
        hottest = np.maximum(hottest, temperature)
    return {"hot_spot": hottest}


@simulator(
    FURTHER,
    lognormals(flaw=(0.6, 0.4), paris=(3.1e-12, 0.25), toughness=(1900, 0.1), width=(48, 0.02))
    | {"exponent": normal(3, 0.03), "swing": scattered("gumbel", 62, 0.1), "residual": normal(40, 20)},
    "life < 40.6",
    truth=0.000333,
)
def fatigue(flaw, paris, toughness, width, exponent, swing, residual):
    """The thousands of cycles in which an edge crack crosses a third of a plate, after Forman."""
    flaw, paris, toughness, width, exponent, swing, residual = along(
        flaw, paris, toughness, width, exponent, swing, residual
    )
    depth = flaw * (width / 3 / flaw) ** np.linspace(0, 1, 40)
    shape = np.polyval([30.4, -21.7, 10.6, -0.23, 1.12], depth / width) * np.sqrt(np.pi * depth)
    reserve = np.logaddexp(0, 10 * (1 - shape * (swing + residual) / toughness)) / 10
    return {"life": np.trapezoid(reserve / (paris * (shape * swing) ** exponent), depth) / 1e3}


@simulator(
    FURTHER,
    several("i", [3.1, 2.7, 2.2, 1.7, 1.2, 0.9], 0.18)
    | lognormals(footing=(14, 0.35), brace=(6, 0.3))
    | {"load": scattered("gumbel", 1, 0.12)},
    "factor < 5.18",
    truth=0.008874,
)
def stepped_column(footing, brace, load, **x):
    """The buckling load of a stepped column on an elastic footing, with a brace at its top."""
    bend = np.eye(6) - np.eye(6, k=-1)
    springs = 6 * series(x, "i") * np.ones_like(*along(footing))
    springs[..., 0] = 1 / (1 / springs[..., 0] + 1 / footing)
    stiffness = bend.T * springs[..., None, :] @ bend + np.asarray(brace)[..., None, None] / 36
    return {"factor": 6 * np.linalg.eigvalsh(stiffness)[..., 0] / load}


@simulator(FURTHER, field(18) | {"load": scattered("gumbel", 1, 0.1)}, "settlement > 0.671", truth=0.0004611)
def raft(load, spans=15, **x):
    """The settlement under a column on a beam, whose soil is a random field."""
    place, order = np.linspace(0, 1, spans + 1), np.arange(18)[:, None]
    soil = np.exp(0.25 * series(x, "z") @ (np.cos(np.pi * order * place + order) / np.hypot(1, order / 4)))
    unit, length, column = np.eye(spans + 1), 15 / spans, 2 * spans // 5
    curvature = np.diff(unit, 2, axis=0)
    stiffness = 3 / length**3 * curvature.T @ curvature + length * soil[..., None] * unit
    return {"settlement": load * np.linalg.solve(stiffness, unit[:, [column]])[..., column, 0]}


@simulator(
    FURTHER,
    {"length": sized(0.01, 0.12, 0.02), "thickness": sized(4e-4, 6e-3, 0.05), "air": normal(305, 6)}
    | lognormals(conductivity=(170, 0.08), film=(38, 0.2), emissivity=(0.7, 0.08), power=(260, 0.1)),
    "root > 431",
    objective="1e4 * length * (thickness + 3e-4)",
    target=0.003,
    truth=0.54763,
)
def fin(length, thickness, air, conductivity, film, emissivity, power):
    """The temperature at the root of a fin that convects and radiates, by sweeps along it."""
    rises, link = [50.0] * 8, conductivity * thickness * 8 / length
    for _ in range(8):
        radiation = [5.67e-8 * emissivity * ((air + t) ** 2 + air**2) * (2 * air + t) for t in rises]
        beyond = [0.0]
        for each in reversed(radiation):
            beyond.append((film + each) * length / 4 + beyond[-1] * link / (beyond[-1] + link))
        new = [power / beyond[-1]]
        for each in beyond[-2:0:-1]:
            new.append(new[-1] * link / (link + each))
        rises = [np.sqrt(a * b) for a, b in zip(rises, new, strict=True)]
    return {"root": air + rises[0]}


@simulator(
    FURTHER,
    lognormals(capacitor=(1e-3, 0.12), source=(0.9, 0.2), load=(47, 0.08), leak=(1e-8, 0.5))
    | {"mains": normal(12, 0.35), "hertz": normal(50, 0.4)},
    "lowest < 8.15",
    truth=0.0009224,
)
def rectifier(capacitor, source, load, leak, mains, hertz):
    """The trough of a rectifier's output. The fixed time step leaves a little noise in it."""
    volts, lowest = 0.8 * mains + zeros(capacitor, source, load, leak, hertz), np.inf
    for step in range(130):
        drive = mains * abs(np.sin(2 * np.pi * hertz * 3e-4 * step)) - volts + 0.04 * np.log(leak)
        volts = volts + 3e-4 / capacitor * (np.logaddexp(0, 8 * drive) / 8 / source - volts / load)
        lowest = np.minimum(lowest, volts) if step > 90 else lowest
    return {"lowest": lowest}


@simulator(
    SET_ASIDE,
    lognormals(mass=(1, 0.06), stiffness=(1, 0.1), hardening=(0.35, 0.25), damping=(0.06, 0.25))
    | lognormals(duration=(1.7, 0.15))
    | {"blast": scattered("gumbel", 1.3, 0.15)},
    "peak > 1.27",
    truth=0.0009056,
)
def duffing(mass, stiffness, hardening, damping, duration, blast):
    """The largest swing of a hardening spring after a blast."""
    shift = speed = peak = zeros(mass, stiffness, hardening, damping, duration, blast)
    for t in np.arange(0, 4, 0.04):
        force = blast * (1 - t / duration) * np.exp(-t / duration) - damping * speed
        speed = speed + 0.04 * (force - stiffness * shift - hardening * shift**3) / mass
        peak = np.maximum(peak, shift := shift + 0.04 * speed)
    return {"peak": peak}


@simulator(
    SET_ASIDE,
    several("k", [0.21, 0.09, 0.3, 0.14], 0.15)
    | several("c", [1.2, 0.6, 1.5, 0.9], 0.1)
    | lognormals(fire=(900, 0.08), film=(0.25, 0.25), decay=(22, 0.25)),
    "back > 121",
    truth=0.0007777,
)
def fire_wall(fire, film, decay, **x):
    """The greatest rise of temperature behind four layers, whose conductivity grows with the heat."""
    k, c = series(x, "k"), series(x, "c")
    heat, back = zeros(k, *along(fire, film, decay)), 0.0
    for t in np.arange(0, 60, 0.6):
        sides = np.concatenate([vector([fire * np.exp(-t / decay) + 0 * heat[..., 0]]), heat], -1)
        inflow = -k * (1 + sides[..., 1:] / 1500) * np.diff(sides)
        heat = heat - 0.6 * np.diff(inflow, append=vector([film * heat[..., -1]])) / c
        back = np.maximum(back, heat[..., -1])
    return {"back": back}


@simulator(
    SET_ASIDE,
    {"rain": scattered("gumbel", 70, 0.3), "level": normal(-0.6, 0.35)}
    | lognormals(soak=(45, 0.3), lag=(5, 0.2), weir=(55, 0.1), area=(210, 0.08), outlet=(14, 0.2)),
    "crest > 2.12",
    truth=0.001694,
)
def reservoir(rain, level, soak, lag, weir, area, outlet):
    """The highest level of a reservoir as a flood passes its outlet and its weir."""
    runoff, crest = rain**2 / (rain + soak), -np.inf
    for t in np.arange(0.25, 30, 0.5):
        inflow = 15 * runoff * t**2 / lag**3 * np.exp(-2 * t / lag) * 4
        outflow = weir * np.maximum(level, 0) ** 1.5 + outlet * np.sqrt(np.maximum(level + 4, 0))
        crest = np.maximum(crest, level := level + 0.5 * (inflow - outflow) / area)
    return {"crest": crest}


@simulator(
    SET_ASIDE,
    {"speed": normal(27, 1.6), "grade": normal(0, 0.025), "wind": normal(0, 4)}
    | lognormals(grip=(0.75, 0.12), mass=(1500, 0.1), brake=(11e3, 0.12), delay=(0.9, 0.25), fade=(2e6, 0.3)),
    "distance > 146",
    truth=0.0006966,
)
def braking(speed, grade, wind, grip, mass, brake, delay, fade, steps=40):
    """The stopping distance, limited by the tyres or by brakes that fade."""
    distance, heat = speed * delay, 0.0
    for share in np.arange(steps - 0.5, 0, -1) / steps:
        now = share * speed
        force = np.minimum(brake / (1 + heat / fade), 9.81 * mass * grip * (1 - now / 150))
        drag = 0.4 * (now + wind) * abs(now + wind)
        step = mass * now * speed / steps / (force + drag + 9.81 * mass * grade)
        distance, heat = distance + step, heat + force * step
    return {"distance": distance}


@simulator(SET_ASIDE, field(24) | lognormals(head=(1, 0.1)), "seepage > 4.49", truth=0.006435)
def dam(head, size=5, **x):
    """The flow through a square of soil, whose permeability is a random field in two dimensions."""
    cells, (i, j) = (np.arange(size) + 0.5) / size, np.divmod(np.arange(24), 5)
    waves = np.cos(np.pi * i[:, None, None] * cells[:, None]) * np.cos(np.pi * j[:, None, None] * cells)
    logs = 0.6 * series(x, "z") @ (waves.reshape(24, -1) / (1 + np.hypot(i, j) / 1.5)[:, None])
    steps, side, whole = np.diff(np.eye(size), axis=0), np.eye(size), np.eye(size**2)
    links = np.vstack([np.kron(steps, side), np.kron(side, steps), whole[:size], whole[-size:]])
    conductance = 1 / (np.exp(-logs) @ abs(links).T / 2)
    ends = np.repeat([0, 1, 0], [len(links) - 2 * size, size, size])
    matrix = links.T * conductance[..., None, :] @ links
    heads = np.linalg.solve(matrix, ((conductance * ends) @ links)[..., None])[..., 0]
    return {"seepage": head * (conductance[..., -size:] * heads[..., -size:]).sum(-1)}


@simulator(
    SET_ASIDE,
    lognormals(hot=(2.1, 0.1), cold=(2.9, 0.12), clean=(3.3, 0.1), fouling=(0.12, 0.5), bypass=(0.06, 0.4))
    | {"supply": normal(140, 5), "water": normal(18, 4)},
    "outlet > 87.4",
    truth=0.0005324,
)
def exchanger(hot, cold, clean, fouling, bypass, supply, water):
    """The outlet of an oil cooler in cross flow, whose film thickens as the oil cools."""
    oil = [supply] * 5
    for _ in range(5):
        coolant = water
        for row in range(5):
            film = clean * hot**0.5 * np.exp((oil[row] - 100) / 130)
            passed = (oil[row] - coolant) * -np.expm1(-1 / (1 / film + fouling) / (5 * hot * (1 - bypass)))
            oil[row], coolant = oil[row] - passed, coolant + passed * hot * (1 - bypass) / cold / 2
    # Solvers print a few digits.
    return {"outlet": np.round(bypass * supply + (1 - bypass) * sum(oil) / 5, 1)}


@simulator(
    SET_ASIDE,
    {f"d{i}": sized(0.02, 0.09, 0.015) for i in range(3)}
    | lognormals(bearing=(3e7, 0.25), disc=(42, 0.06), modulus=(2.05e11, 0.03), unbalance=(2e-3, 0.35)),
    "critical < 61",
    "whirl > 1.1e-4",
    objective="1e3 * (d0**2 + 1.3 * d1**2 + 0.8 * d2**2)",
    target=0.005,
    truth=11.364,
)
def rotor(bearing, disc, modulus, unbalance, **x):
    """The first critical speed of a stepped shaft with a disc, and its whirl at 35 Hz."""
    diameter = series(x, "d")[..., [0, 0, 1, 1, 1, 2, 2]]
    bearing, disc, modulus = along(bearing, disc, modulus)
    rows = np.vstack([np.diff(np.eye(9), 2, axis=0), np.eye(9)[[0, 8]]])
    bending = modulus * np.pi * diameter**4 / 64 / 0.11**3
    springs = np.concatenate([bending, bearing + 0 * bending[..., :2]], -1)
    mass = 680 * diameter[..., [0, *range(7), 6]] ** 2 + disc * np.eye(9)[3]
    scaled = rows / np.sqrt(mass)[..., None, :]
    squares, shapes = np.linalg.eigh(scaled.mT * springs[..., None, :] @ scaled)
    modal = shapes[..., 3, :] ** 2 / (squares - 220**2 + 0.3j * 220 * np.sqrt(squares))
    whirl = unbalance * 220**2 * abs(modal.sum(-1)) / mass[..., 3]
    return {"critical": np.sqrt(squares[..., 0]) / (2 * np.pi), "whirl": whirl}


@simulator(
    SET_ASIDE,
    {"area": sized(2, 20, 0.03), "slack": {"design": [5e-4, 0.02]}, "cold": normal(-5, 9)}
    | {"ice": scattered("gumbel", 9, 0.35), "gust": scattered("gumbel", 7, 0.3)}
    | lognormals(modulus=(7e6, 0.04), span=(180, 2e-4)),
    "stress > 7400",
    "sag > 4.9",
    objective="area",
    target=0.002,
    truth=7.7884,
)
def cable(area, slack, cold, ice, gust, modulus, span):
    """The stress and the sag of an overhead line under ice and wind, by Newton's method."""
    weight = 2.7 * area + ice * area**0.25
    load, length = np.hypot(weight, gust * area**0.4), 180 * (1 + slack) * (1 + 2.3e-5 * cold)
    angle = 0.5 + zeros(load, length, modulus, span)
    for _ in range(12):
        stretch = length * load * span / (2 * angle * modulus * area)
        gap = span * np.sinh(angle) / angle - length - stretch
        angle = angle - gap / (span * (np.cosh(angle) - np.sinh(angle) / angle) / angle + stretch / angle)
    pull, sag = load * span / (2 * angle), span * (np.cosh(angle) - 1) / (2 * angle)
    return {"stress": pull * np.cosh(angle) / area, "sag": sag * weight / load}


@simulator(
    SET_ASIDE,
    several("p", [1.0, 1.3, 0.8, 1.1], 0.2, "gumbel") | several("s", [5.2, 3.9, 4.6], 0.25),
    "moment > 4.1",
    truth=0.00223,
)
def girder(spans=12, **x):
    """The largest bending moment in a girder on three springs, under four loads."""
    unit, length = np.eye(spans + 1), 12 / spans
    curvature = np.diff(unit, 2, axis=0)
    springs = series(x, "s") @ unit[[0, spans // 2, spans]]
    stiffness = 60 / length**3 * curvature.T @ curvature + springs[..., None] * unit
    loads = series(x, "p") @ np.maximum(1 - abs(np.c_[[2, 4, 8, 10]] / length - np.arange(spans + 1)), 0)
    sags = np.linalg.solve(stiffness, loads[..., None])[..., 0]
    return {"moment": abs(60 / length**2 * sags @ curvature.T).max(-1)}
