"""Huang and Zhang's RFSORA. Taking the worst length whatever its probability costs a little volume."""

from pathlib import Path

from workbench import classical

study = classical.load(Path(__file__).with_name("study.toml"))
for approach in (1, 2):
    print(approach, classical.rfsora(study, approach=approach))
