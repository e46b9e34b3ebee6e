"""What a call asks of a solver, be it a pure fluid's or a mixture's."""

from __future__ import annotations

import math
from typing import NamedTuple

from ecsnn.properties.codes import Phase
from ecsnn.runtime.arrays import Array

Pair = tuple[str, str]  # molar inputs, such as ("p", "h")


class Request(NamedTuple):
    """Static description of a call. A `branch` asks for that single phase, metastable or not."""

    pair: Pair
    branch: Phase | None = None

    @property
    def can_split(self) -> bool:
        return self.branch is None and self.pair != ("T", "p")


def valid_inputs(pair: Pair, a: Array, b: Array) -> Array:
    valid = (abs(a) < math.inf) & (abs(b) < math.inf)  # in this form NumPy arrays stay NumPy
    for name, value in zip(pair, (a, b), strict=True):
        if name in ("T", "p", "rho", "q"):
            # Zero pressure or density is the ideal gas, which only a temperature can place.
            valid &= value >= 0 if name == "q" or (name != "T" and pair[0] == "T") else value > 0
        if name == "q":
            valid &= value <= 1
    return valid
