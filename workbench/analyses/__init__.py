"""What is worked out at the final design from the formulas and surrogates, for no further run.

An analysis is a function of the problem, the finding and the seed. It returns the fields that it adds to
`result.json`, nested as they are there; its `warnings` join the others. To add one, put it in `ANALYSES`,
under the words by which the progress display names it.
"""

from workbench.analyses.curve_scatter import failure_places
from workbench.analyses.data_use import evidence
from workbench.analyses.failures import failures
from workbench.analyses.more_tests import value_of_tests
from workbench.analyses.objective import objective_value
from workbench.analyses.outputs import output_statistics
from workbench.analyses.pictures import pictures
from workbench.analyses.run_to_run import run_to_run_shares
from workbench.analyses.surrogate_quality import surrogate_quality
from workbench.analyses.unused_outputs import unused_outputs

ANALYSES = {
    "the surrogates' quality": surrogate_quality,
    "the test data": evidence,
    "the causes of failure": failures,
    "the scatter from run to run": run_to_run_shares,
    "the places of failure": failure_places,
    "the outputs' scatter": output_statistics,
    "the unused outputs": unused_outputs,
    "the value of more tests": value_of_tests,
}

__all__ = ["ANALYSES", "objective_value", "pictures"]
