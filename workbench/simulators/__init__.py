"""The expensive part of a study: its model, the execution of runs, and the ledger that keeps them."""

from typing import TYPE_CHECKING

from workbench.lazy import on_first_use

if TYPE_CHECKING:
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

__getattr__ = on_first_use(
    __name__,
    {
        "execution.cluster": ["Cluster"],
        "execution.opening": ["open_pool"],
        "execution.pools": ["Pool"],
        "execution.runner": ["Runner", "wait_any"],
        "kinds.model": ["Model"],
        "ledger.ledger": ["Ledger"],
        "ledger.telling": ["Told"],
        "run": ["Run"],
        "simulator": ["Simulator"],
    },
)
