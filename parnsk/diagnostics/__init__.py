"""What is measured of a state: the history's row, the snapshots' fields, and monitors."""
