"""What a study found: gathered as plain data, stored in a folder, and handed to the user."""

from workbench.results.gathering import record_of, result_of
from workbench.results.result import Result

__all__ = ["Result", "record_of", "result_of"]
