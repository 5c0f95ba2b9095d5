"""Our matrices are small, so BLAS threads would only take cores from the simulator."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

_controller = cache(ThreadpoolController)  # finding the libraries is slow


@contextmanager
def one_thread() -> Iterator[None]:
    """For our own sums only: a Python model that runs in this process keeps its threads."""
    with _controller().limit(limits=1):
        yield
