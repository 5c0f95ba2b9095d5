"""A text that stands for a study's sections, and is the same in every process."""

import re
from collections.abc import Iterator, Mapping

import numpy as np

from workbench.keys import Distribution, Frozen, Section

_ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")
_QUANTILES = (0.01, 0.3, 0.5, 0.7, 0.99)  # tell apart any two distributions that a person would write


def digest(*sections: object) -> str:
    """Their `repr` without memory addresses. An object's address stood for its content, so that is added."""
    return _ADDRESS.sub("", repr(sections)) + "".join(_hidden(sections))


def _hidden(value: object) -> Iterator[str]:
    """What the `repr` of scipy's distributions leaves out."""
    if isinstance(value, Distribution):
        quantiles = (value.ppf if isinstance(value, Frozen) else value.icdf)(np.array(_QUANTILES))
        yield " ".join(f"{quantile:.10g}" for quantile in np.ravel(quantiles))
    elif isinstance(value, Mapping | Section):
        for item in dict(value).values():
            yield from _hidden(item)
    elif isinstance(value, tuple | list):
        for item in value:
            yield from _hidden(item)
