"""Solvers for up to three phases of a mixture. They use the pure solvers' curves and conventions."""
