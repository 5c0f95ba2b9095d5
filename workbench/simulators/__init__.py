"""The expensive part of a study: its model, the execution of runs, and the ledger that keeps them."""

from workbench.simulators.ledger import Ledger, Run
from workbench.simulators.model import Model
from workbench.simulators.runner import Runner
from workbench.simulators.simulator import Simulator
from workbench.simulators.telling import Told

__all__ = ["Ledger", "Model", "Run", "Runner", "Simulator", "Told"]
