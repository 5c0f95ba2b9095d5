"""The members that are kept, against the peaks of whole curves that the choice has not seen."""

import numpy as np
import pytest

from workbench.learning.responses.member_selection import select


@pytest.mark.parametrize("seed", range(5))
def test_a_flat_pass_band_needs_few_members_and_loses_no_peak(seed):
    rng, hertz = np.random.default_rng(seed), np.geomspace(10, 950, 90)
    ratio, damping = hertz / rng.normal(1000, 60, (2040, 1)), rng.normal(0.66, 0.05, (2040, 1))
    gains = -10 * np.log10((1 - ratio**2) ** 2 + (2 * damping * ratio) ** 2)
    kept, _ = select(iter(gains[:40]), (40, 90))
    peaks = gains[40:].max(axis=1)
    assert len(kept) < 45
    assert np.abs(gains[40:, kept].max(axis=1) - peaks).max() < 0.02 * peaks.std()
