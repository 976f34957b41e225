"""The initial condition, and the values that a script sets later."""
