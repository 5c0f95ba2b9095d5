"""Outputs without surrogates: from a cheap model in arrays, or from simulator runs one by one."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from workbench.errors import InputError, SimulatorError, suggest
from workbench.formulas import Members
from workbench.learning import settings
from workbench.learning.direct.differences import Slopes
from workbench.learning.gradients.at_once import tested_at_once
from workbench.learning.gradients.chain_rule import by_inputs
from workbench.learning.model_runs import passed_on
from workbench.learning.responses.yes_or_no import require_yes_or_no
from workbench.learning.space.features import Features, entries
from workbench.learning.stopping import BY_HAND, budget_advice
from workbench.no_result import is_no_result
from workbench.problem import Array, Outputs, Problem
from workbench.problem.reduction import curve_names
from workbench.simulators import Run, Runner
from workbench.simulators.curve import Curve
from workbench.simulators.ensemble import Ensemble
from workbench.simulators.gradients import CURE
from workbench.simulators.run import VERIFICATION
from workbench.simulators.seeds import SEED_KEY, seed_from
from workbench.simulators.simulator import Point
from workbench.status import Status

BLOCK = 1 << 21  # points times members, for one call of a model that gives curves
FIRST_TESTS, TEST_EVERY = (
    2,
    10,
)  # of the points whose gradients are used. Symmetry can hide a mistake at the first
TEST_RANGE = 300  # times the step of a difference: about as far as the inputs scatter


class OutOfRuns(Exception):
    """The runs that a method needs next cannot be made now. The message says what to do."""

    def __init__(self, status: Status, advice: str) -> None:
        super().__init__(advice)
        self.status = status


class Direct(Outputs):
    """A vectorized model, sampled outside the ledger and the budget."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._taken = sum(problem.simulator.sizes.values()) if problem.simulator else 0
        self._width = 0  # the members of all curves together, once that is known

    def given(self) -> tuple[list[str], list[str]]:
        found = self._found(self.problem.inputs.nominal(self.problem.inputs.start)[None])
        curves = [name for name, value in found.items() if isinstance(value, Curve)]
        return [name for name in found if name not in curves], curves

    def predict(self, name: str, X: Array) -> Array:
        return self.predict_all([name], X)[name]

    def predict_all(self, names: Sequence[str], X: Array) -> dict[str, Array]:
        blocks: list[dict[str, Array]] = []
        start = 0
        while not blocks or start < len(X):
            width = self._width + self._taken
            size = (
                2
                if self.problem.reductions and not self._width
                else max(BLOCK // width, 1)
                if width
                else len(X)
            )
            blocks.append(self._block(names, X[start : start + size]))
            start += size
        return {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}

    def curve(self, name: str, X: Array) -> Members | None:
        first = self._found(X[:1])[name].members
        kept = np.unique(np.linspace(0, len(first.axis) - 1, settings.DRAWN_MEMBERS).round().astype(int))
        blocks = np.array_split(X, min(1 + len(X) * (len(first.axis) + self._taken) // BLOCK, len(X)))
        values = np.vstack([self._found(block)[name].values[:, kept] for block in blocks])
        return Members(values, first.axis[kept], numbered=first.numbered)

    def _found(self, X: Array) -> dict[str, Any]:
        simulator = self.problem.simulator
        return (
            simulator.evaluate_arrays(self.problem.inputs.columns(X, simulator.inputs)) if simulator else {}
        )

    def _block(self, names: Sequence[str], X: Array) -> dict[str, Array]:
        problem, found = self.problem, self._found(X)
        curves = {name: value.members for name, value in found.items() if isinstance(value, Curve)}
        if curves or problem.reductions:
            problem.require_numbers(curves)
            self._width = 1 + sum(len(curve.axis) for curve in curves.values())
        values = {key: self._no_result(key, found, len(X)) for key in filter(is_no_result, names)}
        for name in (name for name in names or found if name not in values):
            reduction = problem.reductions.get(name)
            if output := min(set(reduction.whole.outputs if reduction else [name]) - set(found), default=""):
                raise InputError(f"the model gave no output '{output}'. {suggest(output, found)}")
            if reduction:
                known = problem.inputs.columns(X, reduction.whole.inputs) | found | curves
                values[name] = reduction.evaluate({key: known[key] for key in reduction.names})
            elif name not in curves:
                values[name] = found[name]
                if problem.yes_or_no.get(name):
                    require_yes_or_no(name, np.ravel(found[name]))
        return {name: np.broadcast_to(value, len(X)) for name, value in values.items()}

    def _no_result(self, key: str, found: Mapping[str, Any], count: int) -> Array:
        """As for a run: an output that the study uses, or if it uses none any output, is not finite."""
        simulator, missing = self.problem.simulator, np.zeros(count, dtype=bool)
        given = simulator.gives[simulator.owner(key) or ""] if isinstance(simulator, Ensemble) else found
        for name in [name for name in self.problem.needed if name in given] or given:
            own = found[name]
            missing |= ~np.isfinite(own.values).all(axis=-1) if isinstance(own, Curve) else ~np.isfinite(own)
        return missing.astype(float)


class Simulated(Direct):
    """Every point is a run, stored and counted."""

    step = 1e-4  # solvers print only so many digits
    costly = True
    purpose = "search"  # of the runs

    def __init__(self, problem: Problem, runner: Runner, budget: int, tolerant: bool = False) -> None:
        super().__init__(problem)
        self.features, self.runner, self.budget, self.tolerant = Features(problem), runner, budget, tolerant
        self._slopes = Slopes(runner.simulator, self._runs)
        self._centres, self._tested = (
            set[int](),
            set[str](),
        )  # the runs whose gradients were used, and by what

    def given(self) -> tuple[list[str], list[str]]:
        good = [run for run in self.runner.ledger.runs() if run.ok]
        return list(dict.fromkeys(name for run in good for name in run.outputs)), curve_names(good)

    def predict_all(self, names: Sequence[str], X: Array) -> dict[str, Array]:
        points = self.features.points(X)
        return self._at(names, points, self._runs(self._seeded(points, X)), X)

    def _seeded(self, points: list[Point], X: Array) -> list[Point]:
        """Each row of a sample is a draw of its own. Its hidden scores set it apart from all earlier ones."""
        if not self.runner.simulator.stochastic:
            return points
        before: Counter[str] = Counter()
        seeded = []
        for point, row in zip(points, map(repr, X.tolist()), strict=True):
            seeded.append(point | {SEED_KEY: seed_from(f"{self.runner.name} {row} {before[row]}")})
            before[row] += 1
        return seeded

    def nearby(self, names: Sequence[str], X: Array, given: Mapping[str, Array] = {}) -> dict[str, Array]:
        """`given` holds the outputs of other models at these points.

        An input by which the model gives derivatives moves along those, for no further run.
        """
        flat, count = X.reshape(-1, X.shape[-1]), X.shape[1]
        points = self.features.points(flat, given)
        if not self.runner.simulator.gradients:
            return self._by_differences(names, X, points)
        wide = self.features.points((X[0] + TEST_RANGE * (X - X[0])).reshape(flat.shape), given)
        changes = {name: np.zeros(len(points)) for name in names}
        for i, centre in enumerate(self._runs(points[:count])):
            rates = {name: by_inputs(self.problem, centre, name) if centre.ok else {} for name in names}
            known = [each for each in centre.inputs if all(each in own for own in rates.values())]
            if moved := {
                each for point in points[i::count] for each in known if point[each] != points[i][each]
            }:
                self._require_right(centre, moved, wide[i::count])
            for k in range(i, len(points), count)[::-1]:
                steps = {each: np.subtract(points[k][each], centre.inputs[each]) for each in moved}
                for name, own in rates.items():
                    changes[name][k] = sum(np.vdot(own[each], step) for each, step in steps.items())
                points[k] = points[k] | {each: points[i][each] for each in moved}
        return {
            name: values + changes[name] for name, values in self._by_differences(names, X, points).items()
        }

    def _require_right(self, centre: Run, moved: set[str], others: list[Point]) -> None:
        """Test the gradients at the first points of a search, and then at every so many."""
        self._centres.add(centre.id)
        if moved <= self._tested and len(self._centres) > FIRST_TESTS and len(self._centres) % TEST_EVERY:
            return
        verdict = tested_at_once(
            self.problem,
            self.runner.ledger,
            centre,
            others,
            lambda point: self._runs([point], settings.GRADIENT_TEST),
        )
        self._tested |= moved
        if verdict.fault:
            raise OutOfRuns(Status.NOT_CONVERGED, f"{verdict.fault} {CURE}")

    def _by_differences(self, names: Sequence[str], X: Array, points: list[Point]) -> dict[str, Array]:
        flat, count = X.reshape(-1, X.shape[-1]), X.shape[1]
        groups = [points[i::count] for i in range(count)]
        if not any(map(self._slopes.blurred, groups)):
            self.stretch = 1.0
            return self._at(names, points, self._runs(points), flat)

        def measure(group: list[Point], x: Array) -> Run:
            return self._slopes.measure(group, lambda runs: self._of(names, runs, np.tile(x, (len(runs), 1))))

        centres = [measure(group, x) for group, x in zip(groups, X[0], strict=True)]
        self.stretch = self._slopes.stretch
        return self._at(names, points, centres * len(X), flat)

    def _at(self, names: Sequence[str], points: list[Point], runs: list[Run], X: Array) -> dict[str, Array]:
        """The outputs at points, from runs at their rounded values and any slopes that are known."""
        pairs = list(zip(points, runs, strict=True))
        return {
            name: values
            if values.dtype == object
            else values + np.array([self._slopes.correction(name, point, run) for point, run in pairs])
            for name, values in self._of(names, runs, X).items()
        }

    def _runs(self, points: list[Point], purpose: str = "") -> list[Run]:
        runner = self.runner
        seen = map(runner.simulator.as_seen, points)
        new = {tuple(point.values()) for point in seen if runner.ledger.find(point) is None}
        if new and self.purpose != VERIFICATION and runner.ledger.spent + len(new) > self.budget:
            raise OutOfRuns(Status.BUDGET_EXHAUSTED, budget_advice(self.budget))
        if new and runner.simulator.by_hand:
            runner.ledger.ask(points, purpose or self.purpose)
            raise OutOfRuns(Status.NEEDS_RUNS, BY_HAND)
        runs = runner.evaluate(points, purpose or self.purpose)
        for run in () if self.tolerant or purpose else runs:
            if not run.ok:
                raise SimulatorError(
                    f'run {run.id} failed: {run.cause}. With surrogate = "none" the search cannot go round a '
                    "failed run. Remove that key."
                )
        return runs

    def _of(self, names: Sequence[str], runs: list[Run], X: Array) -> dict[str, Array]:
        good, values = [run for run in runs if run.ok], {}
        curves = curve_names(good)
        self.problem.require_numbers(curves)
        for name in names or dict.fromkeys(name for run in good for name in run.outputs):
            if reduction := self.problem.reductions.get(name):
                free = self.problem.inputs.columns(X, reduction.free)
                each = [{key: column[i] for key, column in free.items()} for i in range(len(X))]
                found = [reduction.of_run(run, each[i]) if run.ok else np.nan for i, run in enumerate(runs)]
                values[name] = np.array(found)
            elif is_no_result(name):
                values[name] = np.array(
                    [run.no_result if run.ok or run.no_result else np.nan for run in runs], float
                )
            elif name not in curves:
                values[name] = np.array([run.outputs.get(name, np.nan) if run.ok else np.nan for run in runs])
            else:
                values[name] = entries([passed_on(run)[name] if run.ok else np.nan for run in runs])
        return values
