"""The equations that a fit can start from, a file and a table entry each. It uses `priors`."""
