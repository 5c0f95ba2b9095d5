"""The optimum by the performance measure approach, and Yoo and Lee's search for each worst case there."""

from pathlib import Path

from workbench import classical

study = classical.load(Path(__file__).with_name("study.toml"))
found = classical.pma(study)
print(found)
for name in found.margins:
    print(name, classical.vertex_search(study, name, found.design))
