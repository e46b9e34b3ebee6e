"""A model as CoolProp's JSON or as C. It uses `fitting` and below."""
