"""Tables in text, xlsx and HDF5: measurements in, and states in and out. It uses `data`'s own basics."""
