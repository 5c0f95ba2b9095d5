"""Studies of external solvers from the command line: what is written, what is said, and what is refused."""

import json
import shutil
import textwrap

import pytest
from scipy.stats import norm

from workbench.cli import main

pytestmark = pytest.mark.answer_only

LOAD = 'variables.load = { distribution = "normal", mean = 830, std = 71 }\n'
FAILS = 'constraints.c.fails_when = "g > 2050"\n'
EXACT = norm.sf(1025, 830, 71)


@pytest.fixture
def command(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)

    def give(words, study=None, **files):
        for name, text in (files | ({"study.toml": study} if study else {})).items():
            path = tmp_path / name
            path.parent.mkdir(exist_ok=True)
            path.write_text(textwrap.dedent(text))
            path.chmod(0o755)
        verb, *flags = words.split()
        status = main([verb, "study.toml", *flags])
        out, err = capfd.readouterr()
        return status, json.loads(out) if "--json" in flags and out else " ".join((out + err).split())

    return give


def model(keys):
    return "[model]\n" + textwrap.dedent(keys)


def test_a_value_in_the_command_stays_one_word(command):
    study = LOAD + FAILS + 'variables.alloy.value = "Al 7075; exit $HOME"\n'
    study += model("""
        command = "./solve --load={{ load:8.1f }} {{alloy}} {{.Other}}"
        outputs.g.pattern = "g ="
    """)
    script = """\
        #!/bin/sh
        test "$2|$3" = 'Al 7075; exit $HOME|{{.Other}}' || exit 1
        awk -v p="${1#*=}" 'BEGIN { print "note"; print "g =", 2 * p }'
    """
    assert (
        "g = 1660 from stdout.txt, line 2: g = 1660 1 number matched"
        in command("check --try", study, solve=script)[1]
    )
    status, result = command("run --json")
    assert status == 0 and result["constraints"]["c"]["probability"] == pytest.approx(EXACT, rel=0.02)
    unsafe = study.replace("./solve --load", "sh -c './solve {{alloy}}' --load")
    assert "would take the label" in command("check", unsafe)[1]


def test_a_solver_that_gives_up_is_noticed_and_then_failed_without_new_runs(command):
    study = LOAD + FAILS + model('command = "./solve {{load}}"\noutputs.g.pattern = "g ="\n')
    script = """\
        #!/bin/sh
        awk -v p=$1 'BEGIN { n = p > 980 ? 3 : 4; for (i = 1; i <= n; i++) print "g =", p * i / 2
            print (n < 4 ? "gave up at " n : "done") > "job.sta" }'
    """
    _, before = command("run --json", study.replace("[model]", "study.budget = 14\n[model]"), solve=script)
    assert any("matched fewer lines" in warning and "fail_on" in warning for warning in before["warnings"])
    frozen = study.replace("[model]", "study.budget = 0\n[model]")
    failed = set()
    for key in (
        'fail_on = { file = "job.sta", pattern = "gave up" }',
        'fail_unless = [{ file = "job.sta", pattern = "^done" }]',
    ):
        status, after = command("run --json", frozen + key)
        assert (status, after["runs"]["new"], after["runs"]["total"]) == (3, 0, before["runs"]["total"])
        failed.add(after["runs"]["failed"])
    assert len(failed) == 1 and 0 < failed.pop() < before["runs"]["total"]
    assert "would now count as failed" in command("check", frozen + 'fail_unless = "COMPLEET"')[1]
    assert command("run --json", frozen)[1]["runs"]["failed"] == 0


@pytest.mark.parametrize(
    ("deck", "status", "said"),
    [
        ("{{load:.0e}}", 0, "rounding of load is too coarse: the solver sees steps of 100"),
        ("{{load}} {{n}}", 0, "n is written without a decimal point in deck.inp, as in 4"),
        ("{{load}} {{rho:.9f}}", 0, "the solver sees 7.85e-09 as 8e-09"),
        ("{{load}} {{rho:.4f}}", 2, "rho (7.85e-09) would be written as 0 in every run"),
        ("{{load:6.2f}}", 0, "does not fit its 6 columns"),
        ("{{load:.15e}}", 0, "CalculiX reads only the first 20 characters"),
    ],
)
def test_check_says_what_a_format_does_to_a_value(command, deck, status, said):
    study = LOAD + FAILS + "variables.rho = 7.85e-9\nvariables.n = { design = [2, 6], step = 1 }\n"
    study += model('command = "true"\ntemplates = "deck.inp.tpl"\noutputs = ["g"]')
    found, text = command("check", study, **{"deck.inp.tpl": deck})
    assert found == status and said in text


@pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX (ccx) is not installed")
def test_calculix_is_never_given_a_number_that_it_would_cut(command):
    study = LOAD + FAILS + model('command = "ccx job"\ntemplates = "job.inp.tpl"\noutputs = ["g"]')
    status, text = command("run", study, **{"job.inp.tpl": "{{load:.15e}}"})
    assert status == 2 and "{{load:.12e}}" in text


def test_a_dakota_driver_finds_what_dakota_would_give_it(command):
    study = LOAD + FAILS + "variables.bolts = { design = [4, 20], step = 2, start = 12 }\n"
    study += model('command = "drive"\nformat = "dakota"\ncopy_files = "template/*"\noutputs = ["g"]')
    files = {
        "template/drive": "#!/bin/sh\nhelper $(awk '$2 == \"bolts\" { print $1 }' $1) > $2",
        "template/offset": "5",
        "helper": "#!/bin/sh\necho $(($1 * $(cat ../factor) + $(cat offset))) g",
        "factor": "3",
    }
    assert "g = 41" in command("check --try", study, **files)[1]


@pytest.mark.parametrize("answer", ["echo Error in increment 3 > $2", "echo 3 > $2; exit 255"])
def test_a_dakota_driver_that_fails_gives_no_value(command, answer):
    study = LOAD + FAILS + model('command = "drive"\nformat = "dakota"\noutputs = ["g"]')
    assert command("check --try", study, drive=f"#!/bin/sh\n{answer}")[0] == 1


def test_runs_by_hand_are_asked_for_as_they_will_be_typed(command, tmp_path):
    import pandas as pd

    command("check", LOAD + FAILS + model('outputs = ["g"]\nnumber_format = ".0f"'))
    for _ in range(20):
        command("ask -n 4 --save runs.csv")
        if (table := pd.read_csv("runs.csv")).empty:
            break
        assert (table["load"] % 1 == 0).all()
        table.assign(g=2 * table["load"]).to_csv("runs.csv", index=False)
        command("tell runs.csv")
    status, result = command("run --json")
    assert status == 0 and result["constraints"]["c"]["probability"] == pytest.approx(EXACT, rel=0.02)


@pytest.mark.parametrize(
    ("keys", "status", "said"),
    [
        ("", 1, "no such program"),
        (
            '[cluster]\njobs = 3\nmemory = "16 GB"',
            0,
            "3 at a time, each with --ntasks=1 --cpus-per-task=1 --mem=16G",
        ),
        ('[cluster]\nwalltime = "2 hours"', 2, "cluster: walltime: is '2 hours'"),
        ('[cluster]\noptions = "--qos=a\\nrm x"', 2, "no option of sbatch"),
    ],
)
def test_the_solver_need_not_exist_where_a_cluster_is_driven_from(command, keys, status, said):
    found, text = command(
        "check", LOAD + FAILS + model('command = "only-on-the-nodes"\noutputs = ["g"]\n') + keys
    )
    assert found == status and said in text
