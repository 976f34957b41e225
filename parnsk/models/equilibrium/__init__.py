"""A fluid at rest, on the grid and the free energy of `balanced`. No run in time loads it."""
