"""Models whose runs a person or another system makes."""

from pathlib import Path

from workbench.errors import InputError
from workbench.keys import under
from workbench.simulators.kinds.model_keys import ModelKeys
from workbench.simulators.simulator import Offer, Outcome, Point, Simulator
from workbench.simulators.solver_files.formats import DEFAULT_FORMAT, slot


class ByHandKeys(ModelKeys):
    key = "outputs"

    number_format: str = DEFAULT_FORMAT
    gradients: bool = False

    def bind(self, folder: Path, offer: Offer) -> "ByHand":
        rounded = offer.names if self.number_format != DEFAULT_FORMAT else ()
        with under("number_format"):
            slots = {name: [slot(name, self.number_format)] for name in rounded}
        return ByHand(inputs=offer.names, slots=slots, gradients=self.gradients, **self.shared())


class ByHand(Simulator):
    @property
    def by_hand(self) -> bool:
        return True

    def describe(self) -> str:
        return "runs done by hand, through ask and tell"

    def call(self, point: Point, folder: Path | None, tied: bool = False) -> Outcome:
        raise InputError("this model's runs are done by hand. Use 'workbench ask' and 'workbench tell'.")
