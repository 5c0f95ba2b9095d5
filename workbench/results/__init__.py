"""What a study found, as a document that can be stored and as tables."""

from workbench.results.document import describe
from workbench.results.result import Result

__all__ = ["Result", "describe"]
