"""Solvers as generators, and the driver that runs them."""
