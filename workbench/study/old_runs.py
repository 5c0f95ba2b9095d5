"""Runs that were told: naming those that the others contradict, and setting them aside."""

import logging
from collections.abc import Mapping, Sequence
from numbers import Integral

import numpy as np

from workbench.errors import InputError
from workbench.learning.space.features import Features
from workbench.learning.threads import one_thread
from workbench.problem import Problem
from workbench.problem.by_model import by_model
from workbench.simulators import Ledger, Run


@one_thread()
def contradictions(problem: Problem, ledgers: Mapping[str, Ledger]) -> list[str]:
    """A sentence for each told result that lies far from what the other runs predict."""
    sentences = []
    for model, view in by_model(problem).items():
        features = Features(view)
        runs = [run for run in features.usable(ledgers[model].runs()) if run.ok] if model in ledgers else []
        if features.simulator.stochastic or not any(run.label for run in runs):
            continue
        from surrogates.outliers import MOST_VALUES, contradicted

        runs = runs[-MOST_VALUES:]
        X = features.of_points([run.inputs for run in runs])
        names = [name for name in view.outputs if all(name in run.outputs for run in runs)]
        for name in names[: MOST_VALUES // len(runs)]:
            for row, predicted, _ in contradicted(X, np.array([run.outputs[name] for run in runs])):
                if (run := runs[row]).label:
                    sentences.append(
                        f"{run.label}: {name} is {run.outputs[name]:.6g}, but the other runs predict about "
                        f"{predicted:.3g} there. If it is wrong it spoils the surrogate: set it aside with "
                        f"'workbench set-aside STUDY {run.id}{model and f' --model {model}'}', and tell the "
                        "right value if you have it."
                    )
    return sentences


def warn_of_contradictions(problem: Problem, ledgers: Mapping[str, Ledger]) -> list[str]:
    sentences = contradictions(problem, ledgers)
    for sentence in sentences:
        logging.getLogger(__name__).warning(sentence)
    return sentences


def set_aside(ledger: Ledger, numbers: Sequence[int], restore: bool, stochastic: bool) -> list[Run]:
    """All of these runs, or none."""
    known = {run.id: run for run in ledger.select("ended", "rejected")}
    if not numbers:
        raise InputError("no run is named. Give the numbers that the runs table shows.")
    for number in numbers:
        if not isinstance(number, Integral) or number not in known:
            raise InputError(f"there is no run {number!r:.40}. Give a number that the runs table shows.")
    runs = [known[number] for number in dict.fromkeys(numbers)]
    with ledger.transaction():
        for run in runs:
            draws = stochastic and run.seed is None  # any number of those may share a point
            if restore and not draws and (other := ledger.find(run.point)) and other.id != run.id:
                raise InputError(f"run {other.id} has taken the place of run {run.id}. Set that aside first.")
            ledger.mark([run], "ended" if restore else "rejected")
        ledger.forget_notes()  # whether the study has stalled, and its optimum, were judged with these runs
    return runs
