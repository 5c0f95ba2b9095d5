"""Which inputs an output's kernel sees. The others stay in as cheap additive terms."""

import numpy as np

from workbench.learning.features import Features
from workbench.problem import Array

MOST_KEPT = 16


def kept_columns(features: Features, rows: Array, values: Array, before: list[int] | None) -> list[int]:
    from surrogates import Kriging

    model = Kriging(kept=before or [], trend="quadratic").fit(rows, values)
    recent = rows[-max(8, len(rows) // 4) :]
    shares = np.square(model.gradient(recent)).mean(axis=0) * recent.var(axis=0)
    order = np.argsort(-shares)[:MOST_KEPT]
    return sorted(int(i) for i in order if shares[i] > shares.mean())
