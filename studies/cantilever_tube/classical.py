"""Yoo and Lee's search for the worst load angles."""

from pathlib import Path

from workbench import classical

study = classical.load(Path(__file__).with_name("study.toml"))
print(classical.sampled_gradient(study, "yielding"))
print(classical.vertex_search(study, "yielding", tolerance=1e-4))
