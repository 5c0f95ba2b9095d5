"""The first-order optimum three ways, and how SORM and the dimension reduction method correct it."""

from pathlib import Path

from workbench import classical

study = classical.load(Path(__file__).with_name("study.toml"))
optima = {
    "RIA": classical.ria(study),
    "PMA": classical.pma(study),
    "SORA": classical.sora(study),
    "PMA with SORM": classical.pma(study, method="sorm"),
    "PMA with DRM, 3 nodes": classical.pma(study, method="drm", nodes=3),
    "PMA with DRM, 5 nodes": classical.pma(study, method="drm", nodes=5),
}
for name, found in optima.items():
    sampled = study.assess(found.design).constraints.probability
    print(
        f"{name:22} ({found.design['x1']:.4f}, {found.design['x2']:.4f}), cost {found.objective:.4f}, "
        f"{found.evaluations} evaluations; by sampling g1 {sampled['g1']:.2%}, g2 {sampled['g2']:.2%}"
    )
