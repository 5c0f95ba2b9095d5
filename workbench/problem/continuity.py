"""The continuity correction, where a smooth prediction stands for a whole number.

`parts < 200` fails up to 199, so the smooth value must fail up to 199.5. With `<=` it is 200.5.
"""

from collections.abc import Mapping

import numpy as np

from workbench.inputs import Inputs
from workbench.inputs.distributions.families import Array
from workbench.problem.quantity import Quantity


def corrections(state: Quantity, inputs: Inputs, whole: Mapping[str, Array]) -> dict[str, float]:
    """To add to each comparison of one whole number with fixed values, by its text.

    `whole` has the least and the greatest value that each such output may take.
    """
    fixed = inputs.constants(name for name in state.inputs if not inputs.uncertainties(inputs.owners([name])))
    fixed = {name: value for name, value in fixed.items() if name not in {axis.name for axis in inputs.axes}}
    found = {}
    for i, inclusive in enumerate(state.inclusive):
        varying = state.terms_of(state.components[i]) - fixed.keys()
        if len(varying) != 1 or (name := varying.pop()) not in whole:
            continue
        known = {name: np.arange(2 * whole[name][0], 2 * whole[name][1] + 1) / 2} | fixed
        for key, formula in state.formulas:
            if formula.terms <= known.keys():
                known[key] = formula.evaluate(known)
        values = np.asarray(state.components[i].evaluate(known))
        turns = np.flatnonzero(np.diff(values[::2] >= 0 if inclusive else values[::2] > 0))
        if len(turns) and np.isfinite(between := values[2 * turns[0] + 1]):
            found[state.components[i].text] = -float(between)
    return found
