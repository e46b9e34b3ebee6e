"""What group contributions expect of a pair, and the multi-fluid parameters that reproduce it."""
