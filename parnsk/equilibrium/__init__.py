"""States of rest: the search for each, and the engine that a run drives through them."""
