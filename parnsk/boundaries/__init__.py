"""One class for each kind of side or surface."""
