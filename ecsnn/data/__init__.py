"""Measurements, compounds and configs from users' files. It uses `quantities` and atomic files; no JAX."""
