"""Viscosity and thermal conductivity at a solved state. It uses the reference equations and below."""
