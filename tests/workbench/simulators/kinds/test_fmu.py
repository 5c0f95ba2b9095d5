"""Real FMUs, built from oscillator.c, against the closed form of a damped oscillator."""

import re
import shutil
import subprocess
import zipfile
from pathlib import Path

import fmpy
import numpy as np
import pytest

from workbench import Model, Study
from workbench.cli import main
from workbench.errors import InputError, SimulatorError

pytestmark = pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")

PARAMETER = 'causality="parameter" variability="fixed"'
VARIABLES = [  # the name, the attributes of the variable, and those of its type
    ("body.m", PARAMETER, 'start="2"'),
    ("c", PARAMETER, 'start="0.5"'),
    ("k", f'{PARAMETER} description="Spring rate"', 'start="8"'),
    ("body.s", 'causality="output" initial="exact"', 'start="1"'),
    ("v", 'initial="exact"', 'start="0"'),
    ("der(body.s)", "", 'derivative="{}"'),
    ("der(v)", "", 'derivative="{}"'),
    ("runs", 'causality="output"', ""),
    ("fixed", 'variability="constant"', 'start="3"'),
    ("trouble", PARAMETER, 'start="0"'),
]
EVERY_KIND = [(version, interface) for version in (2, 3) for interface in ("CoSimulation", "ModelExchange")]


def displacement(m, k, time, c=0.5):
    decay = c / (2 * m)
    turning = np.sqrt(k / m - decay**2)
    return np.exp(-decay * time) * (np.cos(turning * time) + decay / turning * np.sin(turning * time))


def description(version, interface):
    lines = []
    for number, (name, outer, inner) in enumerate(VARIABLES):
        head, whole = f'name="{name}" valueReference="{number}" {outer}', name == "trouble"
        if version == 2:
            kind = "Integer" if whole else "Real"
            lines.append(f"<ScalarVariable {head}><{kind} {inner.format(number - 1)}/></ScalarVariable>")
        else:
            lines.append(f"<{'Int32' if whole else 'Float64'} {head} {inner.format(number - 2)}/>")
    structure = {
        2: '<Derivatives><Unknown index="6"/><Unknown index="7"/></Derivatives>',
        3: '<ContinuousStateDerivative valueReference="5"/><ContinuousStateDerivative valueReference="6"/>',
    }
    flags = 'canHandleVariableCommunicationStepSize="true"' if interface == "CoSimulation" else ""
    flags = 'needsCompletedIntegratorStep="true"' if (version, interface) == (3, "ModelExchange") else flags
    return f"""<fmiModelDescription fmiVersion="{version}.0" modelName="unit" guid="1" instantiationToken="1">
        <{interface} modelIdentifier="unit" {flags}/>
        <DefaultExperiment startTime="0" stopTime="2" stepSize="0.05" tolerance="1e-10"/>
        <ModelVariables>{"".join(lines)}</ModelVariables><ModelStructure>{structure[version]}</ModelStructure>
    </fmiModelDescription>"""


@pytest.fixture(scope="module")
def binary(tmp_path_factory):
    path = tmp_path_factory.mktemp("fmu") / f"unit{fmpy.sharedLibraryExtension}"
    source = Path(__file__).with_name("oscillator.c").read_text()
    # An FMU has every function of the standard. Those that it does not support report an error.
    headers = "".join(
        path.read_text() for path in Path(fmpy.__file__).parent.glob("c-code/fmi[23]Functions.h")
    )
    for version, name in re.findall(r"FMI._Export +\w+ +(fmi[23])(\w+);", headers):
        if f"{version}{name}(" not in source and f"BOTH({name}," not in source:
            source += f"int {version}{name}(void) {{ return 3; }}\n"
    subprocess.run(["cc", "-shared", "-fPIC", "-o", path, "-xc", "-"], input=source, text=True, check=True)
    return path


@pytest.fixture
def build(binary, tmp_path):
    def build(version=2, interface="CoSimulation", platform=None):
        platform = platform or (fmpy.platform if version == 2 else fmpy.platform_tuple)
        with zipfile.ZipFile(tmp_path / "unit.fmu", "w") as archive:
            archive.writestr("modelDescription.xml", description(version, interface))
            archive.write(binary, f"binaries/{platform}/{binary.name}")
        return tmp_path / "unit.fmu"

    return build


def bound(path, names=("k", "trouble"), **keys):
    keys.setdefault("outputs", {"s": {"variable": "body.s"}})
    return Model(fmu=path.name, **keys).bind(path.parent, names)


