"""An FMU of FMI 2.0 around the C file, with its sources and a library for this machine."""

import hashlib
import io
import os
import shlex
import subprocess
import tempfile
import zipfile
from collections.abc import Iterator
from importlib.resources import files
from pathlib import Path
from string import Template
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from surrogates.errors import SurrogatesError
from surrogates.exporting.c_source import c_file
from surrogates.exporting.interface import Interface


def fmu_archive(interface: Interface, name: str) -> bytes:
    try:
        import fmpy
    except ImportError:
        raise SurrogatesError('An FMU needs FMPy: pip install "rbdo-workbench[fmu]"') from None

    surrogate = c_file(interface, "surrogate")
    guid = hashlib.sha256(surrogate.encode()).hexdigest()[:32]
    wrapper = Template(files(__package__).joinpath("fmu.c").read_text()).substitute(
        inputs=len(interface.inputs),
        outputs=len(interface.outputs),
        starts=", ".join(repr(each.usual) for each in interface.inputs),
        guid=guid,
    )
    sources = {"surrogate.c": surrogate, "fmu.c": wrapper}
    library = _compiled(sources, headers=Path(fmpy.__file__).with_name("c-code"))
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("modelDescription.xml", _description(interface, name, guid))
        archive.writestr(f"binaries/{fmpy.platform}/{name}{fmpy.sharedLibraryExtension}", library)
        for file, text in sources.items():
            archive.writestr(f"sources/{file}", text)
    return content.getvalue()


def _compiled(sources: dict[str, str], headers: Path) -> bytes:
    compiler = shlex.split(os.environ.get("CC") or "cc", posix=os.name != "nt")
    options = ["-std=c99", "-O2", "-shared", "-fPIC", "-fvisibility=hidden", f"-I{headers}"]
    with tempfile.TemporaryDirectory() as folder:
        for file, text in sources.items():
            Path(folder, file).write_text(text, encoding="utf-8")
        try:
            words = [*compiler, *options, "fmu.c", "-o", "library.bin", "-lm"]
            subprocess.run(words, cwd=folder, check=True, capture_output=True, errors="replace")
        except (OSError, subprocess.CalledProcessError) as error:
            said = error.strerror if isinstance(error, OSError) else error.stderr[-500:].strip()
            raise SurrogatesError(
                f"An FMU needs a C compiler, and {compiler[0]} has failed: {said}. Install gcc or clang, and "
                "name it in the environment variable CC if it is not called cc."
            ) from None
        return Path(folder, "library.bin").read_bytes()


def _description(interface: Interface, name: str, guid: str) -> bytes:
    root = Element(
        "fmiModelDescription",
        fmiVersion="2.0",
        modelName=name,
        guid=guid,
        description=_printable(interface.description),
        generationTool="rbdo-workbench",
        variableNamingConvention="flat",
        numberOfEventIndicators="0",
    )
    for kind in ("ModelExchange", "CoSimulation"):
        element = SubElement(root, kind, modelIdentifier=name, canNotUseMemoryManagementFunctions="true")
        SubElement(SubElement(element, "SourceFiles"), "File", name="fmu.c")
    element.set("canHandleVariableCommunicationStepSize", "true")
    SubElement(root, "DefaultExperiment", startTime="0", stopTime="1", stepSize="1")
    variables, taken = SubElement(root, "ModelVariables"), set()
    for reference, variable in enumerate(_variables(interface)):
        own = variable.attrib["name"]
        while own in taken:  # an output may have the name of an input
            own += "_"
        taken.add(own)
        variable.attrib |= {"name": own, "valueReference": str(reference)}
        variables.append(variable)
    structure = SubElement(root, "ModelStructure")
    for kind in ("Outputs", "InitialUnknowns"):
        unknowns = SubElement(structure, kind)
        for index in range(len(interface.inputs), len(variables)):
            SubElement(unknowns, "Unknown", index=str(index + 1))
    ElementTree.indent(root)
    return ElementTree.tostring(root, "UTF-8", xml_declaration=True)


def _variables(interface: Interface) -> Iterator[Element]:
    for each in interface.inputs:
        if each.labels:
            text, kind = f"One of: {'; '.join(each.labels)}", "String"
            values = {"start": _printable(each.labels[int(each.usual)])}
        else:
            text, kind = f"The runs range from {each.low:.6g} to {each.high:.6g}.", "Real"
            values = {"start": repr(each.usual), "min": repr(each.low), "max": repr(each.high)}
        yield _variable(each.name, text, "parameter", "tunable", Element(kind, values))
    for output in interface.outputs:
        for name, text in ((output, "The prediction"), (f"{output}_std", "The standard deviation")):
            yield _variable(name, f"{text} of {output}.", "output", "discrete", Element("Real"))


def _variable(name: str, text: str, causality: str, variability: str, kind: Element) -> Element:
    keys = {"name": _printable(name), "description": _printable(text)}
    variable = Element("ScalarVariable", keys, causality=causality, variability=variability)
    variable.append(kind)
    return variable


def _printable(text: str) -> str:
    """XML cannot hold control characters, and FMI allows no line break in a name."""
    return "".join(" " if each < " " or each in "\ufffe\uffff" else each for each in text)
