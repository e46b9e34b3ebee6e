"""Conventions for the zero of enthalpy and entropy, each fixed at a saturated liquid."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from typing import Any

from ecsnn.errors import InputError, StateError
from ecsnn.physical_constants import ATMOSPHERE
from ecsnn.properties.state import State

# Where the liquid boils, and its enthalpy in J/kg and entropy in J/(kg K) there.
CONVENTIONS: dict[str, tuple[dict[str, float], float, float]] = {
    "IIR": ({"T": 273.15}, 200e3, 1e3),
    "ASHRAE": ({"T": 233.15}, 0.0, 0.0),
    "NBP": ({"p": ATMOSPHERE}, 0.0, 0.0),
}
_ZEROS_BY_ORIGIN = {
    "reference equation": "CoolProp's default",
    "CoolProp fluid file": "that of its CoolProp file",
}
_ARBITRARY = "arbitrary"  # of a fit with no saturated liquid at any convention's state
# Published equations round their constants, and so meet a convention only to the last digit of a table.
_SAME_H, _SAME_S = 10.0, 0.1  # J/kg and J/(kg K)


def reference_shift(convention: str, state: Callable[..., State]) -> tuple[float, float]:
    """What to add to every molar enthalpy and entropy. `state` is that method of a fluid or a blend."""
    if str(convention).upper() not in CONVENTIONS:
        raise InputError(f"unknown reference state {convention!r}; choose from {', '.join(CONVENTIONS)}")
    where, h, s = CONVENTIONS[convention.upper()]
    try:
        liquid = state(q=0.0, **where)
    except StateError as error:
        raise InputError(
            f"the {convention} reference state needs a saturated liquid that does not exist: {error}"
        ) from None
    return float((h - liquid.h_mass) * liquid.molar_mass), float((s - liquid.s_mass) * liquid.molar_mass)


def zero_of_fluid(provenance: dict[str, Any]) -> str:
    """A few words for where a pure fluid's h and s are counted from."""
    return provenance.get("reference_state") or _ZEROS_BY_ORIGIN.get(provenance.get("origin", ""), _ARBITRARY)


def zero_of_mixture(
    provenance: dict[str, Any], components: dict[str, str], composition: dict[str, float] | None
) -> str:
    """`components` has each one's own zero by its name; `composition` is that of a blend."""
    if convention := provenance.get("reference_state"):
        # Files that do not record the composition are silent on it here too.
        fixed = provenance.get("reference_composition", composition)
        if fixed is None or fixed == composition:
            return str(convention)
        return f"{convention} at " + ", ".join(f"x({name})={x:.4g}" for name, x in fixed.items())
    if len(zeros := set(components.values())) == 1:
        return f"each component's own ({zeros.pop()})"
    return f"each component's own ({', '.join(f'{name}: {zero}' for name, zero in components.items())})"


def explained(zero: str) -> str:
    """The words of `reference_state`, and after them the definition of each convention that they name."""
    definitions = [
        f"{name} puts h = {h / 1e3:g} kJ/kg and s = {s / 1e3:g} kJ/(kg K) at the saturated liquid at "
        + (f"{where['T']:g} K" if "T" in where else f"{where['p']:g} Pa")
        for name, (where, h, s) in CONVENTIONS.items()
        if name in zero
    ]
    return "; ".join([zero, *definitions])


def convention_met(state: Callable[..., State]) -> str | None:
    """The convention that a model's zero agrees with, whether or not its provenance says so."""
    for name, (where, h, s) in CONVENTIONS.items():
        with contextlib.suppress(StateError):
            liquid = state(q=0.0, **where)
            if abs(liquid.h_mass - h) < _SAME_H and abs(liquid.s_mass - s) < _SAME_S:
                return name
    return None
