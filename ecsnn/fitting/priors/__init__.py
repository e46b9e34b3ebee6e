"""What a fit believes where its data are silent. It uses `optimiser`."""
