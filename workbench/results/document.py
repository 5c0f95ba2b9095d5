"""The content of `result.json`."""

import copy
import math
from collections.abc import Callable, Mapping
from itertools import groupby
from typing import Any

import numpy as np
from scipy.special import ndtri

from workbench.analyses import ANALYSES, objective_value
from workbench.analyses.partial_factors import partial_factors
from workbench.analyses.statistics import objective_statistics, statistic_fields
from workbench.learning.finding import Finding
from workbench.learning.standards import verdict
from workbench.members import flattened, grouped, whole_name
from workbench.phases import phase, steps
from workbench.problem import Limit, Problem
from workbench.problem.allowed import margins
from workbench.reliability.estimate import Estimate, by_axis
from workbench.reports.record import Fields
from workbench.status import Status

FORMAT = 1
# These hold a value for each variable.
_BY_VARIABLE = {
    *("design", "at", "design_point", "worst_case", "partial_factors"),
    *("sensitivity", "mean_sensitivity", "variance_sensitivity", "confidence_sensitivity"),
}


def describe(problem: Problem, finding: Finding, runs: Fields, seed: int) -> Fields:
    """The answer, before any analysis."""
    return strict({"format": FORMAT, "status": None, "runs": runs} | essentials(problem, finding, seed))


def can_analyse(finding: Finding) -> bool:
    return bool(finding.responses and not finding.responses.outputs.costly)


@phase("working out the report's statistics")
def analysed(answer: Fields, problem: Problem, finding: Finding, seed: int) -> Fields:
    document = copy.deepcopy(answer)
    for name in steps(ANALYSES if can_analyse(finding) else (), str):
        merge(document, ANALYSES[name](problem, finding, seed))
    for fields in document["constraints"].values():
        if factors := partial_factors(problem.inputs, finding.design, fields.get("design_point", {})):
            fields["partial_factors"] = factors
    return strict(document)


def essentials(problem: Problem, finding: Finding, seed: int) -> Fields:
    """The verdict, the design and the estimates, without any further analysis."""
    inputs, solution = problem.inputs, finding.solution
    limits = [limit for limit in problem.limits if limit.name in finding.estimates]
    document: Fields = {
        "status": str(finding.status),
        "provisional": finding.status in (Status.BUDGET_EXHAUSTED, Status.NEEDS_RUNS),
        "advice": finding.advice,
        "checks": [
            {"name": name, "passed": check.passed, "reason": str(check)}
            for name, check in finding.checks.items()
        ],
        "warnings": [
            *problem.notes(),
            *(
                f"{axis.name} = {value:g} is outside its design range, {axis.lower:g} to {axis.upper:g}."
                for axis, value in zip(inputs.axes, finding.design, strict=True)
                if max(axis.lower - value, value - axis.upper) > 1e-9 * abs(value)
            ),
            *finding.warnings,
            *(f"{limit.name}: {note}" for limit in limits for note in finding.estimates[limit.name].notes),
        ],
        "design": inputs.design_to(finding.design),
        "objective": objective_value(problem, finding, seed),
        "constraints": {
            limit.name: _constraint(problem, limit, finding.estimates[limit.name])
            for limit in limits
            if not limit.in_objective
        },
    }
    for name, margin in (
        margins(inputs, problem.requirements, finding.design).items() if limits or solution else ()
    ):
        document["constraints"][name] = {"margin": margin, "met": margin >= 0} | (
            {} if margin else {"at_limit": True}
        )
    for limit in (limit for limit in limits if limit.in_objective):
        fields = _constraint(problem, limit, finding.estimates[limit.name])
        del fields["target"], fields["met"]
        document.setdefault("objective_probabilities", {})[limit.text] = fields
    if solution and solution.prices is not None and not solution.violation:
        for limit, price, samples in zip(limits, solution.prices, solution.samples, strict=False):
            if samples[0].scatter and limit.random and not limit.possibilistic:
                change = problem.sign * price * samples[0].scatter * math.log(2)
                document["constraints"][limit.name]["halving_cost"] = change + 0.0
    if finding.objective_statistics:
        document |= objective_statistics(problem, finding, document["objective"])
    if finding.outputs:
        document["outputs"] = finding.outputs
    if inputs.fields:
        document["fields"] = {name: field.described() for name, field in inputs.fields.items()}
    if inputs.changes:
        document["at"] = inputs.changes
    if finding.screening:
        document["screening"] = finding.screening
    return document


def merge(document: Fields, fields: Fields) -> None:
    """Add fields at any depth. Warnings are appended."""
    for key, value in fields.items():
        if isinstance(document.get(key), dict):
            merge(document[key], value)
        elif key == "warnings" and key in document:
            document[key] += value
        else:
            document[key] = value


def by_vector(document: Fields, study: Fields) -> Fields:
    """As users get it, with one list for each vector. Reports read it by member."""
    return _regrouped(document, study, grouped)


def by_member(document: Fields, study: Fields) -> Fields:
    return _regrouped(document, study, flattened)


def _regrouped(document: Fields, study: Fields, change: Callable[[Fields], Fields]) -> Fields:
    vectors = {whole_name(name) for name in study.get("variables", ()) if "[" in name}

    def changed(value: Any, key: str = "") -> Any:
        if not isinstance(value, dict):
            return list(map(changed, value)) if isinstance(value, list) else value
        if key not in _BY_VARIABLE or any(isinstance(each, dict) for each in value.values()):
            return {name: changed(each, name) for name, each in value.items()}
        found: Fields = {}
        for whole, items in groupby(value.items(), lambda item: whole_name(item[0])):
            own = dict(items)
            found |= change(own) if whole in vectors else own
        return found

    return changed(document) if vectors else document


def strict(value: Any) -> Any:
    """Plain JSON values, with null for what is not a finite number."""
    if isinstance(value, Mapping):
        return {str(key): strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [strict(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not abs(value) < 1e90 else value


def _constraint(problem: Problem, limit: Limit, estimate: Estimate) -> Fields:
    fields: Fields = {"margin": estimate.margin}
    if estimate.margin is None:
        fields = {"probability": estimate.probability}
        if estimate.possibility is not None:
            fields["possibility"] = estimate.possibility
        beta = None if estimate.level is None else -ndtri(estimate.level)
        fields |= {"bounds": estimate.bounds, "target": limit.target, "beta": beta}
    elif estimate.margin_error is not None:
        fields["bounds"] = estimate.margin - estimate.margin_error, estimate.margin + estimate.margin_error
    if estimate.sample:
        fields["statistics"] = statistic_fields(estimate.sample.statistics)
    fields["met"] = verdict(problem, limit, estimate)
    if estimate.sensitivity is not None:
        fields["sensitivity"] = by_axis(problem.inputs, estimate.sensitivity)
    optional = {
        "upper_bound_only": estimate.bounded or None,
        "at_limit": (estimate.margin is not None and abs(estimate.margin) <= estimate.slack) or None,
        "worst_case": estimate.worst_case,
        "assurance": estimate.assurance,
        "confidence": estimate.confidence,
        "confidence_target": limit.confidence if "data" in limit.kinds else None,
    }
    return (
        fields | {key: value for key, value in optional.items() if value is not None} | dict(estimate.details)
    )
