"""The name under which `no_result()` counts as one more output of a model."""

NO_RESULT = "no_result"


def no_result_key(model: str = "") -> str:
    return f"{NO_RESULT}({model})"


def no_result_model(output: str) -> str | None:
    """The model that such a name is about, which is empty for that of `[model]`. None for any other name."""
    opening = f"{NO_RESULT}("
    return output[len(opening) : -1] if output.startswith(opening) else None


def is_no_result(output: str) -> bool:
    return no_result_model(output) is not None
