"""NIST's ThermoML, as XML or JSON. It uses `data`'s own basics."""
