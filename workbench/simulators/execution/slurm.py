"""A Dask cluster of SLURM jobs that lasts as long as one command."""

import logging
import re
import shlex
import shutil
import socket
import sys
import tempfile
import threading
import time
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

from workbench.errors import InputError, SimulatorError, WorkbenchError, require_extra
from workbench.simulators.execution.cluster import Cluster
from workbench.simulators.execution.dask_pool import LOOK, DaskPool
from workbench.simulators.execution.nodes import Worker
from workbench.simulators.execution.shipping import SCRATCH, parcel_of
from workbench.simulators.execution.slurm_commands import BUSY, Slurm
from workbench.simulators.execution.slurm_jobs import QUEUE_LOOK, Jobs
from workbench.simulators.simulator import Outcome, Point, Simulator

if TYPE_CHECKING:
    from distributed import Client, Scheduler

log = logging.getLogger(__name__)

CONNECT = 60  # seconds after which a worker that cannot reach the study ends, and its job with it

_NO_STEP = re.compile(rf"srun: error: Unable to (confirm allocation|create step).*({BUSY})", re.IGNORECASE)
_SCRIPT = """#!/usr/bin/env bash
export OMP_NUM_THREADS={cores}
# srun would otherwise take neither the cores of the job nor, at some sites, its environment.
export SRUN_CPUS_PER_TASK=$SLURM_CPUS_PER_TASK SLURM_EXPORT_ENV=ALL
# The ranks on other nodes must see the folder of their run.
[ "$SLURM_JOB_NUM_NODES" = 1 ] || export {scratch}=${{{scratch}:-{shared}}}
{setup}
# A Dask worker can hang while it closes, and SLURM may lose sight of it once this shell has ended.
trap 'for _ in 1 2 3 4 5; do kill -0 $! && sleep 1; done 2>&-; kill -9 $! 2>&-' TERM
{worker} --name "$SLURM_JOB_ID" &
wait $!
"""


class SlurmPool(DaskPool):
    """Submits its jobs when the first run needs them, replaces those that end, and cancels them at last."""

    most_deaths = 3  # a job may have been near its wall time, and a lost one is replaced anyway

    def __init__(self, keys: Cluster, jobs: int, folder: Path | None) -> None:
        super().__init__(jobs, "")
        self._keys, self._nodes.expected = keys, jobs
        self._logs = (folder or Path.cwd()) / "cluster"
        self._opened = ExitStack()

    def capacity(self) -> int:
        return self.workers

    def admit(self, simulator: Simulator) -> None:
        for module in ("distributed", "cryptography"):
            require_extra(module, "slurm", "SLURM")
        if not shutil.which("sbatch"):
            raise SimulatorError(
                "there is no sbatch on this machine. Give the command on a login node of the cluster, "
                "or add --scheduler local to make the runs here."
            )
        self._parcels[id(simulator)] = parcel_of(simulator, on_dask=True)

    def _connect(self) -> "Client":
        from distributed import Client, Scheduler, Security, SpecCluster

        keys = self._keys
        self._logs.mkdir(parents=True, exist_ok=True)
        private = Path(
            self._opened.enter_context(tempfile.TemporaryDirectory(prefix=".jobs-", dir=self._logs))
        )
        # Anyone who can talk to a scheduler can run code as its owner, so it takes only our own key.
        security = Security.temporary()
        (private / "key.pem").write_text(security.tls_worker_key + security.tls_worker_cert)
        place = (
            {"interface": keys.interface} if keys.interface else {"host": keys.host or socket.gethostname()}
        )
        options = place | {"protocol": "tls", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
        try:
            cluster = SpecCluster(
                scheduler={"cls": Scheduler, "options": options | {"security": security}},
                security=security,
                silence_logs=logging.CRITICAL,
            )
        except (RuntimeError, OSError, ValueError) as error:
            raise InputError(
                f"cluster: cannot listen for the jobs: {error}. Mend host or interface."
            ) from None
        self._opened.callback(cluster.close)
        (private / "job.sh").write_text(self._script(cluster.scheduler_address, private))
        output = str(self._logs / "job-").replace("%", "%%") + "%j.log"
        ours = ["--job-name=workbench", f"--output={output}", "--no-requeue"]
        slurm = Slurm(private / "job.sh", [*ours, *keys.directives()])
        self._jobs = Jobs(slurm, self.workers, self._logs, self.warnings)
        self._opened.callback(self._jobs.close)
        # In a thread of its own, since a call of sbatch can take minutes.
        keeper = threading.Thread(target=self._keep_jobs, args=[cluster.scheduler], daemon=True)
        keeper.start()
        self._opened.callback(keeper.join)
        self._opened.callback(self._jobs.closing.set)
        return Client(cluster, set_as_default=False)

    def _script(self, address: str, private: Path) -> str:
        keys = self._keys
        worker = [keys.python or sys.executable, "-m", "distributed.cli.dask_worker", address]
        worker += ["--nthreads=1", "--no-nanny", "--memory-limit=0", f"--death-timeout={CONNECT}"]
        worker += ["--no-dashboard", "--dashboard-address=127.0.0.1:0", "--protocol=tls"]
        worker += [f"--tls-{part}={private / 'key.pem'}" for part in ("ca-file", "cert", "key")]
        if keys.interface:
            worker.append(f"--interface={keys.interface}")
        if keys.host in ("127.0.0.1", "localhost"):  # one machine, so the workers need not be reachable
            worker.append("--host=127.0.0.1")
        return _SCRIPT.format(
            cores=keys.cores,
            scratch=SCRATCH,
            shared=shlex.quote(str(private)),
            setup="\n".join(keys.setup),
            worker=shlex.join(worker),
        )

    def _keep_jobs(self, scheduler: "Scheduler") -> None:
        jobs = self._jobs
        try:
            while not jobs.closing.is_set():
                numbers = {address: str(worker.name) for address, worker in list(scheduler.workers.items())}
                idle_and_aside = [w for w in list(self._nodes.workers.values()) if w.aside and not w.busy]
                faulty = {numbers[worker.address] for worker in idle_and_aside if worker.address in numbers}
                jobs.tend(set(numbers.values()), faulty, needed=bool(self._waiting or self._futures))
                self.workers = jobs.wanted
                # A doubtful failure must not wait for a second opinion from a job that SLURM will not take.
                self._nodes.expected = len(jobs.live) if jobs.refusal else jobs.wanted
                jobs.closing.wait(LOOK)
        except Exception as error:
            self._error = error if isinstance(error, WorkbenchError) else SimulatorError(f"SLURM: {error}")

    def _run(self, worker: Worker, model: int, point: Point, folder: Path) -> Outcome | None:
        """srun needs the controller to start a solver. Its absence says nothing about the point."""
        while (outcome := super()._run(worker, model, point, folder)) and _NO_STEP.search(outcome.log):
            log.warning("srun could not reach SLURM's controller, so run %s will start again.", folder.name)
            time.sleep(QUEUE_LOOK)
            if self.closed:
                return None
        return outcome

    def _show_demand(self) -> None:
        """The number of jobs is given."""

    def _killed(self, deaths: int) -> str:
        return f"{deaths} jobs in a row ended during this run; it may need more memory or a longer walltime"

    def _without_workers(self) -> str:
        jobs = [f"{job.number} {job.reason}".strip() for job in list(self._jobs.live.values())]
        if not jobs:
            return f"Waiting for SLURM to take a job. {self._jobs.refusal}".rstrip()
        return f"Waiting for SLURM to start a job ({', '.join(jobs)}). Their logs go to {self._logs}."

    def _release(self) -> None:
        with self._opened:
            super()._release()
