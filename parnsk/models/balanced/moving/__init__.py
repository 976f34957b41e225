"""`balanced` on a line of cells that moves with one interface. docs/moving-grid.md derives it."""
