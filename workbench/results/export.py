"""A result's surrogates, for use outside Python."""

from pathlib import Path

from workbench.errors import InputError, as_input_error
from workbench.phrases import listed
from workbench.results.result import Result


def export_result(result: Result | None, path: Path, format: str | None) -> None:
    from surrogates import GradientKriging, KrigingClassifier, StochasticKriging, SurrogatesError
    from surrogates.exporting import write
    from surrogates.exporting.interface import Interface

    if result is None:
        raise InputError("there is no result to export. Give 'workbench run' or 'workbench assess' first.")
    study = result._record.study
    if result.runs.empty:
        raise InputError("the last result rests on no run of a model, so it has no surrogate to export.")
    if not result.surrogates:
        raise InputError(
            f"the last result has no surrogate that can be exported: it used {study['surrogate']:.200}, and "
            f"ended as {result.status}. It needs runs of a model, and the workbench's own Kriging."
        )
    if split := [name for name in study.get("in_regimes", ()) if name in result.surrogates]:
        raise InputError(
            f"the surrogate of {listed(split, 10)} is made of several regimes, for a kink or a jump, and "
            "cannot be exported. Export the files in the result's folder surrogates/ instead. For such an "
            "output, that is one smooth Kriging of the same runs, which is less accurate than the result's."
        )
    if names := [name for name, each in result.surrogates.items() if isinstance(each, KrigingClassifier)]:
        raise InputError(
            f"the surrogate of {listed(names, 10)} is a classifier, and cannot be exported. Export those of "
            "the numbers one by one, from the files in the result's folder surrogates/."
        )
    if names := [name for name, each in result.surrogates.items() if isinstance(each, GradientKriging)]:
        raise InputError(
            f"the surrogate of {listed(names, 10)} rests on gradients, and cannot be exported. Use its file "
            "in the result's folder surrogates/ from Python, or remove gradients = true and run again."
        )
    if names := [name for name, each in result.surrogates.items() if isinstance(each, StochasticKriging)]:
        raise InputError(
            f"the surrogate of {listed(names, 10)} is that of a stochastic model, and cannot be exported. "
            "Use its file in the result's folder surrogates/ from Python."
        )
    description = (
        f"The surrogates of {study['name']}, from {len(result.runs)} runs. Its result of {study['date']} "
        f"has the status {result.status}."
    )
    with as_input_error(SurrogatesError):
        interface = Interface(
            list(result.surrogates.values()),
            description,
            study["variables"],
            result._record.document["design"],
        )
        write(interface, path, format)
