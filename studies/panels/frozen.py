"""The thesis's reduction: screen, freeze what was dropped, optimise. Then check with all 44 panels random."""

from pathlib import Path

from workbench import classical

study = classical.load(Path(__file__).with_name("study.toml"))
for size in (None, 18):
    found = classical.frozen(study, size=size)
    worst = study.assess(found.design).constraints.probability.max()
    print(f"{len(found.kept)} variables: weight {found.result.objective:.2f}, worst probability {worst:.1%}")
