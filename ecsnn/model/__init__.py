"""`Fluid` and `Mixture`, the public face of the solvers. It uses `transport` and below."""