@pytest.mark.parametrize("kind", EVERY_KIND)
def test_the_history_is_that_of_the_closed_form(build, kind):
    outputs = {take: {"variable": "body.s", "take": take} for take in ("last", "min", "all")} | {"runs": {}}
    fmu = bound(
        build(*kind), ["m", "k", "strength"], parameters={"m": "body.m"}, outputs=outputs, stop_time=3
    )
    assert fmu.inputs == ("m", "k")
    for m, k in [(1.7, 11.3), (3.1, 5.9)]:
        outcome = fmu.call({"m": m, "k": k}, None)
        history = outcome.curves["all"]
        exact = displacement(m, k, history.axis)
        assert history.axis[[0, -1]] == pytest.approx([0, 3]) and history.values == pytest.approx(
            exact, abs=1e-6
        )
        assert outcome.outputs == pytest.approx({"last": exact[-1], "min": exact.min(), "runs": 1}, abs=1e-6)


@pytest.mark.parametrize("kind", EVERY_KIND)
def test_an_error_an_early_end_and_an_ignored_parameter_are_noticed(build, kind):
    path = build(*kind)
    error, early, deaf, split = (bound(path).call({"k": 5.0, "trouble": t}, None) for t in (3, 4, 5, 0.5))
    assert "singular" in error.cause and error.failure is None
    assert "before its stop_time of 2" in early.details["unread"]["s"]
    assert deaf.failure == "mistake" and "k = 5, but used 8" in deaf.cause
    assert split.failure == "mistake" and "0.5 for 'trouble'" in split.cause
    allowed = bound(path, may_end_early="s").call({"k": 5.0, "trouble": 4}, None)
    assert allowed.outputs["s"] == pytest.approx(displacement(2, 5, 1), abs=1e-6)


def test_a_crash_a_hang_or_a_discarded_step_costs_one_run(build, bench):
    fmu = bound(build(), ["x"], parameters={"x": "trouble"})
    runs = bench.run(fmu, [1, 6, 0], needed=["s"])
    assert "process died" in runs[0].cause and "ended at 0" in runs[1].cause
    assert runs[2].outputs["s"] == pytest.approx(displacement(2, 8, 2), abs=1e-6)
    fmu = bound(build(), ["x"], parameters={"x": "trouble"}, timeout=0.5)
    assert "timed out" in bench.run(fmu, [2], needed=["s"])[0].cause


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"parameters": {"k": "fixed"}}, "'fixed' cannot be set, since it is a constant"),
        ({"parameters": {"k": "der(v)"}}, "the FMU calculates it"),
        ({"parameters": {"k": "body.mm"}}, "Did you mean 'body.m'"),
        ({"parameters": {"kk": "k"}}, "'kk' is not a variable"),
        ({"parameters": {"trouble": "k"}}, "also set by another"),
        ({"outputs": ["body.ss"]}, "Did you mean 'body.s'"),
        ({"stop_time": -1}, "stop_time"),
        ({"names": ["load"]}, "takes none of the variables"),
        ({"templates": ["a"]}, "goes with command"),
    ],
)
def test_a_mistake_is_named_before_any_run(build, keys, message):
    with pytest.raises(InputError, match=message):
        bound(build(), **keys)


def test_a_file_that_cannot_run_here(build):
    with pytest.raises(SimulatorError, match=r"no binary for this platform.*only for sparc"):
        bound(path := build(platform="sparc"))
    path.write_text("no archive")
    with pytest.raises(InputError, match="not a readable FMU"):
        bound(path)


def test_packing_it_again_is_no_change(build):
    before = bound(build()).fingerprint
    with zipfile.ZipFile(path := build(), "a") as archive:
        archive.comment = b"packed again"
    assert bound(path).fingerprint == before != bound(path, stop_time=1).fingerprint
    assert bound(build(3)).fingerprint != before


@pytest.mark.answer_only
def test_a_study_gives_the_answer_of_the_same_model_in_python(build):
    variables = {
        "m": {"distribution": "lognormal", "mean": 2, "cov": 0.06},
        "k": {"distribution": "normal", "mean": 9, "std": 0.7},
    }
    fmu = {"fmu": build(3), "parameters": {"m": "body.m"}, "outputs": {"s": {"variable": "body.s"}}}
    python = {"python": lambda m, k: displacement(m, k, 2), "outputs": "s"}
    constraints = {"c": {"fails_when": "s > -0.02"}}
    found, same = (
        Study(variables=variables, model=model, constraints=constraints).run().constraints.probability["c"]
        for model in (fmu, python)
    )
    assert 1e-3 < same < 0.1 and found == pytest.approx(same, rel=0.01)


def test_a_draft_runs_as_it_is(build, tmp_path, capsys):
    assert main(["init", str(tmp_path / "new"), "--from", str(build(3, "ModelExchange"))]) == 0
    assert "[variables.k]  # Spring rate\nvalue = 8.0" in (tmp_path / "new/study.toml").read_text()
    assert main(["check", str(tmp_path / "new/study.toml"), "--try"]) == 0
    assert f"body_s = {displacement(2, 8, 2):.8f}"[:-3] in capsys.readouterr().out
