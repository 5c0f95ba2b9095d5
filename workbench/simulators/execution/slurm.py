"""A Dask cluster of SLURM jobs that lasts as long as one command."""

import logging
import re
import shlex
import shutil
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from workbench.errors import InputError, SimulatorError
from workbench.simulators.execution.cluster import Cluster
from workbench.simulators.execution.dask_pool import DaskPool
from workbench.simulators.execution.processes import pack
from workbench.simulators.simulator import Simulator
from workbench.simulators.solver_files.result_files import tail

log = logging.getLogger(__name__)

QUEUE_LOOK = 10.0  # seconds between calls of squeue, which are made only while a job has no worker
MOST_FAILED_STARTS = 3  # rounds of jobs that all end before their workers report, after which we give up
CONNECT = 60  # seconds after which a worker that cannot reach the study ends, and its job with it

# A Dask worker can hang while it closes, and SLURM may lose sight of it once the job's shell has ended.
_WATCHED = """watched() {
    trap 'for _ in 1 2 3 4 5; do kill -0 $! && sleep 1; done 2>&-; kill -9 $! 2>&-' TERM
    "$@" &
    wait $!
}"""


class SlurmPool(DaskPool):
    """Submits its jobs when the first run needs them, replaces those that end, and cancels them at last."""

    most_deaths = 3  # a job may have been near its wall time, and a lost one is replaced anyway

    def __init__(self, keys: Cluster, jobs: int, folder: Path | None) -> None:
        super().__init__(jobs, "")
        self._keys, self._nodes.expected = keys, jobs
        self._logs = (folder or Path.cwd()) / "cluster"
        self._cluster: Any = None
        self._jobs: dict[str, Any] = {}  # by the name of the worker
        self._addresses: dict[str, str] = {}  # of the workers that have reported, by name
        self._excluded: set[str] = set()  # nodes
        self._submitted = self._failed_starts = 0
        self._looked = time.monotonic()

    def capacity(self) -> int:
        return self.workers

    def admit(self, simulator: Simulator) -> None:
        require_slurm()
        self._pickled[id(simulator)] = str(id(simulator)), pack(simulator)

    def _connect(self) -> Any:
        from unittest.mock import patch

        from distributed import Client

        # On import it takes Ctrl-C for itself, which would end us without a word, or raise in this thread.
        with patch("signal.signal"):
            from dask_jobqueue import SLURMCluster

        keys = self._keys
        self._logs.mkdir(parents=True, exist_ok=True)
        place = (
            {"interface": keys.interface} if keys.interface else {"host": keys.host or socket.gethostname()}
        )
        worker = ["--memory-limit=0", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
        if keys.host in ("127.0.0.1", "localhost"):  # one machine, so the workers need not be reachable
            worker.append("--host=127.0.0.1")
        output = str(self._logs / "job-").replace("%", "%%") + "%j.log"
        try:
            self._cluster = SLURMCluster(
                cores=1,
                processes=1,
                job_cpu=keys.cores,
                memory="1GB",  # required, but neither asked of SLURM nor enforced
                nanny=False,
                job_name="workbench",
                python=f"watched {shlex.quote(keys.python or sys.executable)}",
                death_timeout=CONNECT,
                job_directives_skip=["--mem=", "-t "],
                job_extra_directives=[f'--output="{output}"', "--no-requeue", *keys.directives()],
                job_script_prologue=[f"export OMP_NUM_THREADS={keys.cores}", *keys.setup, _WATCHED],
                worker_extra_args=worker,
                # Anyone who can talk to a scheduler can run code as its owner, so it takes only our own key.
                security=True,
                shared_temp_directory=self._logs
                if re.fullmatch(r"[\w/.-]+", str(self._logs))
                else Path.home(),
                scheduler_options=place | {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
                silence_logs=logging.CRITICAL,
            )
        except (RuntimeError, OSError, ValueError) as error:
            raise InputError(
                f"cluster: cannot listen for the jobs: {error}. Mend host or interface."
            ) from None
        return Client(self._cluster, set_as_default=False)

    def _killed(self, deaths: int) -> str:
        return f"{deaths} jobs in a row ended during this run; it may need more memory or a longer walltime"

    def _without_workers(self) -> str:
        jobs = ", ".join(job.job_id for job in self._jobs.values())
        return f"Waiting for SLURM to start a job ({jobs}). Their logs go to {self._logs}."

    def _tend(self) -> None:
        """Keep as many jobs as were asked for."""
        for address, worker in list(self._cluster.scheduler.workers.items()):
            if worker.name not in self._addresses:
                self._addresses[worker.name], self._failed_starts = address, 0
        for name, job in list(self._jobs.items()):
            worker = self._nodes.workers.get(self._addresses.get(name, ""))
            if worker and worker.aside and not worker.busy:
                self._excluded |= self._only_node_of(job)
                self._end(name)
            elif name in self._addresses and self._addresses[name] not in self._cluster.scheduler.workers:
                self._end(name)
        if self._jobs.keys() - self._addresses.keys() and time.monotonic() > self._looked + QUEUE_LOOK:
            self._find_failed_starts()
        while (
            len(self._jobs) < self.workers
            and not self.closed
            and (self._waiting or not self._submitted or self._futures)
        ):
            self._submit_job()

    def _submit_job(self) -> None:
        spec, name = self._cluster.new_spec, f"job-{self._submitted}"
        options = dict(spec["options"])
        if self._excluded:
            exclusion = f"--exclude={','.join(sorted(self._excluded))}"
            options["job_extra_directives"] = [exclusion, *options["job_extra_directives"]]
        job = spec["cls"](self._cluster.scheduler_address, name=name, **options)
        try:
            self._cluster.sync(job.start)
        except RuntimeError as error:
            said = " ".join(str(error).rpartition("stderr:")[2].split())
            raise SimulatorError(f"SLURM refused the job: {said}. Mend [cluster].") from None
        self._jobs[name], self._submitted = job, self._submitted + 1

    def _find_failed_starts(self) -> None:
        """Find the jobs that have ended before their workers reported."""
        queued, self._looked = _queue(), time.monotonic()
        for name, job in list(self._jobs.items()) if queued is not None else ():
            if name not in self._addresses and job.job_id not in (queued or {}):
                self._end(name)
                self._failed_starts += 1
                path = self._logs / f"job-{job.job_id}.log"
                text = f"The job {job.job_id} ended before its worker reached this machine. See {path}."
                hopeless = self._failed_starts >= self.workers * (
                    MOST_FAILED_STARTS if self._addresses else 1
                )
                if hopeless and self._nodes.usable:  # the queue keeps giving us a node that cannot serve
                    self.workers = self._nodes.expected = max(self.workers - 1, 1)
                    self.warnings.append(f"{text} The study went on with {self.workers} jobs.")
                elif hopeless:
                    raise SimulatorError(
                        f"{text} The nodes need this Python, or another named as python under [cluster], and "
                        f"a way to this machine, named as host or interface.\n{tail(path)}".rstrip()
                    )
                log.warning("%s", text)

    def _only_node_of(self, job: Any) -> set[str]:
        """A job's node, unless another of our jobs may be working well on it."""
        nodes = _queue() or {}
        others = {nodes.get(other.job_id) for other in self._jobs.values() if other is not job}
        return {nodes.get(job.job_id, "")} - others - {""}

    def _end(self, name: str) -> None:
        with suppress(Exception):
            self._cluster.sync(self._jobs.pop(name).close)

    def _release(self) -> None:
        try:
            super()._release()
        finally:
            if numbers := [job.job_id for job in self._jobs.values()]:
                subprocess.run(["scancel", *numbers], capture_output=True, check=False)
            if self._cluster is not None:
                self._cluster.close()
                for path in self._logs.glob(".dask-jobqueue.*"):
                    path.unlink(missing_ok=True)


def require_slurm() -> None:
    """Raise unless jobs can be submitted from here."""
    from importlib.util import find_spec

    if not all(map(find_spec, ("dask_jobqueue", "cryptography"))):
        raise InputError("SLURM needs dask-jobqueue: install rbdo-workbench with its extra [slurm].")
    if not shutil.which("sbatch"):
        raise SimulatorError(
            "there is no sbatch on this machine. Give the command on a login node of the cluster, "
            "or add --scheduler local to make the runs here."
        )


def _queue() -> dict[str, str] | None:
    """The nodes of our jobs that are waiting or running, by number; None if SLURM does not answer."""
    command = ["squeue", "--noheader", "--name=workbench", "--format=%i %N"]
    with suppress(OSError, subprocess.SubprocessError):
        lines = subprocess.run(command, capture_output=True, text=True, timeout=60, check=True).stdout
        return {
            line.split()[0]: line.partition(" ")[2].strip() for line in lines.splitlines() if line.strip()
        }
    return None
