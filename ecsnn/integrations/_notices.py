"""Says through the logger what a state's status would say, where an interface returns bare numbers."""

from __future__ import annotations

import functools
import logging

import numpy as np

from ecsnn.properties.codes import TransportStatus
from ecsnn.properties.state import State
from ecsnn.text import printable


@functools.lru_cache(maxsize=1024)
def warn_once(message: str) -> None:
    logging.getLogger("ecsnn").warning("ecsnn: %s", printable(message))


def transport_with_notice(fluid: str, state: State, name: str, *, of_range: bool = True) -> np.ndarray:
    """`name` is viscosity or conductivity. `of_range` says whether extrapolation is worth a notice too."""
    value, status = getattr(state, name), state.transport_status(name)
    if np.any(status == TransportStatus.ESTIMATED):
        warn_once(f"the {name} of {fluid} is an estimate, not a fit to measurements")
    elif of_range and np.any(status == TransportStatus.EXTRAPOLATED):
        warn_once(f"the {name} of {fluid} was used beyond the range of its data")
    return value
