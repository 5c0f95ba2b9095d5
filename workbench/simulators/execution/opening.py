"""Choosing the pool that a command's options ask for."""

from concurrent.futures import Executor
from numbers import Integral
from pathlib import Path

from workbench.errors import InputError
from workbench.simulators.execution.cluster import Cluster
from workbench.simulators.execution.dask_pool import DaskPool
from workbench.simulators.execution.pools import ExecutorPool, Pool
from workbench.simulators.execution.slurm import SlurmPool

MAX_WORKERS = 1000


def open_pool(
    workers: int = 1,
    executor: Executor | None = None,
    scheduler: str | None = None,
    cluster: Cluster | None = None,
    folder: Path | None = None,
) -> Pool:
    """`scheduler` is a Dask address, "slurm" or "local"; it or an executor overrides the study's `cluster`.

    A cluster's jobs write their logs into `folder`.
    """
    if not isinstance(workers, Integral) or not 1 <= workers <= MAX_WORKERS:
        raise InputError(f"--workers must be from 1 to {MAX_WORKERS}, not {workers!r}.")
    if executor is not None and scheduler:
        raise InputError("an executor and a scheduler are both given. Keep one.")
    if executor is not None:
        return ExecutorPool(workers, executor)
    kind = str(scheduler or ("slurm" if cluster else "local")).lower()
    if kind == "slurm":
        cluster = cluster or Cluster()
        return SlurmPool(cluster, workers if workers > 1 else cluster.jobs, folder)
    return Pool(workers) if kind == "local" else DaskPool(workers, scheduler or "")
