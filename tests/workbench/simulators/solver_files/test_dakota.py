import pytest

from workbench.simulators.failure import RunFailure
from workbench.simulators.solver_files import dakota

POINT = {"thickness": 2.5, "alloy": "steel"}


def test_the_standard_parameters_file():
    lines = dakota.parameters(POINT, ["mass"], 7, aprepro=False).splitlines(keepends=True)
    assert lines[1] == "                      2.500000000000000e+00 thickness\n"
    assert [line.split() for line in lines[:1] + lines[2:]] == [
        ["2", "variables"],
        ["steel", "alloy"],
        ["1", "functions"],
        ["1", "ASV_1:mass"],
        ["1", "derivative_variables"],
        ["1", "DVV_1:thickness"],
        ["0", "analysis_components"],
        ["7", "eval_id"],
        ["0", "metadata"],
    ]


def test_the_aprepro_parameters_file():
    assert dakota.parameters(POINT, ["mass"], 8, aprepro=True) == (
        "                    { DAKOTA_VARS     =                      2 }\n"
        "                    { thickness       =  2.500000000000000e+00 }\n"
        '                    { alloy           =                      "steel" }\n'
        "                    { DAKOTA_FNS      =                      1 }\n"
        "                    { ASV_1:mass      =                      1 }\n"
        "                    { DAKOTA_DER_VARS =                      1 }\n"
        "                    { DVV_1:thickness =                      1 }\n"
        "                    { DAKOTA_AN_COMPS =                      0 }\n"
        "                    { DAKOTA_EVAL_ID  =                      8 }\n"
        "                    { DAKOTA_METADATA =                      0 }\n"
    )


@pytest.mark.parametrize("text", ["2 1500", "2 f1\n1.5D+03 f2\n[ 1 2]\n[[ 1 2\n3 4 ]]", "1.5e3 b\n2 a"])
def test_results(text):
    assert dakota.results(text, ["a", "b"]) == {"a": 2, "b": 1500}


@pytest.mark.parametrize(("text", "cause"), [("\n Failed: mesh", "Failed: mesh"), ("1 a", "holds 1 values")])
def test_failed_results(text, cause):
    with pytest.raises(RunFailure, match=cause):
        dakota.results(text, ["a", "b"])


def test_a_driver_is_judged_by_its_results_file(bench):
    driver = bench.write(
        "driver",
        """\
        #!/bin/sh
        test "$1" = "$DAKOTA_PARAMETERS_FILE" || exit
        awk '$2 == "x" { print ($1 > 1 ? "FAIL" : 3 * $1) }' "$1" > "$2"
        exit 3
        """,
    )
    driver.chmod(0o755)
    good, bad = bench.run(bench.bind(command="driver", format="dakota", outputs=["g"]), [0.1 + 0.2, 2])
    assert (good.inputs["x"], good.outputs) == (0.3, {"g": 0.9})
    assert bad.cause == "the driver reported FAIL"


def test_the_command_may_place_the_file_names():
    assert dakota.command_line(["run", "-o={RESULTS}", "{PARAMETERS}"]) == [
        "run",
        "-o=results.out",
        "params.in",
    ]


@pytest.mark.parametrize(
    "labels", [("stress_max", "stress_min"), ("stress_1", "stress_2"), ("low_a", "low_b")]
)
def test_labels_that_look_like_a_field_are_ignored_where_the_count_fits(labels):
    text = f"310.5 {labels[0]}\n-42 {labels[1]}\n"
    assert dakota.results(text, ["stress", "low"]) == {"stress": 310.5, "low": -42}
