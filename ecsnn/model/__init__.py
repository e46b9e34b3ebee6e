"""`Fluid`, `Mixture` and their `AbstractModel`: the solvers' public face. It uses `transport` and below."""
