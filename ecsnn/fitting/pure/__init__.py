"""The fit of a pure fluid. It uses `bases`, `priors` and `optimiser`."""
