"""The surrogates of all of a study's models, as one source of outputs."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from workbench.formulas import Members
from workbench.learning import settings
from workbench.learning.responses.model_surrogate import Surrogate
from workbench.learning.responses.peak import peak_taken
from workbench.learning.responses.response import Response
from workbench.learning.responses.whole_curves import WholeCurves
from workbench.no_result import no_result_key
from workbench.problem import Array, Outputs, Problem
from workbench.problem.reduction import curve_names


class Surrogates(Outputs):
    step = 1e-5  # predictions carry the rounding of a nearly singular factorisation
    exact = False

    def __init__(self, models: Mapping[str, Problem] = {}) -> None:
        """Each of the `models` comes after those whose outputs it takes."""
        coarse = {
            problem.simulator.approximates: Surrogate(name, problem, self)
            for name, problem in models.items()
            if problem.simulator and problem.simulator.approximates
        }
        self._each = [
            Surrogate(name, problem, self, coarse.get(name))
            for name, problem in models.items()
            if not (problem.simulator and problem.simulator.approximates)
        ]
        # In the order of fitting. Iterating leaves out the coarse ones, since no answer is about them.
        self.with_coarse = [each for fine in self._each for each in (fine.coarse, fine) if each]
        self.of = {output: surrogate for surrogate in self for output in surrogate.problem.scalars()}

    def __iter__(self) -> Iterator[Surrogate]:
        return iter(self._each)

    def __len__(self) -> int:
        return len(self._each)

    @property
    def fits(self) -> int:
        return sum(len(each.succeeded) for each in self.with_coarse)

    @property
    def has_field(self) -> bool:
        return any(each.features.has_field for each in self)

    @property
    def responses(self) -> dict[str, Response]:
        return {name: response for each in self for name, response in each.responses.items()}

    @property
    def latent(self) -> list[str]:
        return [name for each in self for name, response in each.responses.items() if response.latent]

    @property
    def whole(self) -> dict[str, Array]:
        """A limit may lie far beyond the runs."""
        values = {name: each.values for name, each in self.responses.items() if each.whole}
        return {
            name: np.array([v.min(), v.max()]) + np.ptp(v) * np.array([-4, 4]) for name, v in values.items()
        }

    def correlation(self, first: str, second: str) -> float:
        scores = self.of[first].scores
        both = first in scores and second in scores
        return scores[first].correlation(scores[second]) if both else super().correlation(first, second)

    def response(self, name: str) -> Response:
        return self.of[name].responses[name]

    def behind(self, outputs: Collection[str]) -> list[Surrogate]:
        """Those on which these outputs depend."""
        own = [self.of[name] for name in (*outputs, *self.upstream(outputs))]
        return [surrogate for surrogate in self if surrogate in own]

    def upstream(self, names: Collection[str]) -> list[str]:
        direct = [each for name in names for each in self.of[name].features.chained]
        return list(dict.fromkeys([*direct, *self.upstream(direct)])) if direct else []

    def following(self, known: Mapping[str, Array], X: Array) -> dict[str, Array]:
        found = dict(known)
        for surrogate in self:
            if found.keys() & set(surrogate.features.chained):
                given = {name: self.response(name).observed(X, values) for name, values in found.items()}
                found |= {name: each.predict(X, given) for name, each in surrogate.responses.items()}
        return found | dict(known)

    def given(self) -> tuple[list[str], list[str]]:
        runs = [run for surrogate in self for run in surrogate.runs]
        return list(dict.fromkeys(name for run in runs for name in run.outputs)), curve_names(runs)

    def peaks(self) -> dict[str, str]:
        rules = ((name, peak_taken(name, each.runs)) for each in self for name in each.responses)
        return {name: take for name, take in rules if take}

    def curve(self, name: str, X: Array) -> Members | None:
        curve = self._drawn[surrogate := self._giving(name)][name]
        return curve and curve.predict(surrogate.features(X))

    def curve_error(self, name: str) -> float:
        curve = self._drawn[self._giving(name)][name]
        return curve.error() if curve else 0.0

    def unused(self, name: str) -> Outputs | None:
        known = self._giving(name)
        runs = [replace(run, curves={}) for run in known.runs if np.isfinite(run.outputs.get(name, np.nan))]
        if len(runs) < max(2, len(known.runs) / 2):
            return None
        own = Surrogates({known.name: known.problem.of_output(name)})
        own.of[name].features.upstream = self
        own.of[name].fit(runs, known.problem.inputs.nominal(known.problem.inputs.start))
        return own

    @cached_property
    def _drawn(self) -> dict[Surrogate, WholeCurves]:
        return {surrogate: WholeCurves(surrogate, settings.DRAWN_MEMBERS) for surrogate in self}

    def _giving(self, name: str) -> Surrogate:
        return next(each for each in self if any(name in run.given for run in each.runs))

    def predict(self, name: str, X: Array) -> Array:
        return self.response(name).observed(X, self.response(name).predict(X))

    def smooth(self, names: Sequence[str], X: Array) -> dict[str, Array]:
        return {name: self.response(name).predict(X) for name in names}

    def spread(self, name: str, X: Array) -> tuple[Array, Array]:
        return self.response(name).spread(X)

    def mistaken(self, name: str, prediction: Array, error: Array) -> Array:
        return self.response(name).mistaken(prediction, error)

    def gradient(self, name: str, X: Array) -> Array | None:
        return self.response(name).gradient(X)

    def covariance(self, name: str, X: Array) -> Array:
        """Of an output's errors among these points."""
        rows = self.response(name).rows_at(X)
        return self.response(name).covariance(rows, rows)

    def noise(self, name: str) -> float:
        return self.response(name).noise

    def variation(self, name: str) -> float:
        return self.of[name].variation(name)

    def crashing(self, outputs: Collection[str] = ()) -> list[Surrogate]:
        """Those whose crashes leave these outputs unknown, since their `no_result()` is not among them.

        By default, those that do so for any answer of the study.
        """
        if outputs:
            return [
                each
                for each in self.behind(outputs)
                if each.crashes and no_result_key(each.name) not in outputs
            ]
        return [each for each in self if each.crashes and not self._accounted(each)]

    def _accounted(self, surrogate: Surrogate) -> bool:
        problem = surrogate.problem
        states = [*(each.state for each in problem.limits if each.kinds), *(s.of for s in problem.statistics)]
        used = (state.outputs for state in states if state.outputs)
        return problem.expects_no_result and not any(surrogate in self.crashing(each) for each in used)

    def crashes(self, X: Array, outputs: Collection[str] = ()) -> Array:
        """Above zero where one of those `crashing` is expected to."""
        maps = [each.crashes(each.features(X)) for each in self.crashing(outputs)]
        return np.max(maps, axis=0) if maps else np.full(len(X), -1.0)
