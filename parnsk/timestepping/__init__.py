"""The steps in time and their length. They know nothing of the equations."""
