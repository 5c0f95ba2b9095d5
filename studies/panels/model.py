"""Ten responses of a body made of 44 panels. Each is zero at the baseline, and positive on failure.

The problem is synthetic. It has the shape of the vehicle study in Cho's thesis (2014, section 4.3), whose
model is not public: three to eight panels drive each response, and all the others touch it a little.
"""

import numpy as np

PANELS = 44
RESPONSES = 10


def baseline(panel):
    return 0.8 + 0.1 * (7 * panel % 17)


def drivers(response):
    """The panels that matter most to a response, the strongest first."""
    return [3 * ((3 * response + rank) % 14) for rank in range(3 + response % 6)]


def influence(response, panel):
    if panel in drivers(response):
        return 1 / (1 + 0.2 * drivers(response).index(panel))
    return 0.16 * 0.93 ** ((7 * panel + 13 * response) % PANELS)


INFLUENCES = np.array([[influence(j, i) for i in range(PANELS)] for j in range(RESPONSES)])


def simulate(**thickness):
    """Takes x0 to x43 (numbers or arrays), and returns g0 to g9."""
    ratios = np.broadcast_arrays(*(thickness[f"x{i}"] / baseline(i) for i in range(PANELS)))
    exponents = [1 + i % 4 / 2 for i in range(PANELS)]
    softening = [(ratio**-exponent - 1) / exponent for ratio, exponent in zip(ratios, exponents, strict=True)]
    outputs = {}
    for j, total in enumerate(np.tensordot(INFLUENCES, softening, axes=1)):
        first, second = drivers(j)[:2]
        steps = (ratios[first] - ratios[second]) ** 2 + (ratios[first] - ratios[first + 1]) ** 2 / 2
        outputs[f"g{j}"] = 10 ** (j % 3) * (total + steps)  # three different units
    return outputs
