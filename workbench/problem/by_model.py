"""A problem as each of its models sees it."""

from dataclasses import replace

from workbench.errors import InputError
from workbench.no_result import no_result_model
from workbench.problem.problem import Problem
from workbench.simulators.ensemble import Ensemble


def by_model(problem: Problem, unused: bool = False) -> dict[str, Problem]:
    """Each has one simulator, with its own variables and outputs. The one of `[model]` has an empty name.

    Models come after those whose outputs they take. One that gives nothing that is needed counts as `unused`.
    """
    ensemble = problem.simulator
    if not isinstance(ensemble, Ensemble):
        return {"": problem} if ensemble else {}
    for key, reduction in problem.reductions.items():
        if len(owners := {ensemble.owner(name) for name in reduction.whole.outputs} - {None}) > 1:
            raise InputError(
                f"{key:.60} mixes outputs of the models {' and '.join(sorted(map(str, owners)))}. Take the "
                "number from one model's curves first, as in max(a) - b, or let one model take the other's "
                "output and return the whole curve."
            )
    needed = list(problem.outputs)
    for name in reversed(ensemble.members):
        if unused or any(ensemble.owner(output) == name for output in needed):
            needed += [output for output in ensemble.chained[name] if output not in needed]
    problem = replace(problem, beyond_sign=problem.beyond_sign.union(*ensemble.chained.values()))
    views = {}
    for name, member in ensemble.members.items():
        outputs = [output for output in needed if ensemble.owner(output) == (member.approximates or name)]
        given = ensemble.gives.get(name, [output for output in outputs if no_result_model(output) is None])
        outputs = [output for output in outputs if output in given or no_result_model(output) == name]
        if outputs or unused:
            views[name] = problem.seen_by(member, outputs, ensemble.chained[name])
    return views
