"""The terms of the Navier-Stokes-Korteweg equations, each with its formula and kernels."""
