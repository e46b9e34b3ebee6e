"""Model files, CoolProp's files, and models by name. It uses `model` and below."""
