"""Solvers for one fluid. They use the shared parts of `solvers`."""
