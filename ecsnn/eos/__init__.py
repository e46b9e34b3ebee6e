"""Equations of state: each is a residual Helmholtz energy, with its own shortcuts. It uses only `runtime`."""
