"""What needs no running SLURM. The rest is in tests/platforms/test_slurm.py."""

import pytest

from workbench import Cluster
from workbench.errors import InputError
from workbench.simulators.execution.slurm_commands import SlurmError

POLICY = "Job violates accounting/QOS policy (job submit limit, user's size and/or time limits)"


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"walltime": 720}, ["--time=720"]),
        ({"walltime": "UNLIMITED"}, ["--time=UNLIMITED"]),
        ({"walltime": "2-12"}, ["--time=2-12"]),
        ({"memory": "0"}, ["--mem=0"]),
        ({"memory": 16000}, ["--mem=16000"]),
        ({"memory": "16 GiB"}, ["--mem=16G"]),
        ({"options": ["-C fast  # new nodes", "--comment='a b'"]}, ["-C", "fast", "--comment=a b"]),
    ],
)
def test_what_sbatch_takes_is_taken(keys, words):
    assert Cluster(tasks=4, **keys).directives() == ["--ntasks=4", "--cpus-per-task=1", *words]


@pytest.mark.parametrize(
    ("keys", "cure"),
    [
        ({"walltime": "12:00"}, "12:00:00"),
        ({"memory": 16}, "16GB"),
        ({"options": "--comment='a"}, "no option"),
    ],
)
def test_what_sbatch_would_misread_is_refused(keys, cure):
    with pytest.raises(InputError, match=cure):
        Cluster(**keys)


@pytest.mark.parametrize(
    ("said", "passing"),
    [
        ("Socket timed out on send/recv operation", True),
        ("Unable to create job record, try again", True),
        ("Resource temporarily unavailable", True),
        ("Slurm backup controller in standby mode", True),
        (f"QOSMaxSubmitJobPerUserLimit {POLICY}", True),
        (f"QOSMaxWallDurationPerJobLimit {POLICY}", False),
        ("Invalid account or account/partition combination specified", False),
        ("Requested node configuration is not available", False),
    ],
)
def test_an_error_that_will_pass_is_told_from_one_that_will_not(said, passing):
    assert SlurmError(f"sbatch: error: Batch job submission failed: {said}").passing == passing
