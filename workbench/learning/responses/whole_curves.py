"""The surrogates of curves for their own sake, to draw or to save. The loop fits only what can decide."""

from functools import reduce
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from workbench.formulas import Members
from workbench.learning.responses.model_surrogate import Surrogate
from workbench.problem import Array
from workbench.simulators.alignment import Aligned, stretched, thinned

if TYPE_CHECKING:
    from surrogates import CurveKriging


class WholeCurve(NamedTuple):
    model: "CurveKriging"
    axis: Array
    labels: list[float]  # each member's number, or its place if it was interpolated
    numbered: bool
    ends: "CurveKriging | None"  # of an axis that moves

    def predict(self, rows: Array) -> Members:
        """An axis that moves is taken as its mean over these rows."""
        axis = stretched(self.axis, *self.ends.predict(rows).mean(axis=0)) if self.ends else self.axis
        return Members(self.model.predict(rows), axis, numbered=self.numbered)

    def error(self) -> float:
        """Of the latest runs as the others predict them, at the member where it is largest."""
        errors = self.model.leave_one_out()[0] - self.model.y_train_
        return float(np.median(np.abs(errors[len(errors) // 2 :]), axis=0).max())


class WholeCurves:
    """Of every member, or of about `most`. Curves on one axis keep the same ones, to be mixed."""

    def __init__(self, surrogate: Surrogate, most: int) -> None:
        self.surrogate, self.most = surrogate, most
        self._members: dict[bytes, Array] = {}
        self._fitted: dict[str, WholeCurve | None] = {}

    def __getitem__(self, name: str) -> WholeCurve | None:
        """There is none if too few runs have a usable curve, or if it differs from run to run."""
        if name not in self._fitted:
            self._fitted[name] = None if self.surrogate.stochastic else self._fit(name)
        return self._fitted[name]

    def _fit(self, name: str) -> WholeCurve | None:
        from surrogates import CurveKriging

        runs = self.surrogate.runs
        curves = {i: run.curves[name] for i, run in enumerate(runs) if name in run.curves}
        curves = {i: curve for i, curve in curves.items() if np.isfinite(curve.values).all()}
        if len(curves) < max(2, len(runs) / 2):
            return None
        aligned, rows = Aligned(list(curves.values())), self.surrogate.rows[list(curves)]
        members = self._members.setdefault(aligned.axis.tobytes(), self._choose(aligned))
        model, axis = CurveKriging().fit(rows, aligned.table(members)), aligned.axis[members]
        ends = CurveKriging().fit(rows, aligned.ends) if aligned.moves else None
        return WholeCurve(model, axis, (members if aligned.exact else axis).tolist(), aligned.numbered, ends)

    def _choose(self, aligned: Aligned) -> Array:
        """The outline of the latest run, and all that the loop found could decide."""
        deciding = (response.deciding_members(aligned.axis) for response in self.surrogate.responses.values())
        return reduce(np.union1d, deciding, thinned(aligned.row(-1), self.most))
