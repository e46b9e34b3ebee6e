"""From measurements to a model. It uses `storage` and below."""
