"""What the variables of each launcher say about the number of ranks."""

import sys
from types import SimpleNamespace

import pytest

from smagic.parallel import mpi
from tests.commands import run


def launched(monkeypatch, variables, size=None):
    """Set the variables, and an MPI with so many ranks. With no size, mpi4py is absent."""
    for variable in variables.split():
        monkeypatch.setenv(*variable.split("="))
    module = SimpleNamespace(MPI=SimpleNamespace(COMM_WORLD=SimpleNamespace(size=size)))
    monkeypatch.setitem(sys.modules, "mpi4py", module if size else None)


@pytest.mark.parametrize(
    "variables",
    [
        "PMIX_RANK=0 SLURM_NTASKS=1",
        "PMIX_RANK=0 SLURM_NTASKS=8 SLURM_STEP_NUM_TASKS=1",
        "PMIX_RANK=0 OMPI_COMM_WORLD_SIZE=1 SLURM_NTASKS=8",
        "PMI_SIZE=1 SLURM_STEP_NUM_TASKS=2",
        "SLURM_NTASKS=8",  # a batch script
        "SLURM_STEP_NUM_TASKS=8 SLURM_PTY_PORT=1",  # an interactive shell
        "PMI_SIZE=4 SMAGIC_NO_MPI=1",
    ],
)
def test_a_lone_process_needs_no_mpi(monkeypatch, variables):
    launched(monkeypatch, variables)
    assert mpi.world() is None


SEVERAL = [
    "PMI_SIZE=4",
    "PMI_SIZE=4 SMAGIC_NO_MPI=0",
    "OMPI_COMM_WORLD_SIZE=4 PMIX_RANK=0 SLURM_NTASKS=1",
    "MV2_COMM_WORLD_SIZE=4",
    "PMIX_RANK=0 SLURM_NTASKS=4",
    "SLURM_STEP_NUM_TASKS=4",
]


@pytest.mark.parametrize("variables", [*SEVERAL, "PMIX_RANK=0", "PMI_ID=0 SLURM_STEP_NUM_TASKS=1"])
def test_several_ranks_work_together(monkeypatch, variables):
    launched(monkeypatch, variables, 4)
    assert mpi.world().size == 4


@pytest.mark.parametrize("variables", SEVERAL)
def test_a_launcher_that_mpi_does_not_see_is_an_error(monkeypatch, variables):
    launched(monkeypatch, variables, 1)
    message = run("solve", "m.smg", exit=2).stderr
    assert "started 4 ranks" in message and "SMAGIC_NO_MPI=1" in message
