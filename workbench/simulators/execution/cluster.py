"""The keys of `[cluster]`."""

import re
import shlex
from typing import Annotated, Self

from pydantic import Field, field_validator, model_validator

from workbench.keys import Section, Whole

LEAST_MEGABYTES = 100  # no worker runs in less, so a smaller number without a unit is meant as gigabytes


class Cluster(Section):
    """The SLURM jobs that make a study's runs, one at a time in each. They end with the command.

    Attributes:
        jobs: How many jobs to keep.
        tasks: The MPI ranks of each job.
        cores: The cores of each task.
        memory: That of each job on each of its nodes, such as `"16GB"`. A plain number means megabytes.
        walltime: That of each job, such as `"12:00:00"`, or in minutes. A job that ends is replaced.
        partition: As for `sbatch`.
        account: As for `sbatch`.
        options: Further options of `sbatch`, such as `"--qos=long"`.
        setup: Shell lines that each job runs first.
        python: The Python on the nodes, if it is not the one that runs the study.
        interface: The network over which the nodes reach this machine, such as `"ib0"`.
        host: In its place, this machine's address. It defaults to its name.
    """

    jobs: Annotated[Whole, Field(ge=1, le=1000)] = 1
    tasks: Annotated[Whole, Field(ge=1)] = 1
    cores: Annotated[Whole, Field(ge=1)] = 1
    memory: str | None = None
    walltime: str | None = None
    partition: str | None = None
    account: str | None = None
    options: tuple[str, ...] = ()
    setup: tuple[str, ...] = ()
    python: str | None = None
    interface: str | None = None
    host: str | None = None

    @field_validator("options", "setup", mode="before")
    @classmethod
    def _one_or_many(cls, value: object) -> object:
        return (value,) if isinstance(value, str) else value

    @field_validator("memory", "walltime", mode="before")
    @classmethod
    def _number_as_text(cls, value: object) -> object:
        return str(value) if type(value) is int else value

    @model_validator(mode="after")
    def _as_slurm_takes_them(self) -> Self:
        forms = {
            "memory": (r"\d+( ?[KMGT](i?B)?)?", 'a whole number and its unit, such as "16GB"'),
            # sbatch also takes "12:00", but as twelve minutes.
            "walltime": (
                r"\d+-\d+(:\d+){0,2}|\d+(:\d+:\d+)?|unlimited|infinite",
                '"hours:minutes:seconds", such as "12:00:00"',
            ),
        } | dict.fromkeys(("partition", "account", "interface", "host"), (r"[\w.,:@+-]+", "one word"))
        given = dict(self)
        for key, (form, example) in forms.items():
            if (value := given[key]) is not None and not re.fullmatch(form, value, re.IGNORECASE):
                raise ValueError(f"{key}: is {value!r:.60}. Write {example}.")
        if self.memory and self.memory.isdigit() and 0 < int(self.memory) < LEAST_MEGABYTES:
            raise ValueError(f'memory: {self.memory} means megabytes. Add its unit, as in "{self.memory}GB".')
        for option in self.options:
            if not re.fullmatch(r"-[^\n\0]+", option) or not _words(option):
                raise ValueError(f'options: {option!r:.60} is no option of sbatch, such as "--qos=long".')
        if self.interface and self.host:
            raise ValueError("interface and host both say how the nodes reach this machine. Keep one.")
        return self

    def directives(self) -> list[str]:
        """The options of sbatch. What is not given is left to the cluster's defaults."""
        memory = self.memory and re.sub(r" |I?B", "", self.memory.upper())
        given = {
            "ntasks": self.tasks,
            "cpus-per-task": self.cores,
            "mem": memory,
            "time": self.walltime,
            "partition": self.partition,
            "account": self.account,
        }
        named = [f"--{key}={value}" for key, value in given.items() if value]
        return [*named, *(word for option in self.options for word in _words(option))]


def _words(option: str) -> list[str]:
    """As on an #SBATCH line. There are none if a quote is left open."""
    try:
        return shlex.split(option, comments=True)
    except ValueError:
        return []
