"""The keys of `[cluster]`."""

import re
from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from workbench.keys import Section, Whole


class Cluster(Section):
    """The SLURM jobs that make a study's runs, one at a time in each. They end with the command.

    Attributes:
        jobs: How many jobs to keep.
        cores: The cores of each job.
        memory: That of each job, such as `"16GB"`.
        walltime: That of each job, such as `"12:00:00"`. A job that ends is replaced.
        partition: As for `sbatch`.
        account: As for `sbatch`.
        options: Further options of `sbatch`, such as `"--qos=long"`.
        setup: Shell lines that each job runs first.
        python: The Python on the nodes, if it is not the one that runs the study.
        interface: The network over which the nodes reach this machine, such as `"ib0"`.
        host: In its place, this machine's address. It defaults to its name.
    """

    jobs: Annotated[Whole, Field(ge=1, le=1000)] = 1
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
    def _one_or_many(cls, value: Any) -> Any:
        return (value,) if isinstance(value, str) else value

    @model_validator(mode="after")
    def _as_slurm_takes_them(self) -> Self:
        forms = {
            "memory": (r"\d+ ?[KMGT](i?B)?", 'a whole number and its unit, such as "16GB"'),
            "walltime": (r"\d+-\d+(:\d\d){0,2}|\d+:\d\d:\d\d", '"hours:minutes:seconds", such as "12:00:00"'),
        } | dict.fromkeys(("partition", "account", "interface", "host"), (r"[\w.,:@+-]+", "one word"))
        for key, (form, example) in forms.items():
            if (value := getattr(self, key)) is not None and not re.fullmatch(form, value, re.IGNORECASE):
                raise ValueError(f"{key}: is {value!r:.60}. Write {example}.")
        for option in self.options:
            if not re.fullmatch(r"-[^\n]+", option):
                raise ValueError(f'options: {option!r:.60} is no option of sbatch, such as "--qos=long".')
        if self.interface and self.host:
            raise ValueError("interface and host both say how the nodes reach this machine. Keep one.")
        return self

    def directives(self) -> list[str]:
        """The options of sbatch. What is not given is left to the cluster's defaults."""
        memory = self.memory and re.sub(r" |I?B", "", self.memory.upper())
        given = {"mem": memory, "time": self.walltime, "partition": self.partition, "account": self.account}
        return [*(f"--{key}={value}" for key, value in given.items() if value), *self.options]
