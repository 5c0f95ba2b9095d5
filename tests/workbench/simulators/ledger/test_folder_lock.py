"""Two machines on a disk whose locks each machine keeps for itself, and disks that take no more."""

import os
import resource
import socket
import subprocess
import sys

import pytest

from workbench.errors import InputError, WorkbenchError
from workbench.simulators import Ledger
from workbench.simulators.ledger import folder_lock

# Its file lock is unseen by others, as on such a disk. It holds the GIL, as a compiled model may.
OTHER_MACHINE = """
import ctypes, fcntl, socket, sys
socket.gethostname, fcntl.flock = lambda: "login2.example", lambda *_: None
from workbench.simulators.ledger import folder_lock, ledger
folder_lock.BEAT = 0.1
first = ledger.Ledger(sys.argv[1])
first.note("by", "login2")
print(flush=True)
ctypes.PyDLL(None).sleep(300)
"""


def test_a_second_machine_is_refused_until_the_first_command_has_died(tmp_path):
    with subprocess.Popen([sys.executable, "-c", OTHER_MACHINE, tmp_path], stdout=subprocess.PIPE) as first:
        try:
            first.stdout.readline()
            assert Ledger(tmp_path).busy()
            with pytest.raises(InputError, match=rf"is running in .*process {first.pid} on login2\.example"):
                Ledger(tmp_path).lock()
        finally:
            first.kill()
    with Ledger(tmp_path) as second:
        second.note("then", 1)
        assert second.noted("by") == "login2"
    assert sorted(os.listdir(tmp_path)) in (["runs.lock", "runs.sqlite"], ["runs.sqlite"])


def test_a_silent_machine_is_replaced_and_may_not_write_when_it_comes_back(tmp_path, monkeypatch):
    with Ledger(tmp_path) as first:
        with monkeypatch.context() as there:
            there.setattr(socket, "gethostname", lambda: "login2")
            there.setattr("fcntl.flock", lambda *_: None)
            there.setattr(folder_lock, "BEAT", 1000)
            first.note("by", "login2")
        monkeypatch.setattr(folder_lock, "BEAT", 0.05)
        monkeypatch.setattr(folder_lock, "SILENCE", 0.3)
        with Ledger(tmp_path) as second:
            second.note("by", "login1")
            with pytest.raises(WorkbenchError, match="may have taken over"):
                first.note("by", "login2 again")
    assert Ledger(tmp_path).noted("by") == "login1"


def test_a_limit_on_the_size_of_files_gets_its_own_advice(tmp_path):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    with Ledger(tmp_path) as ledger:
        ledger.note("small", 1)
        resource.setrlimit(resource.RLIMIT_FSIZE, (2**20, limits[1]))
        try:
            with pytest.raises(WorkbenchError, match=r"File too large.*ulimit -f"):
                ledger.note("large", "." * 2**21)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        assert (ledger.noted("small"), ledger.noted("large")) == (1, None)
