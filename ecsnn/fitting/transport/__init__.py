"""The fit of viscosity and thermal conductivity. It uses `mixture` and what that uses."""
