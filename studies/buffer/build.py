"""Builds buffer.fmu for this machine, with the C compiler `cc`."""

import re
import subprocess
import tempfile
import zipfile
from pathlib import Path

import fmpy

here = Path(__file__).parent
source = (here / "buffer.c").read_text()
# An FMU has every function of the standard. Those that it does not support report an error.
header = Path(fmpy.__file__).with_name("c-code").joinpath("fmi2Functions.h").read_text()
for name in re.findall(r"FMI2_Export +\w+ +(\w+);", header):
    if f"{name}(" not in source:
        source += f"FMI int {name}(void) {{ return 3; }}\n"

with tempfile.TemporaryDirectory() as scratch, zipfile.ZipFile(here / "buffer.fmu", "w") as fmu:
    binary = Path(scratch, f"buffer{fmpy.sharedLibraryExtension}")
    subprocess.run(["cc", "-shared", "-fPIC", "-o", binary, "-xc", "-"], input=source, text=True, check=True)
    fmu.write(binary, f"binaries/{fmpy.platform}/{binary.name}")
    fmu.write(here / "modelDescription.xml", "modelDescription.xml")
