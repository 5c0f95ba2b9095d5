"""How far can each coarse model be trusted? It never holds a study up: the bounds are the fine one's."""

from workbench.learning import settings
from workbench.learning.checks.check import Check, listed
from workbench.learning.responses.model_surrogate import Surrogate
from workbench.learning.snapshot import Snapshot


def coarse_model(snapshot: Snapshot) -> Check | None:
    sentences = [worth(each) for each in snapshot.surrogates if each.coarse]
    return Check(True, " ".join(sentences)) if sentences else None


def worth(fine: Surrogate) -> str:
    assert fine.coarse is not None
    name, cost = fine.coarse.name, fine.coarse_cost
    ratios = {output: response.error_ratio for output, response in fine.responses.items()}
    if fine.helped:
        cuts = listed(f"{output} by {min(1 - ratios[output], 0.99):.0%}" for output in fine.helped)
        return f"The model {name}, at {cost:.2g} of the cost of {fine.name}, cuts the error of {cuts}."
    if fine.unrepeated:
        return f"The model {name} will repeat the runs of {fine.name} that it lacks, if more runs are needed."
    reason = f"it says too little about the outputs of {fine.name}"
    if failed := fine.coarse.failures:
        reason += f", perhaps because {len(failed)} of its runs failed"
    if outputs := listed(each.name for each in fine.responses.values() if each.departed):
        reason = f"a few runs of {fine.name} are far from it in {outputs}, so it may lack a way of failing"
    if cost > settings.MOST_COST:
        reason = f"a run of it costs {cost:.2g} of a run of {fine.name}"
    return f"The coarse model {name} does not help, so it gets no more runs: {reason}."
