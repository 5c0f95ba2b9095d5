"""What `workbench check` says: what a run of the study would do."""

from collections import Counter

from workbench.learning.checks.check import listed
from workbench.learning.coarse_runs import too_dear
from workbench.learning.settings import FEWEST_FINE_RUNS, GRADIENT_RUNS
from workbench.learning.space.initial_design import initial_size, reduces
from workbench.members import whole_name
from workbench.phrases import counted
from workbench.problem import Limit, Problem
from workbench.problem.by_model import by_model
from workbench.study import writing
from workbench.study.commands.understood import kinds_of, understood
from workbench.study.ledgers import is_stored
from workbench.study.parts import require_workable
from workbench.study.workspace import Workspace

KINDS = {"design": "without scatter", "data": "known from tests"}


def overview(study: Workspace, trial_follows: bool = False) -> str:
    problem = _as_the_runs_show(study)
    inputs, simulator, method = problem.inputs, problem.simulator, problem.method
    kinds = ", ".join(f"{count} {KINDS.get(kind, kind)}" for kind, count in Counter(kinds_of(inputs)).items())
    lines = [
        f"{study.name} is valid.",
        f"Variables: {kinds}; {len({whole_name(axis.name) for axis in inputs.axes})} of them designed.",
    ]
    lines += understood(problem)
    if problem.objective:
        sense = "minimise" if problem.sign > 0 else "maximise"
        who = "A run" if len(problem.objectives) == 1 else "'workbench tradeoff'"
        lines.append(f"{who} would {sense} {' and '.join(problem.objectives):.200}, with:")
    elif problem.spread:
        lines.append("A run would find how the outputs and formulas scatter at the start design, with:")
    else:
        lines.append("A run would assess the start design, with:")
    limits = [limit for limit in problem.limits if not limit.in_objective]
    demands = {limit.name: _demand(problem, limit) for limit in limits}
    demands |= {rule.name: f"the design keeps {rule.text:.200}" for rule in problem.requirements}
    lines += [f"  {name}: {demand}" for name, demand in demands.items()] or ["  no constraints"]
    if not simulator or not (problem.outputs or problem.outputs_unknown):
        lines.append("Formulas say everything, so it needs no simulator runs.")
    elif simulator.vectorized and method.surrogate == "none":
        lines.append(f"It samples {simulator.describe()} directly, outside the ledger and the budget.")
    else:
        lines += _plan(study, problem, trial_follows)
    notes = dict.fromkeys([*problem.notes(), *writing.warnings(problem), *writing.hints(problem)])
    notes |= dict.fromkeys(too_dear(problem).values())
    return "\n".join([*lines, *(f"Note: {note}" for note in notes)])


def _as_the_runs_show(study: Workspace) -> Problem:
    """The stored runs say which model gives which output."""
    problem = study._problem
    with study._named():
        require_workable(problem)
    if (
        (problem.outputs or problem.outputs_unknown)
        and is_stored(problem)
        and any(_stored(study, problem).values())
    ):
        with study._campaign(problem):  # a changed model is refused here, as a run would refuse it
            pass
        problem = study._known()
        with study._named():
            require_workable(problem)
    return problem


def _stored(study: Workspace, problem: Problem) -> dict[str, int]:
    with study._ledgers.open(problem) as opened:
        return {name: ledger.total for name, ledger in opened.by_model.items()}


def _plan(study: Workspace, problem: Problem, trial_follows: bool) -> list[str]:
    """What each model would be asked for."""
    lines, views, stored = [], by_model(problem, unused=True), _stored(study, problem)
    for name, view in views.items():
        assert view.simulator is not None
        if not study._cluster:
            view.simulator.require_start()
        uses = f", for {', '.join(view.needed)}" if view.needed else ""
        lines.append(f"Model{name and f' {name}'}: {view.simulator.describe()}{uses}.")
        if view.simulator.stochastic:
            given = view.simulator.takes_seed or view.simulator.by_hand
            own = (
                "Each run gets its own seed."
                if given
                else "It takes no seed, so it must draw afresh by itself."
            )
            lines.append(f"  It is stochastic. {own}")
        if name:
            lines.append(f"  {_role(view)} It has {counted(stored[name], 'stored run')}.")
    untried = (
        view.simulator and view.simulator.outputs is None and not stored[n] for n, view in views.items()
    )
    if any(untried) and not trial_follows:
        what = "that it gives those outputs" if "" in views else "which outputs a model gives"
        lines.append(f"Only a run can show {what}: add --try.")
    if cluster := study._cluster:
        options = " ".join(cluster.directives())
        lines.append(f"The runs are made in SLURM jobs, {cluster.jobs} at a time, each with {options}.")
    dear = too_dear(problem)
    first = " + ".join(map(str, _initial_sizes({n: v for n, v in views.items() if n not in dear})))
    plan = (
        f"It starts from {first} run{'s' * (first != '1')}{', screens' * any(map(reduces, views.values()))}"
    )
    if any(problem.untraced(limit.state) for limit in problem.limits):
        plan = "It starts from an initial design for each model"
    plan += ", and then picks each next one"
    plan = "It searches on the simulator itself" if problem.method.surrogate == "none" else plan
    return [*lines, f"{plan}, up to a budget of {study.budget}. {sum(stored.values())} runs are stored."]


def _initial_sizes(views: dict[str, Problem]) -> list[int]:
    """A coarse model makes the initial design of the one that it approximates."""
    sizes = {name: initial_size(view) for name, view in views.items()}
    for name, view in views.items():
        if view.simulator and view.simulator.gradients:
            sizes[name] = min(sizes[name], GRADIENT_RUNS)
        if view.simulator and (fine := view.simulator.approximates):
            sizes[name], sizes[fine] = sizes[fine], min(sizes[fine], FEWEST_FINE_RUNS)
    return list(sizes.values())


def _role(view: Problem) -> str:
    assert view.simulator is not None
    text = f"It takes {listed(dict.fromkeys(map(whole_name, view.simulator.inputs)))}."
    if view.chained:
        text += f" Other models give it {listed(view.chained)}."
    if view.simulator.approximates:
        text += f" It is a cheaper model of {view.simulator.approximates}."
    return text


def _demand(problem: Problem, limit: Limit) -> str:
    if problem.untraced(limit.state):
        target = "" if limit.target is None else f"its target is {limit.target:.4g}; "
        return f"{target}the first runs will show which variables reach it"
    if limit.state.statistics and not limit.kinds:
        return "must pass with the statistics of the scatter"
    if not limit.random and not limit.possibilistic:
        return "must pass " + ("in the worst case" if limit.boxed else "at the nominal values")
    measure = "possibility" if limit.possibilistic else "worst probability" if limit.boxed else "probability"
    target = "is assessed" if limit.target is None else f"at most {limit.target:.4g}"
    confidence = (
        f", at {limit.confidence:.1%} confidence" if limit.confidence and "data" in limit.kinds else ""
    )
    return f"{measure} of failure {target}{confidence}"
