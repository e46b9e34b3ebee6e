"""The one trainer, which knows rows, weights and evidence but no fluid. It uses `eos` and `runtime`."""
