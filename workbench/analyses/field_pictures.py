"""Each random field at the likeliest failure of each constraint, and where its scatter matters."""

import numpy as np

from workbench.inputs import Inputs
from workbench.problem import Array
from workbench.reports.record import Fields, most_urgent

MOST_CONSTRAINTS = 4


def field_pictures(inputs: Inputs, design: Array, constraints: Fields) -> Fields:
    """By field: its points, and by constraint each point's share of the field's part in the failure."""
    found, centres = {}, dict(zip(inputs.names, inputs.nominal(design), strict=True))
    for name, field in inputs.fields.items():
        reached = {key: own for key, own in constraints.items() if name in own.get("design_point", {})}
        shares = {}
        for key in most_urgent(reached, MOST_CONSTRAINTS) if name not in inputs.held else ():
            point = reached[key]["design_point"]
            others = centres | {k: v for k, v in point.items() if isinstance(v, float)}
            shares[key] = field.shares(centres[name], others, np.array(point[name]))
        if shares:
            found[name] = {"points": field.expansion.points, "shares": shares}
    return found
