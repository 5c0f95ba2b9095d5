"""The expensive part of a study: its model, the execution of runs, and the ledger that keeps them."""

from workbench.simulators.cluster import Cluster
from workbench.simulators.ledger import Ledger
from workbench.simulators.model import Model
from workbench.simulators.opening import open_pool
from workbench.simulators.pools import Pool
from workbench.simulators.run import Run
from workbench.simulators.runner import Runner, wait_any
from workbench.simulators.simulator import Simulator
from workbench.simulators.telling import Told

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
