"""Keeping a number of SLURM jobs going, through the errors of a busy cluster."""

import logging
import math
import re
import threading
import time
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from workbench.errors import SimulatorError
from workbench.simulators.execution.slurm_commands import Job, Slurm, SlurmError
from workbench.simulators.solver_files.result_files import tail

log = logging.getLogger(__name__)

QUEUE_LOOK = 10.0  # seconds between calls of squeue, which are made only while some job is in doubt
FIRST_PAUSE, LONGEST_PAUSE = 2.0, 120.0  # seconds before sbatch is tried again; each pause doubles the last
DOUBT_LASTS = 600.0  # seconds after an error of sbatch, in which a busy controller may yet accept that job
MOST_FAILED_STARTS = 3  # rounds of jobs that all end before their workers report, after which we give up

# The reasons for which SLURM takes a job, and lets it wait for ever.
_NEVER_STARTS = re.compile(r"Partition(TimeLimit|Config)|Max\w+PerJob")


class Jobs:
    """The jobs of one command, by number. `wanted` falls if the cluster cannot serve so many."""

    def __init__(self, slurm: Slurm, wanted: int, logs: Path, warnings: list[str]) -> None:
        self.wanted, self.refusal = wanted, ""  # what sbatch last said, while it takes no job
        self.live: dict[str, Job] = {}
        self.closing = threading.Event()
        self._slurm, self._logs, self._warnings = slurm, logs, warnings
        self._ended: dict[str, Job] = {}
        self._to_cancel: list[Job] = []
        self._reported: set[str] = set()  # the jobs whose workers have reached us
        self._excluded: set[str] = set()  # nodes
        self._doubt_ends = -math.inf
        self._failed_starts = 0
        self._look_at, self._submit_at, self._pause = time.monotonic() + QUEUE_LOOK, -math.inf, FIRST_PAUSE

    def tend(self, working: Collection[str], faulty: Collection[str], needed: bool) -> None:
        """Replace the jobs that have lost their workers or are `faulty`, if any run is `needed`."""
        if not self._reported.issuperset(working):
            self._reported.update(working)
            self._failed_starts = 0
        for number in [number for number in self.live if number in self._reported]:
            if number in faulty:
                self._exclude_nodes_of(number)
            if number in faulty or number not in working:
                self._end(self.live[number])
                self._look_at = -math.inf
        lacking = len(self.live) < self.wanted and needed and time.monotonic() > self._submit_at
        if time.monotonic() > self._look_at or (lacking and self.refusal):
            self._look_at = time.monotonic() + QUEUE_LOOK
            with suppress(SlurmError):  # a controller that does not answer says nothing about our jobs
                self._find_strays()
                self._check_waiting(serving=bool(working))
            self._cancel()
        while lacking and len(self.live) < self.wanted and not self.closing.is_set():
            lacking = self._submit()

    def close(self) -> None:
        """Cancel them all."""
        with suppress(SlurmError):
            self._find_strays()
        for job in list(self.live.values()):
            self._end(job)
        self._cancel()
        if numbers := ", ".join(job.number for job in self._to_cancel):
            log.warning("SLURM did not cancel the jobs %s. Each ends by itself as soon as it runs.", numbers)

    def _submit(self) -> bool:
        try:
            job = self._slurm.submit(self._excluded, self.closing)
        except SlurmError as error:
            self._doubt_ends = time.monotonic() + DOUBT_LASTS
            if self._excluded and not error.passing:  # no other node is left
                self._excluded.clear()
            elif not error.passing and not self._reported.intersection(self.live):
                raise SimulatorError(f"SLURM refused the job: {error}. Mend [cluster].") from None
            elif self.refusal != str(error) and not self.closing.is_set():
                log.warning("SLURM takes no job just now, so the study will try again. It said: %s", error)
            self.refusal, self._submit_at = str(error), time.monotonic() + self._pause
            self._pause = min(2 * self._pause, LONGEST_PAUSE)
            return False
        self.live[job.number] = job
        self.refusal, self._pause = "", FIRST_PAUSE
        return True

    def _find_strays(self) -> None:
        """Take on the jobs that were accepted in spite of an error, and cancel those that are too many."""
        if time.monotonic() > self._doubt_ends:
            return
        for number, job in self._slurm.queued().items():
            if number not in self.live and number not in self._ended:
                self.live[number] = job
        idle = [job for number, job in reversed(self.live.items()) if number not in self._reported]
        for job in idle[: max(len(self.live) - self.wanted, 0)]:
            self._end(job)

    def _check_waiting(self, serving: bool) -> None:
        """Find the jobs that have ended before their workers reported, or that can never start."""
        waiting = [number for number in self.live if number not in self._reported]
        queued = self._slurm.queued(waiting) if waiting else {}
        for number in waiting:
            if job := queued.get(number):
                self.live[number] = job
                if _NEVER_STARTS.search(job.reason) and "," not in job.partition and not serving:
                    raise SimulatorError(
                        f"SLURM will never start the job {number}, which is past a limit: {job.reason}. "
                        "Ask for less under [cluster], or for another partition."
                    )
            else:
                self._end(self.live[number])
                self._count_failed_start(number, serving)

    def _count_failed_start(self, number: str, serving: bool) -> None:
        self._failed_starts += 1
        path = self._logs / f"job-{number}.log"
        text = f"The job {number} ended before its worker reached this machine. See {path}."
        if self._failed_starts >= self.wanted * (MOST_FAILED_STARTS if self._reported else 1):
            if not serving:
                raise SimulatorError(
                    f"{text} The nodes need this Python, or another named as python under [cluster], and "
                    f"a way to this machine, named as host or interface.\n{tail(path)}".rstrip()
                )
            self.wanted = max(self.wanted - 1, 1)  # the queue keeps giving us a node that cannot serve
            self._warnings.append(f"{text} The study went on with {self.wanted} jobs.")
        log.warning("%s", text)

    def _exclude_nodes_of(self, number: str) -> None:
        """Unless another of our jobs may be working well there."""
        with suppress(SlurmError, KeyError):
            queued = self._slurm.queued(self.live)
            nodes = queued.pop(number).nodes
            self._excluded |= {nodes} - {other.nodes for other in queued.values()} - {""}

    def _end(self, job: Job) -> None:
        self._ended[job.number] = self.live.pop(job.number)
        self._to_cancel.append(job)

    def _cancel(self) -> None:
        try:
            self._slurm.cancel(self._to_cancel)
        except SlurmError as error:
            if error.passing:
                return
        self._to_cancel.clear()
