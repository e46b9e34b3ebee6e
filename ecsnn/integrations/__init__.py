"""Stand-ins for CoolProp's functions and TESPy's engine, which are public. It uses `api` and below."""
