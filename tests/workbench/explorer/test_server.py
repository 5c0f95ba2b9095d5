"""Who may see the page, what it never touches, and the messages of the command."""

import re
import shutil
import signal
import socket
import subprocess
import sys
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import psutil
import pytest

from workbench import Result, Study
from workbench.cli import main
from workbench.explorer.server import application
from workbench.explorer.views import Views


def client_of(folder):
    return application(Study.load(folder), "secret").test_client()


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
def test_the_command_prints_its_address_first_and_listens_on_this_machine_alone(rod):
    words = [sys.executable, "-m", "workbench", "explore", rod, "--no-browser"]
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            address = re.search(r"http://127\.0\.0\.1:\d+/\?token=\S{30,}", process.stdout.readline())[0]
            assert b"What if" in build_opener(ProxyHandler({})).open(address).read()
            assert {each.laddr.ip for each in psutil.Process(process.pid).net_connections()} == {"127.0.0.1"}
            process.send_signal(signal.SIGTERM)
            assert process.wait(60) == 0 and process.stderr.read() == ""
        finally:
            process.kill()


def test_every_address_needs_the_token_and_a_local_host_name(rod):
    client = client_of(rod)
    for rule in client.application.url_map.iter_rules():
        path, (method,) = (
            rule.rule.replace("<path:filename>", "explorer.js"),
            rule.methods - {"HEAD", "OPTIONS"},
        )
        for query in ("", "?token=secre", "?token=ä"):
            assert client.open(path + query, method=method).status_code == 403
        assert (
            client.open(f"{path}?token=secret", method=method, headers={"Host": "a.test"}).status_code == 400
        )
    assert client.get("/report?token=secret", headers={"Host": "localhost:9"}).status_code == 200  # as by ssh
    assert client.get("/static/../server.py?token=secret").status_code == 404


@pytest.mark.skipif(sys.platform == "win32", reason="needs links")
def test_a_log_is_shown_unless_it_leads_out_of_the_results_folder(rod):
    (home := rod / "study.results/runs/00001").mkdir(parents=True)
    (home / "stdout.txt").write_text("<b>step 9</b>")
    (home / "stderr.txt").symlink_to(rod / "model.py")
    client = client_of(rod)
    text = client.get("/run?token=secret&key=1").text
    assert "&lt;b&gt;step 9" in text and "def solve" not in text and "stderr" not in text
    assert "there is no run" in client.get("/run?token=secret&key=../..").text


def test_looking_takes_no_lock_and_writes_no_file(rod):
    (rod / "study.results/runs.lock").unlink(missing_ok=True)  # taking the lock would make it again
    before, client = (rod / "study.results").stat().st_mtime_ns, client_of(rod)
    answers = [client.get(f"/{path}?token=secret") for path in ("", "watch", "compare", "report")]
    answers += [client.post(f"/{path}?token=secret") for path in ("what-if", "runs")]
    assert {each.status_code for each in answers} == {200}
    assert (rod / "study.results").stat().st_mtime_ns == before


def test_stored_pins_open_and_faulty_ones_are_named(rod):
    pins = Path(
        shutil.copy(Path(__file__).with_name("fixtures") / "pins_1.json", rod / "study.results/pins.json")
    )
    client = client_of(rod)
    assert "Thick,7.0,0.2," in client.get("/designs.csv?token=secret").text
    assert "already" in client.post("/pins?token=secret&name=Thick").text
    pins.write_text(pins.read_text().replace("area", "girth"))
    assert "The pin Thick has no answer" in client.get("/compare?token=secret").text
    pins.write_text("[")
    assert "pins.json is damaged" in client.get("/compare?token=secret").text


def test_a_study_without_its_result_or_with_another_target_is_served(rod):
    study = rod / "study.toml"
    study.write_text(study.read_text().replace("0.003", "0.001"))
    assert "The study has changed since its result" in client_of(rod).get("/watch?token=secret").text
    (rod / "study.results/result.json").unlink()
    client = client_of(rod)
    assert "There is no result yet" in client.get("/watch?token=secret").text
    assert "misses the target" in client.post("/what-if?token=secret", data={"area": 5}).text


def test_a_busy_port_a_missing_result_and_a_changed_model_are_refused(rod, capsys):
    def refusal(*flags):
        assert main(["explore", str(rod), "--no-browser", *flags]) == 2
        return capsys.readouterr().err

    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "is in use. Give another --port" in refusal("--port", str(taken.getsockname()[1]))
    assert "holds no runs and no result" in refusal("--out", str(rod / "other"))
    assert not (rod / "other").exists()
    (rod / "model.py").write_text((rod / "model.py").read_text().replace("factor * load", "load"))
    assert "the model has changed" in refusal()


def test_runs_are_offered_everywhere_but_at_the_converged_optimum(rod):
    views, area = Views(Study.load(rod)), Result.load(rod / "study.results").design["area"]
    advice = [views.what_if({"area": each}, False)["document"]["advice"] for each in (area, 1.1 * area)]
    assert advice[0] is None and "workbench assess" in advice[1]
