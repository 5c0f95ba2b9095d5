"""A study: its file or its Python twin, and the things that can be done with it."""

from typing import TYPE_CHECKING

from workbench.lazy import on_first_use
from workbench.siblings import require_ours

if TYPE_CHECKING:
    from workbench.study.study import Study

__all__ = ["Study"]
__getattr__ = on_first_use(__name__, {"study": ["Study"]})

require_ours("surrogates")
