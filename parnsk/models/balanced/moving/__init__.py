"""`balanced` on a line of cells that moves with one interface. docs/methods.md derives it."""
