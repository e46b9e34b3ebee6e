"""From a pair of inputs to the stable state, with exact derivatives. It uses `properties` and below."""
