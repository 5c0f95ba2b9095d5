"""Gunawan and Papalambros's three analyses, at the optimum under FFRA. PFRA misjudges it."""

from pathlib import Path

import pandas as pd

from workbench import classical

study = classical.load(Path(__file__).with_name("study.toml"))
found = classical.sora(study)
print(found)
analyses = {
    each.__name__: each(study, found.design) for each in (classical.mca, classical.ffra, classical.pfra)
}
print(pd.DataFrame({name: 1 - each.constraints.probability for name, each in analyses.items()}).round(4))
print({name: each.evaluations for name, each in analyses.items()})
