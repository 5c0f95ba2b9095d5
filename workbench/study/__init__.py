"""A study: its file or its Python twin, and the things that can be done with it."""

from workbench.study.study import Study

__all__ = ["Study"]
