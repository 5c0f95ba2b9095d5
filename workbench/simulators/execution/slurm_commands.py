"""Talking to SLURM through sbatch, squeue and scancel."""

import os
import re
import subprocess
import threading
import time
from collections.abc import Collection, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

LONGEST_CALL = 300.0  # seconds; sbatch itself tries for two minutes to get into a full queue

# What SLURM says when its controller is busy or away, or its queue is full.
BUSY = (
    r"Socket timed out|Unable to contact slurm controller|Zero Bytes were|Communication \w+ failure"
    r"|Connection (refused|reset|timed out)|Transport endpoint|standby mode|try again|temporarily"
    r"|nodes are busy|authentication error|Unexpected m(essage|issing socket)|inactive or drain"
    r"|Problem talking to the database"
)
# The variables that would hide a job from us, make sbatch wait, or submit an array of jobs.
_DISTURBING = re.compile(r"SQUEUE_.*|SCANCEL_.*|SBATCH_(WAIT|ARRAY_INX|ERROR)")
# Inside a job, SLURM's other variables describe that job, and would mislead srun in ours.
_OF_THE_OUTER_JOB = re.compile(r"SRUN_CPUS_PER_TASK|SLURM_(?!CONF|CLUSTERS|JWT|HINT).*")


class SlurmError(Exception):
    """A command has failed. The message is what it said."""

    def __init__(self, said: str, printed: str = "") -> None:
        super().__init__(said)
        self.printed = printed

    @property
    def passing(self) -> bool:
        """Whether the same request may well succeed later."""
        said = str(self)
        if "accounting/QOS policy" in said:  # the limit's own name, where it is given, tells which kind it is
            return "Submit" in said or not re.search(r"\b(QOS|Assoc)[A-Z]", said)
        return bool(re.search(BUSY, said, re.IGNORECASE))


class Job(NamedTuple):
    number: str
    cluster: str = ""  # under --clusters, the one that has it
    nodes: str = ""
    reason: str = ""  # why it waits
    partition: str = ""


class Slurm:
    """The jobs that run one script, which lies in a folder with a name of its own.

    Options go on the command line, where they win over SBATCH_ variables.
    """

    def __init__(self, script: Path, options: Sequence[str]) -> None:
        self._script, self._options = script, list(options)
        inside_a_job = "SLURM_JOB_ID" in os.environ
        self._environment = {
            name: value
            for name, value in os.environ.items()
            if not _DISTURBING.fullmatch(name) and not (inside_a_job and _OF_THE_OUTER_JOB.fullmatch(name))
        }
        self._excluded = self._given("-x", "--exclude", "SBATCH_EXCLUDE")
        self._clusters = self._given("-M", "--clusters?", "SBATCH_CLUSTERS", "SLURM_CLUSTERS")

    def submit(self, excluded: Collection[str], unwanted: threading.Event) -> Job:
        """Submit a job that avoids these nodes too. After an error it may have been accepted all the same."""
        nodes = ",".join([*self._excluded, *sorted(excluded)])
        exclusion = [f"--exclude={nodes}"] if nodes else []
        printed = self._call(
            ["sbatch", *self._options, *exclusion, "--parsable", str(self._script)], unwanted
        )
        if not (found := re.search(r"(\d+)(?:;(\S+))?\s*\Z", printed)):
            raise SlurmError(f"sbatch gave no job number, but {printed[-200:]!r}")
        return Job(found[1], found[2] or "")

    def queued(self, numbers: Collection[str] = ()) -> dict[str, Job]:
        """Those of these jobs that are waiting or running; without numbers, all that run the script."""
        whose = f"--jobs={','.join(numbers)}" if numbers else f"--user={os.getuid()}"
        where = [f"--clusters={names}" for names in self._clusters]
        try:
            # With its header, squeue says which cluster each part of the list is about.
            printed = self._call(["squeue", "--all", whose, *where, "--format=%i|%N|%r|%P|%o"])
        except SlurmError as error:
            if "Invalid job id" not in str(error):
                raise
            printed = error.printed
        jobs, cluster = {}, ""
        for line in printed.splitlines():
            if line.startswith("CLUSTER: "):
                cluster = line.removeprefix("CLUSTER: ").strip()
            elif self._script.parent.name in line:
                number, nodes, reason, partition, _ = line.split("|", 4)
                jobs[number] = Job(number, cluster, nodes, reason, partition)
        return jobs

    def cancel(self, jobs: Collection[Job]) -> None:
        for cluster in {job.cluster for job in jobs}:
            where = [f"--clusters={cluster}"] if cluster else []
            self._call(
                ["scancel", "--quiet", *where, *(job.number for job in jobs if job.cluster == cluster)]
            )

    def _given(self, short: str, long: str, *variables: str) -> list[str]:
        """The value that sbatch would take for an option, if it has one."""
        stated = re.findall(rf"(?:^|\n)(?:{long}[=\n]|{short}\n?)(.+)", "\n".join(self._options))
        return [*reversed(stated), *filter(None, map(os.environ.get, variables))][:1]

    def _call(self, words: list[str], unwanted: threading.Event | None = None) -> str:
        deadline = time.monotonic() + LONGEST_CALL
        with subprocess.Popen(
            words,
            env=self._environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            errors="replace",
            start_new_session=True,  # out of the reach of Ctrl-C
        ) as process:
            while time.monotonic() < deadline and not (unwanted and unwanted.is_set()):
                with suppress(subprocess.TimeoutExpired):
                    printed, said = process.communicate(timeout=0.2)
                    if process.returncode:
                        raise SlurmError(" ".join(said.split()), printed)
                    return printed
            process.kill()
        raise SlurmError(f"{words[0]} gave no answer; try again")
