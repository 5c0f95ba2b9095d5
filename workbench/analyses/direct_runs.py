"""Each constraint's `verification`: which direct runs it gets, and what they say of its estimate."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from workbench.errors import InputError
from workbench.no_result import is_no_result
from workbench.problem import Array, Limit, Problem, Responses, combined
from workbench.reliability import Margin
from workbench.reliability.margin import CEILING
from workbench.reliability.sampler import FLOOR
from workbench.reliability.scenario import Scenario
from workbench.reliability.verification import Aim, Plan
from workbench.reports import record
from workbench.reports.record import Fields

LEAST_SHARE = 0.05  # of an active constraint's runs, for one that is far below its target
FEWEST_RUNS = 2  # of a plan: one from each half of its pool
SURE = 4.0  # standard deviations by which a single run must miss a surrogate to contradict it,
DIGITS = 1e-4  # and this share of the outputs besides, since solvers print only so many digits


@dataclass
class _Group:
    """Limits that share their runs. Without a `plan` nothing random reaches them, and one run decides."""

    limits: list[Limit]
    plan: Plan | None
    X: Array
    at: str = ""
    share: float = 0.0
    count: int = 1


class Verification:
    """`claims` are the constraints of a result at this design, and `responses` the surrogates behind them.

    `seed` is that result's, so that the same worst cases are found, and `sample_seed` picks the runs.
    """

    def __init__(
        self,
        problem: Problem,
        responses: Responses,
        design: Array,
        claims: Mapping[str, Fields],
        seed: int,
        sample_seed: int,
    ) -> None:
        self.problem, self.responses, self.design, self.claims = problem, responses, design, claims
        self.seed, self.sample_seed = seed, sample_seed
        limits = [limit for limit in problem.limits if limit.name in claims and limit.state.outputs]
        plain = [limit for limit in limits if limit.random and not _where(limit)]
        self.groups = [self._sampled(plain, Scenario(plain[0].state, design))] if plain else []
        self.groups += [self._at_worst(limit) for limit in limits if limit not in plain]

    def allot(self, runs: int) -> list[tuple[list[str], Array]]:
        """Share out the runs, and return the outputs that each set of points must give."""
        sampled = [group for group in self.groups if group.plan]
        single = len({group.X.tobytes() for group in self.groups if not group.plan})
        if (spare := runs - single - FEWEST_RUNS * len(sampled)) < 0:
            raise InputError(
                f"n is {runs}, but these constraints take {runs - spare} runs or more. Raise it."
            )
        shares = np.cumsum([0.0, *(group.share for group in sampled)])
        for group, extra in zip(sampled, np.diff(np.round(spare * shares / (shares[-1] or 1))), strict=True):
            assert group.plan is not None
            group.count = FEWEST_RUNS + int(extra)
            group.X = group.plan.X[group.plan.rows(group.count)]
        return [(_outputs(group), group.X) for group in self.groups]

    def judge(self, found: list[dict[str, Array]]) -> tuple[dict[str, Fields], list[str]]:
        """The `verification` of each constraint, and warnings, from the outputs at the allotted points."""
        verified, warnings = {}, []
        for group, outputs in zip(self.groups, found, strict=True):
            for i, limit in enumerate(group.limits):
                state, draws = limit.state, group.plan and group.plan.failing
                runs = len(group.X if draws else np.unique(group.X, axis=0))
                known = self.problem.inputs.columns(group.X, state.inputs) | outputs
                crashed = np.isnan([outputs[name] for name in state.outputs]).any(axis=0)
                for key in filter(is_no_result, state.outputs):
                    crashed &= outputs[key] != 1  # that is an answer
                values = np.where(crashed, np.nan, state.evaluate(known, (len(group.X),)))
                if group.plan:
                    fields = self._probability(limit, group.plan.estimate(i, group.count, values))
                else:
                    fields = self._margin(limit, group.X, float(values[0]), outputs)
                verified[limit.name] = fields | {"runs": runs} | ({"at": group.at} if group.at else {})
                if crashed.any():
                    warnings.append(
                        f"{limit.name}: {crashed.sum()} of its {len(values)} direct runs crashed. "
                        + (
                            "The bounds allow for them to fail or not."
                            if group.plan
                            else "It is not verified."
                        )
                    )
        return verified, warnings

    def _probability(self, limit: Limit, found: tuple[float, tuple[float, float]]) -> Fields:
        (probability, (low, high)), claim = found, self.claims[limit.name]
        least, most = claim["bounds"] or (_level(claim),) * 2
        slack = 1 + 1e-9  # both may be exact sums
        return {
            "probability": probability,
            "bounds": [low, high],
            "agrees": low <= most * slack and least <= high * slack,
        }

    def _margin(self, limit: Limit, X: Array, value: float, outputs: Mapping[str, Array]) -> Fields:
        (mean,), shifts = self.responses.errors(limit.state, X)
        if not shifts.keys().isdisjoint(self.responses.outputs.latent):  # the run shows only its side
            agrees = value * mean > 0 or abs(mean) <= SURE * combined(shifts)[0]
            return {"margin": -np.sign(value) * abs(mean), "predicted_margin": -mean, "agrees": bool(agrees)}
        allowed = SURE * combined(shifts)[0] + DIGITS * max(
            abs(outputs[name][0]) for name in limit.state.outputs
        )
        agrees = bool(value * mean > 0 or abs(value - mean) <= allowed)
        return {"margin": -value, "predicted_margin": -mean, "agrees": agrees}

    def _at_worst(self, limit: Limit) -> _Group:
        margin = Margin(limit, self.problem.inputs, self.seed, self.problem.method.precision)
        level = float(np.clip(_level(self.claims[limit.name]), FLOOR, CEILING))
        if limit.random:
            return self._sampled([limit], margin.worst(self.responses, self.design, level, fine=True)[0])
        samples = margin.fix_samples(self.responses, self.design, fine=True, level=limit.target or level)
        return _Group([limit], None, max(samples, key=lambda sample: sample.performance).X[:1], _where(limit))

    def _sampled(self, limits: list[Limit], scenario: Scenario) -> _Group:
        aims = [Aim(limit.state, self._share(limit), limit.target) for limit in limits]
        if len(limits) > 1:
            variables = frozenset().union(*(limit.state.variables for limit in limits))
            scenario = replace(scenario, state=replace(scenario.state, variables=variables))
        plan = Plan(self.responses, scenario, aims, self.sample_seed)
        return _Group(limits, plan, plan.X[:0], _where(limits[0]), sum(aim.share for aim in aims))

    def _share(self, limit: Limit) -> float:
        """By how near the constraint may be to its target."""
        claim = self.claims[limit.name]
        upper = claim["bounds"][1] if claim["bounds"] else _level(claim)
        return float(np.clip(upper / limit.target, LEAST_SHARE, 1)) if limit.target else 1.0


def _level(claim: Fields) -> float:
    return record.level(claim) or 0.0


def _outputs(group: _Group) -> list[str]:
    return list(dict.fromkeys(name for limit in group.limits for name in limit.state.outputs))


def _where(limit: Limit) -> str:
    places = ["the worst case"] if limit.boxed else []
    if "data" in limit.kinds and limit.confidence is not None:
        places.append("the input models that decide the confidence")
    return " and ".join(places)
