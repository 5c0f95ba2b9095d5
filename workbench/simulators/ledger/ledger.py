"""The record of every simulator run of a study."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from workbench.simulators.ledger.adoption import adopt
from workbench.simulators.ledger.former_inputs import FormerInputs
from workbench.simulators.ledger.store import RunStore
from workbench.simulators.ledger.telling import Told, tell
from workbench.simulators.simulator import Simulator

if TYPE_CHECKING:
    import pandas as pd


class Ledger(RunStore):
    """The runs of one model, in `folder`/runs.sqlite or in memory, whether made here or told."""

    def adopt(
        self,
        simulator: Simulator,
        changed: Literal["keep", "set-aside"] | None = None,
        former: FormerInputs | None = None,
    ) -> None:
        """Make this the ledger of a model. If another one made the stored runs, `changed` must decide."""
        with self.transaction():
            adopt(self, simulator, changed, former or FormerInputs())

    def tell(
        self,
        frame: "pd.DataFrame | Path | str",
        simulator: Simulator,
        needed: Sequence[str],
        defaults: Mapping[str, float | str] | None = None,
        labels: Mapping[str, Sequence[str]] | None = None,
        columns: Mapping[str, str] | None = None,
    ) -> Told:
        """Store a table of runs made elsewhere, all of it or none.

        Inputs in `defaults` may be left out. `labels` gives the levels of the inputs that are text.
        `columns` gives the table's header for each name that it spells otherwise.
        """
        if self.noted("model.inputs") is None:
            self.adopt(simulator)
        return tell(self, frame, simulator, needed, defaults or {}, labels or {}, columns)
