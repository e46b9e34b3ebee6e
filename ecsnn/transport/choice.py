"""Which reference fluid serves which fluid. The rule follows scripts/transport_estimates.py."""

from __future__ import annotations

import re

NITROGEN, PROPANE, R134A = "Nitrogen", "n-Propane", "R134a"
_SIMPLE = 0.06  # the acentric factor below which a molecule counts as simple
_HEAVY_FOR_VISCOSITY, _HEAVY_FOR_CONDUCTIVITY = 125, 70  # mass numbers above which R134a serves better
_HALOGENS = {"F": 19, "Cl": 35, "Br": 80, "I": 127}
_MASS_NUMBERS = {"H": 1, "D": 2, "C": 12, "N": 14, "O": 16, "Si": 28, "S": 32, **_HALOGENS}


def choose_reference(name: str, formula: str | None, acentric: float | None, itself: str | None) -> str:
    """For the property `name`; never the fluid `itself`.

    It goes by the formula, not by the equation's molar mass, which a transformation may be tracing.
    """
    atoms = re.findall(r"([A-Z][a-z]?)(\d*)", formula or "")
    mass = sum(_MASS_NUMBERS.get(element, 30) * int(count or 1) for element, count in atoms)
    halogenated = any(element in _HALOGENS for element, _ in atoms)
    if acentric is not None and acentric < _SIMPLE:
        best = NITROGEN
    elif name == "viscosity":
        best = R134A if halogenated and mass > _HEAVY_FOR_VISCOSITY else PROPANE
    else:
        best = R134A if mass > _HEAVY_FOR_CONDUCTIVITY else PROPANE
    return next(fluid for fluid in (best, PROPANE, R134A) if fluid != itself)
