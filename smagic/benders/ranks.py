"""Whether this process is one of several MPI ranks."""

import os
from typing import Any

from smagic.errors import UsageError

# What MPICH, Intel MPI and Slurm's PMI, Open MPI, and MVAPICH set.
_SIZES = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "MV2_COMM_WORLD_SIZE")


def launched() -> bool:
    sizes = [os.environ[name] for name in _SIZES if name in os.environ]
    return any(size != "1" for size in sizes) if sizes else "PMIX_RANK" in os.environ


def world() -> Any:
    """MPI's communicator of all ranks, or None in a process that runs alone."""
    if not launched():
        return None
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise UsageError(f"running on several ranks needs smagic[mpi]: {error}") from error
    return MPI.COMM_WORLD if MPI.COMM_WORLD.size > 1 else None
