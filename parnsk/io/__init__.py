"""Files: readers of arrays, tables and images; snapshots, checkpoints, XDMF and the history."""
