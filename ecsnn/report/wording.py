"""What figures and pages call the kinds of measurement."""

from ecsnn.quantities import QUANTITIES


def property_name(kind: str) -> str:
    """A model file of another version may name a kind that this one does not know."""
    return QUANTITIES[kind].title if kind in QUANTITIES else str(kind)
