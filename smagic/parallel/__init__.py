"""The one layer for MPI ranks and threads."""
