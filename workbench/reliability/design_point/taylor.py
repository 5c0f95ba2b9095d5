"""A cloud's excess as a quadratic in the design, on which the optimiser can work without any runs."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from workbench.problem import Array, Quantity, Responses
from workbench.reliability.cloud import Cloud, nominal_cloud


@dataclass(frozen=True, kw_only=True)
class Taylor(Quantity):
    """Over the design variables in `inputs`, and zero at `centre`."""

    centre: Array = field(compare=False)
    gradient: Array = field(compare=False)
    hessian: Array = field(compare=False)

    def parts(self, values: Mapping[str, Any]) -> list[Any]:
        moves = np.stack(np.broadcast_arrays(*(values[name] for name in self.inputs)), axis=-1) - self.centre
        return [moves @ self.gradient + (moves @ self.hessian * moves).sum(axis=-1) / 2]


def expanded(responses: Responses, cloud: Cloud, before: Quantity | None) -> Cloud:
    """The curvature is learnt from the change of the gradient since the expansion `before`."""
    axes = responses.inputs.axes
    used = [j for j, axis in enumerate(axes) if axis.name in cloud.state.variables]
    if not used or any(axes[j].labelled for j in used):
        return cloud
    centre, gradient = cloud.design[used], cloud.gradient(responses, cloud.design)[used]
    hessian = np.zeros((len(used),) * 2)
    if isinstance(before, Taylor):
        spans = np.array([axes[j].upper - axes[j].lower or 1.0 for j in used])
        step, hessian = centre - before.centre, before.hessian
        if np.abs(step / spans).max() > 10 * responses.outputs.step:
            change = gradient - before.gradient
            import os
            mode = os.environ.get("H", "psb")
            if mode != "none":
                h = secant(hessian * np.outer(spans, spans), step / spans, change * spans)
                if mode == "psd":
                    w, v = np.linalg.eigh(h); h = v * np.maximum(w, 0) @ v.T
                if mode == "bfgs":
                    h, s, y = hessian * np.outer(spans, spans), step / spans, change * spans
                    if s @ y > 0.05 * np.linalg.norm(s) * np.linalg.norm(y):
                        if not h.any(): h = np.eye(len(s)) * (s @ y) / (s @ s)
                        h = h * min(1, (s @ y) / (s @ h @ s))
                        h = h - np.outer(h @ s, h @ s) / (s @ h @ s) + np.outer(y, y) / (s @ y)
                    else: h = h / 4
                hessian = h / np.outer(spans, spans)
    names = tuple(axes[j].name for j in used)
    state = Taylor((), (), names, (), frozenset(names), centre=centre, gradient=gradient, hessian=hessian)
    plain = nominal_cloud(responses.inputs, state, cloud.design)
    return replace(plain, offset=cloud.excess, excess=cloud.excess, scatter=cloud.scatter)

def secant(h, step, change):
    length = np.linalg.norm(step)
    unit, miss = step / length, (change - h @ step) / length
    c = np.outer(miss - unit * (miss @ unit) / 2, unit)
    return h + c + c.T
