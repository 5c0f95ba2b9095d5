"""The surrogates of curves for their own sake, to draw or to save. The loop fits only what can decide."""

from functools import reduce
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from workbench.formulas import Members
from workbench.learning.responses.model_surrogate import Surrogate
from workbench.problem import Array
from workbench.simulators.alignment import Aligned, thinned, usual_length

if TYPE_CHECKING:
    from surrogates import CurveKriging


class WholeCurve(NamedTuple):
    model: "CurveKriging"
    axis: Array
    labels: list[float]  # each member's number, or its place if it was interpolated

    def predict(self, rows: Array) -> Members:
        return Members(self.model.predict(rows), self.axis)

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
        """There is none if too few runs have a usable curve."""
        if name not in self._fitted:
            self._fitted[name] = self._fit(name)
        return self._fitted[name]

    def _fit(self, name: str) -> WholeCurve | None:
        from surrogates import CurveKriging

        runs = self.surrogate.runs
        curves = {i: run.curves[name] for i, run in enumerate(runs) if name in run.curves}
        usual = usual_length(list(curves.values())) if curves else 0
        curves = {
            i: curve
            for i, curve in curves.items()
            if (curve.axis is not None or len(curve) == usual) and np.isfinite(curve.values).all()
        }
        if len(curves) < max(2, len(runs) / 2) or not len((aligned := Aligned(list(curves.values()))).axis):
            return None
        members = self._members.setdefault(aligned.axis.tobytes(), self._choose(aligned))
        model = CurveKriging().fit(self.surrogate.rows[list(curves)], aligned.table(members))
        axis = aligned.axis[members]
        return WholeCurve(model, axis, (members if aligned.exact else axis).tolist())

    def _choose(self, aligned: Aligned) -> Array:
        """The outline of the latest run, and all that the loop found could decide."""
        deciding = (response.deciding_members(aligned.axis) for response in self.surrogate.responses.values())
        return reduce(np.union1d, deciding, thinned(aligned.row(-1), self.most))
