"""Print a table of the manual: python -m benchmarks NAME [ARGUMENT ...]

Each module in a subject's folder is one benchmark. Its docstring says what it prints and what it takes.
"""

import ast
import runpy
import sys
from pathlib import Path

SCRIPTS = {
    path.stem: path
    for path in sorted(Path(__file__).parent.glob("*/[a-z]*.py"))
    if path.parent.name != "problems"
}


def listing():
    for name, path in SCRIPTS.items():
        summary = ast.get_docstring(ast.parse(path.read_text())).splitlines()[0]
        yield f"{path.parent.name:12} {name:22} {summary}"


def main():
    name = sys.argv.pop(1) if sys.argv[1:] else None
    if name not in SCRIPTS:
        print(__doc__, *listing(), sep="\n")
        sys.exit(0 if name in (None, "-h", "--help") else f"There is no benchmark named {name}.")
    runpy.run_module(f"benchmarks.{SCRIPTS[name].parent.name}.{name}", run_name="__main__", alter_sys=True)


if __name__ == "__main__":
    main()
