"""The expensive part of a study: its model, the execution of runs, and the ledger that keeps them."""

from workbench.simulators.execution.cluster import Cluster
from workbench.simulators.execution.opening import open_pool
from workbench.simulators.execution.pools import Pool
from workbench.simulators.execution.runner import Runner, wait_any
from workbench.simulators.kinds.model import Model
from workbench.simulators.ledger.ledger import Ledger
from workbench.simulators.ledger.telling import Told
from workbench.simulators.run import Run
from workbench.simulators.simulator import Simulator

__all__ = [
    "Cluster",
    "Ledger",
    "Model",
    "Pool",
    "Run",
    "Runner",
    "Simulator",
    "Told",
    "open_pool",
    "wait_any",
]
