"""The state, the flow that follows from it, its transport coefficients and its forcing."""
