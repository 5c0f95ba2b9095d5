"""The sections of a report, in their order. A new topic is a file with a `Section`, and a line here."""

import logging

from workbench.reports import wording
from workbench.reports.answer_tables import answer_tables, closing_tables
from workbench.reports.drawing import Picture
from workbench.reports.record import Record, Tables
from workbench.reports.section import Section
from workbench.reports.topics import (
    calibration_figures,
    constraint_figures,
    curve_figures,
    field_figures,
    probability_figures,
    run_figures,
    scatter_figures,
    sweep_figures,
    tradeoff_figures,
    verification_figures,
)

SECTIONS = {
    "sweep": sweep_figures.SECTION,
    "tradeoff": tradeoff_figures.SECTION,
    "targets": Section(
        "Constraints against their targets",
        "Each dot is an estimate, and its bar shows the 95% bounds, which may be narrower than the dot. "
        "A triangle means that the value is smaller than shown.",
        constraint_figures.targets,
    ),
    "verification": verification_figures.SECTION,
    "curves": curve_figures.SECTION,
    "fields": field_figures.SECTION,
    "profiles": probability_figures.SECTION,
    "scatter_sensitivities": scatter_figures.FAILURE,
    "distributions": Section(
        "Outputs and their scatter",
        "These are the distributions at this design, with intervals at their worst case and test data at "
        "their best fit. Rare failures lie in tails too thin to see, and get a sample of their own.",
        constraint_figures.distributions,
        ("outputs", "statistics"),
    ),
    "sobol_indices": scatter_figures.VARIANCE,
    "limit_states": Section(
        "Limit states around the design",
        "The side that fails is shaded. The axes are the two variables that move the constraints most, and "
        "the others are at their nominal values. Runs are projected onto this plane. A surrogate's limit "
        "state is accurate only near its runs.",
        constraint_figures.limit_states,
    ),
    "sensitivities": Section(
        "Sensitivities to the design",
        "Each bar is the percentage by which a constraint's probability (or possibility) changes when one "
        "design variable grows by 1% of its range, if the reliability index changes linearly. Constraints "
        "far below their targets are left out.",
        constraint_figures.sensitivities,
    ),
    "importances": Section(
        "Design points",
        "A constraint's design point is its likeliest point of failure. A partial factor leads there from a "
        "variable's characteristic value. Any bars are shares of the squared reliability index.",
        constraint_figures.importances,
        ("design_point", "partial_factors"),
    ),
    "prices": Section(
        "What a tighter or looser target would cost",
        "Each bar is the change in the objective if one target alone were halved or doubled, to first order. "
        "Another constraint or a design range may take away part of a gain.",
        constraint_figures.prices,
        ("target_costs",),
    ),
    "calibration": calibration_figures.SECTION,
    "percentiles": Section(
        "Uncertainty from limited test data",
        "Many distributions fit a few tests, and each gives its own probability of failure. The curve "
        "crosses the target at the confidence that is reached.",
        constraint_figures.percentiles,
        ("cost_of_doubt", "parameter_intervals", "ranked_types"),
    ),
    "worst_cases": Section(
        "Worst cases",
        "Each mark shows where in its range an interval or fuzzy variable is worst for the constraint.",
        constraint_figures.worst_places,
    ),
    "convergence": Section(
        "Convergence",
        "Runs are added until the surrogates' error in the answer is within the requested precision.",
        run_figures.convergence,
    ),
    "accuracy": Section(
        "Accuracy of the surrogates",
        "Each run is predicted from all the others (leave-one-out), and shown with its 95% band. Runs far "
        "from the design may be predicted badly without harm: the bounds of the answer include the error "
        "that matters.",
        run_figures.accuracy,
        ("accuracy",),
    ),
    "screening": Section(
        "Screening",
        "The colour is each variable's share of each output's variance around this design. A dot marks a "
        "variable that is kept for that output.",
        run_figures.screening,
    ),
}
_ALWAYS = ("design", "constraints", "runs")


def tables(record: Record) -> Tables:
    """Those without rows are left out, except for the design, the constraints and the runs."""
    found = answer_tables(record)
    for section in SECTIONS.values():
        found |= section.tables(record)
    found |= closing_tables(record)
    return {name: table for name, table in found.items() if len(table) or name in _ALWAYS}


def remarks(record: Record) -> dict[str, list[str]]:
    """What else a reader must know of the answer, by heading."""
    found = wording.remarks(record)
    for section in SECTIONS.values():
        found |= section.remarks(record)
    return {heading: lines for heading, lines in found.items() if lines}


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
