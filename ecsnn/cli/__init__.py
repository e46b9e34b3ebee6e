"""The command line. It uses every other layer but `integrations`."""
