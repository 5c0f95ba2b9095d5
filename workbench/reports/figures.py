"""The report's sections of pictures, in their order, and what each one tells."""

import logging
from collections.abc import Callable, Iterator
from typing import NamedTuple

from workbench.reports import constraint_figures, run_figures
from workbench.reports.drawing import Picture
from workbench.reports.record import Record


class Section(NamedTuple):
    draw: Callable[[Record], Iterator[Picture]]
    title: str
    caption: str
    tables: tuple[str, ...] = ()


SECTIONS = {
    "targets": Section(
        constraint_figures.targets,
        "Constraints against their targets",
        "Each estimate with its 95% bounds, which may be narrower than the dot. A triangle stands for a "
        "value that is smaller still.",
    ),
    "distributions": Section(
        constraint_figures.distributions,
        "Outputs and their scatter",
        "At this design, with intervals at their worst case and test data at their best fit. Rare failures "
        "lie in tails too thin to see, and are estimated from a sample of their own.",
        ("outputs",),
    ),
    "limit_states": Section(
        constraint_figures.limit_states,
        "Limit states around the design",
        "The side that fails is shaded. The axes are the two variables that move the constraints most, with "
        "any others at their nominal values. Runs are projected onto this plane. A surrogate's limit state "
        "is sure only near its runs.",
    ),
    "sensitivities": Section(
        constraint_figures.sensitivities,
        "Sensitivities",
        "By what percentage a constraint's probability (or possibility) changes when one design variable "
        "grows by 1% of its range, to first order. Constraints far below their targets are left out.",
    ),
    "importances": Section(
        constraint_figures.importances,
        "Importance of the variables",
        "Each random variable's part in the reliability index, at the design point.",
    ),
    "prices": Section(
        constraint_figures.prices,
        "What a tighter or looser target would cost",
        "The change in the objective if one target alone were halved or doubled, to first order. Another "
        "constraint or a design range may take away part of a gain.",
        ("target_costs",),
    ),
    "percentiles": Section(
        constraint_figures.percentiles,
        "What the test data leave open",
        "Few tests allow many distributions, and each gives its own probability of failure. The curve meets "
        "the target at the confidence that is reached.",
        ("cost_of_doubt", "parameter_intervals", "ranked_types"),
    ),
    "worst_cases": Section(
        constraint_figures.worst_places,
        "Worst cases",
        "Where in its range each interval or fuzzy variable does a constraint most harm.",
    ),
    "convergence": Section(
        run_figures.convergence,
        "Convergence",
        "Runs are added until the surrogates' doubt about the answer is within what the precision allows.",
    ),
    "accuracy": Section(
        run_figures.accuracy,
        "Accuracy of the surrogates",
        "Each run as all the others predict it (leave-one-out), with its 95% band. Runs far from the design "
        "may be predicted badly at no harm to the answer, whose bounds hold the error that matters.",
        ("accuracy",),
    ),
    "screening": Section(
        run_figures.screening,
        "Screening",
        "Each variable's share of each output's variance, around this design. A dot marks a variable that "
        "is kept for that output.",
    ),
}


def figures(record: Record) -> tuple[list[Picture], dict[str, str]]:
    """The pictures, and for each section that could not be drawn, the reason."""
    pictures, failed = [], dict(record.pictures.get("failed", {}))
    for key, section in SECTIONS.items():
        try:
            pictures += [picture._replace(section=key) for picture in section.draw(record)]
        except Exception as error:  # one picture must not cost the report
            logging.getLogger(__name__).debug("no picture of %s", key, exc_info=True)
            failed[key] = f"{type(error).__name__}: {error}"[:300]
    return pictures, failed
