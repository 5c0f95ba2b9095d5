"""What the loop asks of every output, whatever its kind, and what an output is fitted to."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, ClassVar, NamedTuple, Protocol

import numpy as np
import pandas as pd

from workbench.learning import settings
from workbench.learning.gradients.chain_rule import Rates
from workbench.learning.responses.hidden_score import HiddenScore
from workbench.learning.responses.kernel_inputs import KernelInputs
from workbench.learning.responses.regressors import Regressor
from workbench.learning.space.crash_map import CrashMap
from workbench.learning.space.features import Features
from workbench.problem import Array, Problem
from workbench.simulators import Run

if TYPE_CHECKING:
    from sklearn.base import BaseEstimator


class Coarse(NamedTuple):
    """What is known of the model that approximates another."""

    responses: Mapping[str, "Response"]
    rows: Array
    units: Array  # of each column of the rows
    columns: list[int]  # the places of those among the fine model's


@dataclass(frozen=True)
class Table:
    """The successful runs of one model. `problem` is the study as that model sees it."""

    problem: Problem
    features: Features
    runs: list[Run]
    rows: Array
    centre: Array  # the nominal point of the present design
    known: int  # the rows of the table before, if this one only adds to them; else none
    coarse: Coarse | None
    crashes: CrashMap
    answered: list[Run]  # those of that map, if runs without a result are expected
    rates: Rates  # the derivatives that the model gives
    scores: dict[str, HiddenScore] = field(default_factory=dict)  # of a stochastic model's outputs so far

    @property
    def far(self) -> Array:
        return far_runs(self.runs)


def far_runs(runs: Sequence[Run]) -> Array:
    """Which were made to find a hidden failure mode, or to follow one inwards."""
    return np.array([run.purpose in (settings.FAR_RUN, settings.FOLLOWING_RUN) for run in runs], dtype=bool)


class Response(Protocol):
    """One output over the passes of a study. `X` holds points of the study, and `rows` their features."""

    latent: ClassVar[bool]  # runs show only whether its prediction is above a half

    name: str
    values: Array  # in each run
    scale: float  # of its standard deviation, from calibration
    kernel: KernelInputs | None  # where the inputs are screened

    def __init__(self, name: str, table: Table) -> None: ...

    @classmethod
    def applies(cls, name: str, table: Table) -> bool:
        """Whether this output is of this kind."""

    def fit(self, table: Table, deciding: bool) -> None:
        """Take in the runs. To save time, one that is not `deciding` may keep its hyperparameters."""

    @property
    def regressor(self) -> Regressor:
        """Of all the runs."""

    def of_first(self, count: int) -> Regressor:
        """A regressor that has seen only the first runs, to be tested on the others."""

    def predict(self, X: Array, given: Mapping[str, Array] = {}) -> Array:
        """`given` are values of other models' outputs, in place of their predictions."""

    def observed(self, X: Array, prediction: Array) -> Array:
        """What a run would give with this prediction. They differ only where it is `latent`."""

    def spread(self, X: Array) -> tuple[Array, Array]:
        """The prediction and its calibrated standard deviation."""

    def mistaken(self, prediction: Array, error: Array) -> Array:
        """What the output is if its prediction is off by this much."""

    def gradient(self, X: Array) -> Array | None:
        """By every variable, where that is cheaper than differences."""

    def rows_at(self, X: Array) -> Array:
        """What `covariance` and `blur` take: the features, and whatever else the output depends on."""

    def covariance(self, first: Array, second: Array) -> Array:
        """Of the calibrated errors at two sets of rows."""

    def joint_covariance(self, first: Array, second: Array) -> Array:
        """The same for the output at each row, and then for a coarse model's output at each."""

    @property
    def runs(self) -> list[Run]:
        """Those that it is fitted to, in the order of `leave_one_out`."""

    @property
    def regimes(self) -> Array:
        """That of each run, from zero. It is negative for a far run that is left out of the fit."""

    @property
    def unanimous(self) -> bool:
        """Whether it is `latent`, and all runs have been on one side."""

    @property
    def noise(self) -> float:
        """The standard deviation of what is smoothed away."""

    @property
    def scatter(self) -> float:
        """The typical standard deviation from run to run, which is real and counts towards failure."""

    @property
    def whole(self) -> bool:
        """Whether its predictions stand for the whole numbers that they round to."""

    def blur(self, rows: Array) -> float | Array:
        """The noise that a run at each row has for what it tells of other rows."""

    @property
    def error_ratio(self) -> float:
        """Its error with a coarse model over its error without; one if it follows none."""

    @property
    def departed(self) -> list[int]:
        """The runs that show what a coarse model lacks."""

    def deciding_members(self, axis: Array) -> Array:
        """The members of a curve on this axis that can decide the output."""

    def diagnostics(self) -> pd.DataFrame | None:
        """One row that says how well each run is predicted by the others."""

    def leave_one_out(self) -> pd.DataFrame | None:
        """Those predictions."""

    def savable(self) -> Regressor:
        """One of the estimators of `surrogates`, fitted to the output's own values."""

    def standalone(self) -> "BaseEstimator | None":
        """What the user is given: that with its names, or the user's own estimator."""
