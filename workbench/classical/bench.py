"""A study's problem on the model itself, with every evaluation counted."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from workbench.errors import InputError, WorkbenchError, suggest
from workbench.formulas import Expression
from workbench.keys import FilePath, require_count, under
from workbench.learning.direct.sources import OutOfRuns
from workbench.problem import Array, Limit, Method, Outputs, Problem, Quantity, Responses
from workbench.study import Study
from workbench.study.campaign import Place
from workbench.study.file import read_study
from workbench.study.parts import require_workable

MOST_SAMPLES = 10**8


def load(path: FilePath, *, seed: int | None = None) -> Study:
    """A study whose Python models are cheap and take arrays. They are called directly, with no ledger."""
    path = Path(path)
    keys: dict[str, Any] = read_study(path)[0] | ({} if seed is None else {"seed": seed})
    models = keys.get("models")
    for model in (keys.get("model"), *(models.values() if isinstance(models, dict) else ())):
        if isinstance(model, dict) and "python" in model:
            model["vectorized"] = True
    if isinstance(method := keys.get("method", {}), dict):
        keys["method"] = method | {"surrogate": "none"}
    with under(str(path)):
        return Study(**keys, folder=path.parent)


class Counted(Responses):
    """Counts the points at which limit states are evaluated. One that comes again is free, as in a ledger."""

    def __init__(self, problem: Problem, outputs: Outputs) -> None:
        super().__init__(problem.inputs, outputs)
        self.evaluations, self._objective = 0, problem.objective
        self._seen: set[tuple[tuple[Expression, ...], bytes]] = set()

    def values(self, quantity: Quantity, X: Array) -> dict[str, Array]:
        self._count(quantity, X)
        return super().values(quantity, X)

    def smooth(self, quantity: Quantity, X: Array) -> dict[str, Array]:
        self._count(quantity, X)
        return super().smooth(quantity, X)

    def nearby(self, quantity: Quantity, X: Array) -> Array:
        if self.outputs.costly and quantity.outputs:  # these differences bypass `values`
            self._count(quantity, X.reshape(-1, X.shape[-1]))
        return super().nearby(quantity, X)

    def _count(self, quantity: Quantity, X: Array) -> None:
        if len(X) > 256:  # a sample
            self.evaluations += len(X)
        elif quantity is not self._objective:
            new = {(quantity.components, row.tobytes()) for row in X} - self._seen
            self._seen |= new
            self.evaluations += len(new)

    def gradient(self, quantity: Quantity, X: Array, slopes: Array) -> Array:
        if not quantity.outputs and quantity is not self._objective:  # these differences bypass `values`
            self.evaluations += len(X) * sum(axis.name in quantity.variables for axis in self.inputs.axes)
        return super().gradient(quantity, X, slopes)


def problem_of(study: Study, reliability: str, nodes: int | None = None, optimising: bool = False) -> Problem:
    """The study's problem with this method, whatever its file says, and no surrogate."""
    if not isinstance(study, Study):
        raise InputError(f"expected a Study, not {study!r:.60}. Get one from Study.load or classical.load.")
    problem = study._known(Place())
    if optimising and not problem.objective:
        raise InputError("the study has no [objective], so there is nothing to optimise. Add one.")
    if optimising and (len(problem.objectives) > 1 or not all(limit.enforced for limit in problem.limits)):
        raise InputError(
            "the classical methods take one objective without probability(), and a target for each "
            "constraint. Use Study.run or Study.tradeoff."
        )
    if optimising and problem.requirements:
        raise InputError("the classical methods take no requires. Use Study.run, or write fails_when.")
    if any(limit.state.statistics for limit in problem.limits):
        raise InputError("the classical methods take no statistics in constraints. Use Study.run.")
    method = Method(
        surrogate="none", reliability=reliability, nodes=nodes, precision=problem.method.precision
    )
    return replace(problem if optimising else problem.assessing(), method=method)


@contextmanager
def bench(study: Study, problem: Problem) -> Iterator[Counted]:
    """Runs go through the study's ledger and budget, unless its model is vectorized."""
    with study._named():
        require_workable(problem)
    with study._open(problem, Place(), needed=bool(problem.outputs)) as campaign:
        try:
            yield Counted(problem, campaign.outputs(problem))
        except OutOfRuns as error:
            raise WorkbenchError(str(error)) from None


def limit_of(problem: Problem, name: str) -> Limit:
    limits = {limit.name: limit for limit in problem.limits}
    if name not in limits:
        raise InputError(f"there is no constraint {name!r:.60}. {suggest(name, limits)}")
    return limits[name]


def refuse(limits: Collection[Limit], kinds: set[str], algorithm: str) -> None:
    for limit in limits:
        if kind := min(limit.kinds & kinds, default=None):
            raise InputError(
                f"constraints.{limit.name}: {algorithm} does not take {kind} variables. Use Study.run."
            )


def require_samples(samples: int) -> None:
    require_count("samples", samples, MOST_SAMPLES, least=2)
