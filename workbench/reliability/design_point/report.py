"""A limit's estimate by its design points, with the warnings that such an answer needs."""

from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import scipy
from scipy.special import ndtr, ndtri

from workbench.problem import Array, Responses
from workbench.reliability.assessment import assess
from workbench.reliability.design_point.as_samples import as_sample
from workbench.reliability.design_point.form_margin import DesignPointMargin
from workbench.reliability.design_point.planes import Planes
from workbench.reliability.design_point.surface import Point
from workbench.reliability.estimate import NEGLIGIBLE, Estimate
from workbench.reliability.margin import Margin
from workbench.reliability.worst_case import NOT_EXHAUSTIVE

CURE = 'Use reliability = "sampling".'


def approximate(margin: DesignPointMargin, responses: Responses, design: Array) -> Estimate:
    """The answer of FORM, SORM or DRM alone."""
    possibility, damping = None, 1.0
    if "fuzzy" in margin.limit.kinds:
        planes, possibility, damping = _possibility(margin, responses, design)
    else:
        planes = margin.cases(responses, design, 0.0, None)[0]
    others: list[list[Point]] = []
    if not margin.local:
        before = planes.probability
        planes, others = margin.with_competing_points(planes)
        if possibility is not None and abs(planes.probability - before) > 0.01 * before:
            possibility = planes.probability
    reached = any(point.reached for point in planes.points)
    sensitivity = np.zeros(len(design))
    if reached and len(design):
        sample = as_sample(planes)
        gradient = sample.weights @ sample.gradients(responses, design)
        sensitivity = planes.rates.sum() * gradient * damping
    least = float(ndtr(-planes.surfaces[0].reach))
    bounded = not reached and planes.probability < least
    failures = _failures(margin, planes)
    return Estimate(
        least if bounded else planes.probability,
        least if bounded and possibility is not None else possibility,
        sensitivity=sensitivity,
        worst_case=planes.surfaces[0].values_at(planes.points[0].u, margin.inputs.boxed) or None,
        bounded=bounded,
        settled=not failures,
        notes=(*failures, *_cautions(margin, planes, others)),
        details=_details(margin, planes),
    )


def checked(
    margin: DesignPointMargin, responses: Responses, design: Array, estimate: Estimate, optimising: bool
) -> Estimate:
    """Set a sampled answer beside it, where that costs no runs."""
    name = margin.method.reliability.upper()
    if responses.outputs.costly:
        note = (
            f'{name} is not checked by sampling, which needs a surrogate. Remove surrogate = "none" for that.'
        )
        return replace(estimate, notes=(*estimate.notes, note))
    sampler = Margin(margin.limit, margin.inputs, margin.seed, margin.precision)
    sampled, notes = assess(sampler, responses, design, optimising, brief=True), estimate.notes
    assert sampled.bounds is not None and estimate.level is not None
    (low, high), room = sampled.bounds, 1 + max(2 * margin.precision, 0.02)
    if not low / room <= estimate.level <= high * room and max(estimate.level, low) > NEGLIGIBLE:
        notes += (f"{name} gives {estimate.level:.3g}, but sampling disagrees: {sampled.level:.3g}. {CURE}",)
    check = {"probability" if sampled.possibility is None else "possibility": sampled.level}
    return replace(
        estimate,
        settled=estimate.settled and not (estimate.bounded and low > NEGLIGIBLE),
        notes=notes,
        details={**estimate.details, "sampling_check": check | {"bounds": sampled.bounds}},
    )


