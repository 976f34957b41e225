"""Gradients, divergences, means and strain rates, at any order and on any metric."""
