"""The fit of a mixture. It uses `pure` and what that uses."""