def _possibility(
    margin: DesignPointMargin, responses: Responses, design: Array
) -> tuple[Planes, float, float]:
    """The cut on which the worst probability equals the cut, and how much the cut's moving damps a change."""

    @cache
    def worst(score: float) -> Planes:
        return margin.cases(responses, design, float(ndtr(score)), None)[0]

    def reached(score: float) -> float:
        return float(ndtri(np.clip(worst(score).probability, 1e-16, 1 - 1e-12)))

    # The probability cannot rise with the cut, so a cut and its probability lie on either side of the answer.
    first = float(ndtri(margin.limit.target or 0.01))
    score, tolerance = reached(first), worst(first).surfaces[0].step
    if (reached(score) - score) * (score - first) < -(tolerance**2):
        score = scipy.optimize.brentq(
            lambda score: reached(score) - score, first, score, xtol=tolerance / 100
        )
    else:
        score = reached(score)
    fall = (reached(score) - reached(score + 10 * tolerance)) / (10 * tolerance)
    return worst(score), float(ndtr(score)), 1 / (1 + max(fall, 0))


def _details(margin: DesignPointMargin, planes: Planes) -> dict[str, Any]:
    details: dict[str, Any] = {"method": margin.method.reliability}
    reached = np.array([point.reached for point in planes.points])
    if not reached.any():
        return details
    inputs, shares = margin.inputs, (planes.pulls + 1e-300) * reached
    main = int(shares.argmax())
    details["design_point"] = planes.surfaces[main].values_at(planes.points[main].u)
    importance = shares / shares.sum() @ np.square([point.normal for point in planes.points])
    names = [inputs.random[column] for column in planes.surfaces[0].columns]
    by_name = dict(zip(names, importance.tolist(), strict=True))
    details["importance"] = {key: sum(by_name[n] for n in own) for key, own in inputs.groups(names).items()}
    first_order = np.array([point.beta() for point in planes.points])
    if margin.method.reliability != "form":
        details["form"] = {"probability": (plain := planes.beyond(first_order)), "beta": -float(ndtri(plain))}
    if margin.method.reliability == "sorm":
        details["sorm"] = {
            "breitung": planes.beyond(first_order + [each.breitung for each in planes.corrections]),
            "hohenbichler": planes.probability,
            "curvatures": list(planes.corrections[main].curvatures),
        }
    if len(reached) > 1:
        details["searches"] = {"total": len(reached), "without_design_point": int((~reached).sum())}
    return details


def _failures(margin: DesignPointMargin, planes: Planes) -> list[str]:
    """What makes the answer void."""
    notes = []
    weights = np.repeat(planes.weights, planes.components)
    lost = weights @ [not point.converged for point in planes.points]
    if lost > 0.01 * planes.probability:
        notes.append(f"the search for a design point did not converge, as at a kink or a jump. {CURE}")
    if planes.shares @ [not correction.valid for correction in planes.corrections] > 0.01:
        method = margin.method.reliability.upper()
        notes.append(f"the limit state bends round the origin too sharply for {method}. {CURE}")
    return notes


def _cautions(margin: DesignPointMargin, planes: Planes, others: list[list[Point]]) -> list[str]:
    notes, reach = [], planes.surfaces[0].reach
    if not any(point.reached for point in planes.points):
        notes.append(f"the search cannot reach the limit state: it found none within a beta of {reach:g}.")
    weights = np.repeat(planes.weights, planes.components)
    masses = [(weights[i] * ndtr(-abs(p.beta())), i, p) for i, points in enumerate(others) for p in points]
    if masses:
        mass, i, point = max(masses, key=lambda entry: entry[0])
        if mass > 0.02 * min(planes.probability, 1 - planes.probability):
            values = planes.surfaces[i].values_at(point.u, margin.inputs.random)
            where = ", ".join(f"{k} = {v if isinstance(v, str) else f'{v:.4g}'}" for k, v in values.items())
            notes.append(
                f"there is a second design point, with beta {point.beta():.3g} ({where:.200}), which the "
                f"probability leaves out. {CURE}"
            )
    if not margin.exhaustive:
        notes.append(NOT_EXHAUSTIVE)
    if "data" in margin.limit.kinds:
        notes.append("it takes the distributions that best fit the test data as exact.")
    return notes
