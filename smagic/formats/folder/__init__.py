"""The generated folder: an MPS file for each node, and the manifest `graph.json`."""
