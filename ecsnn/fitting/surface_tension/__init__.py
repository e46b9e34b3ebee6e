"""The fit of surface tension to measurements, over a finished equation of state."""
