"""Run the studies as they stand, and check each optimum on the exact functions.

python -m benchmarks studies [STUDY.toml ...] [--seeds 5] [--out DIR]
"""

import argparse
import tempfile
import time
from pathlib import Path

from workbench import Study, classical

STUDIES = Path(__file__).parents[2] / "studies"


def trial(path, seed, out):
    start = time.process_time()
    study = Study.load(path, out=out, seed=seed)
    result = study.tradeoff() if "minimize = [" in path.read_text() else study.run()
    seconds, found = time.process_time() - start, result.constraints
    line = f"{path.parent.name}/{path.stem} seed {seed}: {result.status}"
    line += f", {len(result.runs)} runs, {seconds:.0f} s"
    if result.objective is None:
        return f"{line}, probability {found.probability.round(5).tolist()}"
    line += f", objective {result.objective:.6g} at {[float(f'{x:.6g}') for x in result.design[:7]]}"
    if "python" not in path.read_text():
        return line
    exact = classical.load(path, seed=seed + 1000)  # the same model, sampled directly on other points
    true = exact.assess(result.design).constraints
    levels = true.possibility.fillna(true.probability) if "possibility" in true else true.probability
    line += f"; true level / target {(levels / true.target).max():.3f} at most"
    return line + (f", true confidence {true.confidence.round(3).tolist()}" if "confidence" in true else "")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paths", nargs="*", type=Path, default=sorted(STUDIES.glob("*/*.toml")))
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--out", type=Path, help="keep the results here, to look at their reports")
    args = parser.parse_args()
    for path in args.paths:
        for seed in range(args.first, args.first + args.seeds):
            with tempfile.TemporaryDirectory() as scratch:
                out = Path(args.out or scratch) / f"{path.parent.name}-{path.stem}-{seed}"
                print(trial(path.resolve(), seed, out), flush=True)
