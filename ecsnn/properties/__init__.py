"""Thermodynamic properties from the Helmholtz energy's derivatives. It uses `eos` and `runtime`."""
