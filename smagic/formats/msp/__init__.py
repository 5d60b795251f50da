"""MSPFormat: a problem over the whole horizon, and a lattice of its random values."""
