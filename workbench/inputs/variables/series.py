"""Preferred numbers: the E series of IEC 60063, and Renard's R series of ISO 3."""

import math

# One decade of each, in hundredths. These two are rounded by custom, so no formula gives them.
_E24 = "100 110 120 130 150 160 180 200 220 240 270 300 330 360 390 430 470 510 560 620 680 750 820 910"
_R40 = (
    "100 106 112 118 125 132 140 150 160 170 180 190 200 212 224 236 250 265 280 300 "
    "315 335 355 375 400 425 450 475 500 530 560 600 630 670 710 750 800 850 900 950"
)
_E192 = " ".join(str(round(100 * 10 ** (i / 192))) for i in range(192)).replace("919", "920")

SERIES = {
    f"{letter}{len(finest) // step}": finest[::step]
    for letter, finest, steps in (
        ("E", _E24.split(), (8, 4, 2, 1)),
        ("E", _E192.split(), (4, 2, 1)),
        ("R", _R40.split(), (8, 4, 2, 1)),
    )
    for step in steps
}


def preferred(series: str, lower: float, upper: float) -> tuple[float, ...]:
    """The series' values from `lower` to `upper`, which are positive. The ends count."""
    decades = range(math.floor(math.log10(lower)) - 1, math.ceil(math.log10(upper)) + 1)
    values = (float(f"{digits}e{decade - 2}") for decade in decades for digits in SERIES[series])
    return tuple(value for value in values if lower * (1 - 1e-12) <= value <= upper * (1 + 1e-12))
