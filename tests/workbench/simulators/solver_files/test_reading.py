"""A number is read whole and right, or the run fails and says why."""

import math
import shutil

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from workbench.simulators.failure import RunFailure
from workbench.simulators.solver_files.extraction import Extraction

quick = settings(derandomize=True, deadline=None, max_examples=200, database=None)


@pytest.fixture(scope="module")
def reading(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")

    def read(text, **keys):
        (folder / "stdout.txt").write_bytes(text.encode())
        return Extraction(**keys).reading(folder)

    return read


WAYS = [{"pattern": "u ="}, {"pattern": r"u = (\S+)"}, {"pattern": r"u = [^\d.]?([\d.]+)"}]


@pytest.mark.parametrize("keys", [*WAYS, {"pattern": "u =", "column": 3}])
@pytest.mark.parametrize(
    ("text", "notation", "value"),
    [
        ("1.5-3", None, 1.5e-3),
        ("-.25+4", None, -2500),
        ("1.5E 03", None, 1500),
        ("2.3456n", None, 2.3456e-9),
        ("1.5meg", None, 1.5e6),
        ("1,2345E+02", None, 123.45),
        ("\N{MINUS SIGN}1.5", None, -1.5),
        ("12,345.6", "grouped", 12345.6),
        ("1.234,5", "comma", 1234.5),
        ("12,5", "comma", 12.5),
        ("1.5m", "spice", 1.5e-3),
        ("1.5M", "si", 1.5e6),
        ("3.2ns", "si", 3.2e-9),
    ],
)
def test_a_number_is_read_whole(reading, keys, text, notation, value):
    found = reading(f"u = {text} at the tip\n", notation=notation, **keys)
    assert found.value == pytest.approx(value, rel=1e-15)


@pytest.mark.parametrize("keys", WAYS)
@pytest.mark.parametrize(
    "text",
    [
        *("12,345", "1.5m", "1.5K", "4k7", "1.2.3", "1/3", "12:30", "1_000", "0x1F", "1.5E+", "10-3"),
        *("1.5*10^3", "1.5+2.0j", "12'345.6"),
    ],
)
def test_the_front_of_a_number_is_never_taken_for_the_whole(reading, keys, text):
    with pytest.raises(RunFailure, match=r"in stdout.txt is .*\(line 2\)"):
        reading(f"\nu = {text}\n", **keys)


@pytest.mark.parametrize(
    "text", ["-1.#IND00", "1.#QNAN", "1.#INF00e+000", "-nan(ind)", "NaNQ", "N/A (step 3)"]
)
def test_what_stands_for_no_number_is_none(reading, text):
    assert not math.isfinite(reading(f"u = 1.5\nu = {text}\n", pattern="u =").value)


@pytest.mark.parametrize(
    ("text", "keys", "value"),
    [
        ("u = 250MPa", {"pattern": "u ="}, 250),
        ("u = 12.5.", {"pattern": "u ="}, 12.5),
        ("u = 1.5,2.5", {"pattern": "u ="}, 1.5),
        ("u = 1.5-2.5", {"pattern": "u ="}, 1.5),
        ("u,12,345.6", {"pattern": "u"}, 12),
        ("u = 12.5m", {"pattern": r"u = ([\d.]+)m"}, 12.5),
        ("u = 12.5m", {"pattern": "u =", "notation": "plain"}, 12.5),
        ("u at 12:30:01\nu = 4", {"pattern": "u"}, 4),
        ("u = -123.45", {"pattern": r"u.*(\d+\.\d+)"}, -123.45),
        ("u = -1.5e-03", {"pattern": r"u.*(\d+)"}, -1.5e-3),
        ("u = -123.45", {"pattern": r"u\D*"}, -123.45),
        ("u = -123.45", {"pattern": r"u = -?([\d.]+)"}, 123.45),
        ("mass......12.5", {"pattern": r"mass\.+(\d+\.\d+)"}, 12.5),
        ("u1234567887654321", {"pattern": r"u(.{8})"}, 12345678),
        ("node 1 5.0\nnode 12 7.0", {"pattern": "node 1"}, 5),
        ("S11 = 5.0", {"pattern": "S"}, 5),
        ("u = \x1b[31m5.0\x1b[0m", {"pattern": "u ="}, 5),
        ("1\t((1.5 2.5 3.5) (4.5 5.5 6.5))", {"column": 5}, 4.5),
        ("1 [ 1.5, 2.5 ][3.5]", {"column": 4}, 3.5),
        ("2\n(\n(1.5 2.5)\n(0.5 3.5)\n)\n;", {"column": 1, "take": "max"}, 1.5),
        ("1  12,5  3,25", {"column": 3}, 3.25),
        ("1  12,345.6  3", {"column": 2}, 12345.6),
        ("1;12,5;3", {"column": 2}, 12.5),
        ("1,12,5", {"column": 2}, 12),
        ("1 1.5-3-2.5+4", {"column": 3}, -25000),
    ],
)
def test_neighbours_of_a_number_do_not_spoil_it(reading, text, keys, value):
    assert reading(text, **keys).value == value


@pytest.mark.parametrize("row", ["    2********    1.0", "***** ******* ******", "    2 *******    1.0"])
def test_an_overflow_does_not_end_a_table(reading, row):
    text = f"STRESS\n    1   20.50    1.0\n{row}\n    3   80.25    1.0\n"
    found = reading(text, after="STRESS", column=2, take="max")
    assert math.isnan(found.value) and (found.count, found.line) == (3, 3)


@pytest.mark.parametrize("row", ["    212345.67    1.0", "    2            1.0"])
def test_merged_or_empty_fields_do_not_shift_the_columns(reading, row):
    text = f"STRESS\n    1   20.50    1.0\n{row}\n    3   80.25    1.0\n"
    with pytest.raises(RunFailure, match=r"cannot be counted \(line 3\)"):
        reading(text, after="STRESS", column=2, take="max")


HEAD = " LOAD CASE 1\n node   u\n --------\n    1  0.1\n    2  0.2\n    3  0.3\n"


@pytest.mark.parametrize(
    "gap",
    [
        "\f\n node   u\n --------\n",
        "\f",
        " node   u\n",
        "1    MY MODEL     MAY  4, 2021   PAGE     7\n0\n0          SUBCASE 1\n node   u\n",
        "\fSOLVER 9.1   12:01:03\n node   u\n",
        " *** WARNING: element 7 is distorted\n",
        " --------\n",
    ],
)
def test_a_table_goes_on_past_a_page_break_or_a_message(reading, gap):
    found = reading(f"{HEAD}{gap}    4  0.9\n", after="LOAD CASE 1", column=2, take="max")
    assert (found.value, found.count) == (0.9, 4)


@pytest.mark.parametrize(
    ("rest", "doubtful"),
    [
        ("\f LOAD CASE 2\n node   u\n    1  0.9\n", False),
        ("\f node   u\n    1  0.9\n", False),
        ("\f LOAD CASE 2\n node   u\n    4  0.9\n", True),
        (" node   force\n    4  0.9\n", True),
        (" *** THE END ***\n", False),
        ("(1) a footnote\n", False),
    ],
)
def test_a_table_does_not_run_into_the_next(reading, rest, doubtful):
    found = reading(HEAD + rest, after="LOAD CASE 1", column=2, take="max")
    assert (found.value, bool(found.doubt)) == (0.3, doubtful)


@pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")
def test_the_pages_of_ngspice_give_the_charging_of_a_capacitor(bench):
    deck = "rc\nV1 a 0 PULSE(0 2 0 1n 1n 1 2)\nR1 a b {{x}}\nC1 b 0 1u\n.tran 5u 3m\n.print tran v(b)\n.end\n"
    bench.write("rc.cir.tpl", deck)
    rules = {"g": {"after": "Transient Analysis", "column": 3, "take": "max"}}
    (run,) = bench.run(bench.bind(command="ngspice -b rc.cir", templates="rc.cir.tpl", outputs=rules), [4700])
    assert run.outputs["g"] == pytest.approx(2 * (1 - math.exp(-3 / 4.7)), rel=1e-5)


@quick
@given(
    st.floats(-1e30, 1e30),
    st.sampled_from([".6e", ".3f", ".9g", "+.4E", "14.6e", ",.2f", "_.1f"]),
    st.sampled_from(["u = {}", "u = {} MPa", "u = ({})", "u ={}, v = 2", "u = {};", "u = {}\r"]),
    st.sampled_from([WAYS[0], {"pattern": r"u =.*?([\d.]+)"}, {"pattern": r"u =[ (]*([-+\d.eE]+)"}]),
    st.booleans(),
)
def test_a_printed_number_is_read_right_or_not_at_all(reading, value, spec, line, keys, comma):
    text = format(value, spec)
    meant = float(text.replace(",", ""))
    text = text.translate(str.maketrans(",.", ".,")) if comma and "," not in text else text
    try:
        assert reading(line.format(text), **keys).value == meant
    except RunFailure:
        assert "," in text or "_" in text


@quick
@given(
    st.text("u=12.,;-+eEdD*#( )\t\n\f:mnPAGE", max_size=40),
    st.sampled_from([*WAYS, {"pattern": "u(.*)"}, {"column": 2}, {"after": "u", "column": 1}, {"key": "u"}]),
    st.sampled_from([None, "plain", "comma", "grouped", "spice", "si"]),
    st.sampled_from(["last", "absmax"]),
)
def test_any_text_gives_a_number_or_a_reason(reading, text, keys, notation, take):
    try:
        assert isinstance(reading(text, notation=notation, take=take, **keys).value, float)
    except RunFailure as failure:
        assert "stdout.txt" in str(failure)


def test_odd_white_space_is_blank(reading):
    assert reading("u\n1 2\n\x0b\n\u2028\n2 3\n", after="u", column=2).count == 2


def test_many_matches_on_one_line_each_find_their_number(reading):
    text = " ".join(f"u = {i}" for i in range(3000))
    assert reading(text, pattern="u =", take="max").value == 2999
    assert reading(text, pattern="u =", column=6).value == 1
