"""KSPs for operators that are compiled stencils: Chebyshev, multigrid, Jacobi and banded."""
