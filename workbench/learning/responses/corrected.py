"""The surrogate of a model that a coarse one approximates: that one's surrogate, corrected by fine runs."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from workbench.learning import settings
from workbench.learning.planning.initial_design import limits_kernel
from workbench.learning.responses.departures import departures, is_safer
from workbench.learning.responses.kernel_inputs import reduce
from workbench.learning.responses.model_surrogate import Surrogate
from workbench.problem import Array, Outputs, Problem
from workbench.simulators import Run, Simulator


def cost_of(coarse: Simulator, runs: Sequence[Run], fine_runs: Sequence[Run]) -> float:
    """Of a coarse run, as a share of a fine one: as stated, or else by the times that they have taken."""
    if coarse.cost is not None:
        return coarse.cost
    own, fine = ([run.seconds for run in each if run.ok and run.seconds > 0] for each in (runs, fine_runs))
    if not own or not fine:
        return settings.UNTIMED_COST
    return float(np.clip(np.median(own) / np.median(fine), *settings.COST_RANGE))


class CorrectedSurrogate(Surrogate):
    """Its rows are the fine runs, so every check is about those. `coarse` must be fitted first."""

    def __init__(self, name: str, problem: Problem, upstream: Outputs | None, coarse: Surrogate) -> None:
        super().__init__(name, problem, upstream)
        self.coarse, self.cost = coarse, 1.0
        self.unrepeated = False  # the coarse model lacks some of its runs, and may help once it has them
        self.columns = [self.features.names.index(column) for column in coarse.features.names]

    def fit(self, runs: Sequence[Run], centre: Array, deciding: Collection[str] = ()) -> None:
        self.cost = cost_of(self.coarse.features.simulator, self.coarse.runs, runs)
        for name in self.error_ratios():
            self.regressors[name] = self.regressors[name].condition(coarse=self.coarse.regressors[name])
        super().fit(runs, centre, deciding)

    def fitted_itself(self, name: str, count: int, last: Any = None) -> Any:
        from surrogates import MultiFidelityKriging

        # With a free input, a reduction of the coarse curves is no function of the rows.
        if name not in self.coarse.regressors or (name in self.peaks and self.peaks[name].reduction.free):
            return super().fitted_itself(name, count, last)
        # A correction that is nearly zero in most runs would be far too sure of itself near the others.
        self.departed[name] = self._departed(name)
        if self.departed[name]:
            return super().fitted_itself(
                name, count, None if isinstance(last, MultiFidelityKriging) else last
            )
        rows, values, coarse = self.rows[:count], self.values[name][:count], self.coarse.regressors[name]
        model = last if isinstance(last, MultiFidelityKriging) else MultiFidelityKriging()
        kept = self._kept(name, rows, values)
        model.set_params(warm_start=rows.size > settings.LARGE_FIT, kept=kept)
        model.fit(rows, values, coarse, self.columns)
        # Left on its own, an output gets just the regressor that it would have without a coarse model.
        as_usual = kept is None and self.problem.method.surrogate != "kriging"
        return model if model.error_ratio_ < 1 or as_usual else super().fitted_itself(name, count)

    def error_ratios(self) -> dict[str, float]:
        """For each output that follows the coarse model, its error with that model over its error without."""
        ratios = {name: getattr(each, "error_ratio_", 1.0) for name, each in self.regressors.items()}
        return {name: ratio for name, ratio in ratios.items() if ratio < 1}

    @property
    def helped(self) -> list[str]:
        """The outputs for whose sake coarse runs are worth their cost."""
        ratios = self.error_ratios() if self.cost <= settings.MOST_COST else {}
        return [name for name, ratio in ratios.items() if ratio <= settings.HELPFUL_RATIO]

    @property
    def initial_size(self) -> int:
        """The coarse runs stand in for the initial design, as long as they serve every output."""
        whole = super().initial_size
        return min(whole, settings.FEWEST_FINE_RUNS) if len(self.helped) == len(self.regressors) else whole

    def gradient(self, name: str, X: Array) -> Array | None:
        smooth = name not in self.error_ratios() or hasattr(self.coarse.regressors[name], "gradient")
        return super().gradient(name, X) if smooth else None

    def standalone(self, name: str) -> Any:
        """A regressor that can be saved, which that of the coarse model's members cannot."""
        from surrogates import MultiFidelityKriging

        if name not in self.coarse.regressors or self.departed.get(name):
            return super().standalone(name)
        coarse = self.coarse.standalone(name)
        if self.coarse.regressors[name] is coarse and hasattr(self.regressors[name], "save"):
            return self.regressors[name]
        model = MultiFidelityKriging(kept=self._kept(name, self.rows, self.values[name]))
        return model.fit(self.rows, self.values[name], coarse, self.columns)

    def joint_covariance(self, name: str, first: Array, second: Array) -> Array:
        """Like `covariance`, for the fine output at each row and then the coarse one at each."""
        if name in self.helped:
            return self.regressors[name].joint_covariance(first, second) * self.scales[name] ** 2
        return np.pad(self.covariance(name, first, second), [(0, len(first)), (0, len(second))])

    def coarse_share(self, name: str, X: Array, weights: Array) -> float:
        """Of the variance of weighted sums of the errors at X, the share that the coarse surrogate has."""
        rows, count = self.features(X), len(X)
        joint = self.regressors[name].joint_covariance(rows, rows)
        whole, coarse = joint[:count, :count], joint[count:, count:]
        carried = weights * joint.diagonal(count) / (coarse.diagonal() + settings.TINY)
        share = np.vdot(carried @ coarse, carried) / (np.vdot(weights @ whole, weights) + settings.TINY)
        return float(np.clip(share, 0, 1))

    def _departed(self, name: str) -> list[int]:
        """The rows that depart from the coarse run at their point. To the safe side, only far ones count."""
        units, theirs = self.coarse.crashes.units, self.coarse.values
        gaps = cdist(self.rows[:, self.columns] / units, self.coarse.rows / units, "chebyshev")
        both = np.flatnonzero(gaps.min(axis=1) < settings.SAME_POINT)
        ours = self.values[name][both]
        excesses = departures(ours, theirs[name][gaps[both].argmin(axis=1)])
        far = settings.SAFE_DEPARTURE * ours.std() if len(ours) else 0
        return [
            int(row)
            for row, value, excess in zip(both, ours, excesses, strict=True)
            if excess
            and (abs(excess) > far or not is_safer(self.problem, name, value, value - excess, theirs))
        ]

    def _kept(self, name: str, rows: Array, values: Array) -> list[int] | None:
        """The kernel's inputs: those that the difference of the models shows, then the coarse kernel's."""
        if not limits_kernel(self.problem, rows.shape[1]):
            return None
        basis = np.c_[np.ones(len(rows)), self.coarse.regressors[name].predict(rows[:, self.columns])]
        own = reduce(rows, values - basis @ np.linalg.lstsq(basis, values)[0]).kept
        theirs = self.coarse.reductions[name].kept if name in self.coarse.reductions else slice(None)
        both = dict.fromkeys([*own, *np.array(self.columns)[theirs].tolist()])
        return sorted(list(both)[: settings.MOST_KERNEL_INPUTS])
