"""Five workbooks as models, against LibreOffice at 200 random inputs each.

It needs `apt install libreoffice-calc-nogui python3-uno`. LibreOffice calculates and saves each workbook,
which is then the model.
"""

import json
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.problems.workbooks import WORKBOOKS
from workbench import Model

POINTS = 200
SYSTEM_PYTHON = "/usr/bin/python3"  # the one that has LibreOffice's bindings
JUDGE = """
import json, subprocess, sys, time, uno
from com.sun.star.beans import PropertyValue
folder, points, count = json.load(sys.stdin)
link = "pipe,name=" + folder.rpartition("/")[2] + ";urp;"
profile = f"-env:UserInstallation={folder}/user"
office = subprocess.Popen(["soffice", "--headless", "--accept=" + link, profile])
local = uno.getComponentContext()
resolver = local.ServiceManager.createInstanceWithContext("com.sun.star.bridge.UnoUrlResolver", local)
for _ in range(600):
    try:
        context = resolver.resolve("uno:" + link + "StarOffice.ComponentContext")
        break
    except Exception:
        time.sleep(0.5)
desktop = context.ServiceManager.createInstanceWithContext("com.sun.star.frame.Desktop", context)
hidden = PropertyValue("Hidden", 0, True, 0)
book = desktop.loadComponentFromURL(folder + "/written.xlsx", "_blank", 0, (hidden,))
book.calculateAll()
book.storeToURL(folder + "/saved.xlsx", (PropertyValue("FilterName", 0, "Calc MS Excel 2007 XML", 0),))
found = []
for point in points:
    book.Sheets[0].getCellRangeByPosition(1, 0, 1, len(point) - 1).setDataArray([[v] for v in point.values()])
    book.calculateAll()
    rows = book.Sheets[1].getCellRangeByPosition(1, 0, 1, count - 1).getDataArray()
    found.append([row[0] for row in rows])
print(json.dumps(found))
book.close(True)
desktop.terminate()
office.wait()
"""


def compare(sheets, folder, rng):
    sheets.save(folder / "written.xlsx", sheets.draw(rng))
    points = [sheets.draw(rng) for _ in range(POINTS)]
    order = json.dumps([folder.as_uri(), points, len(sheets.results)])
    judge = subprocess.run(
        [SYSTEM_PYTHON, "-c", JUDGE], input=order, capture_output=True, text=True, check=True
    )
    expected = np.array(json.loads(judge.stdout), dtype=float)
    written, saved = (
        Model(workbook=name, outputs=list(sheets.results)).bind(folder, list(sheets.inputs))
        for name in ("written.xlsx", "saved.xlsx")
    )
    started = time.process_time()
    found = np.array([list(saved.call(point, None).outputs.values()) for point in points])
    seconds = (time.process_time() - started) / POINTS
    error = np.max(np.abs(found - expected) / np.where(expected == 0, 1, np.abs(expected)))
    return error, seconds, written.fingerprint == saved.fingerprint


def main():
    print("| Workbook | Outputs | Largest relative difference | Time of a run | Same model after saving |")
    print("|---|---|---|---|---|")
    for name, sheets in WORKBOOKS.items():
        with tempfile.TemporaryDirectory() as folder:
            error, seconds, same = compare(sheets, Path(folder), np.random.default_rng(0))
        row = [name, len(sheets.results), f"{error:.1e}", f"{1000 * seconds:.1f} ms", "yes" if same else "no"]
        print("|", " | ".join(map(str, row)), "|")


if __name__ == "__main__":
    main()
