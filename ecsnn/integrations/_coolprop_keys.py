"""CoolProp's names of properties, and how each is read from a state or a model."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from ecsnn.errors import InputError
from ecsnn.integrations._models import Model, critical_point, molar_mass, valid_range
from ecsnn.model.fluid import Fluid
from ecsnn.model.inputs import INPUT_NAMES
from ecsnn.properties.state import State
from ecsnn.text import quoted


def _by_each_key(table: dict[str, Any]) -> dict[str, Any]:
    # CoolProp also takes every key in capitals.
    return {
        form: value for keys, value in table.items() for key in keys.split() for form in (key, key.upper())
    }


ATTRIBUTES: dict[str, str] = _by_each_key(
    {
        "T": "T",
        "P": "p",
        "Q": "q",
        **{f"{key} {key}mass": f"{name}_mass" for key, name in zip("DHSUG", ("rho", *"hsug"), strict=True)},
        **{f"{key}molar": f"{name}_molar" for key, name in zip("DHSUG", ("rho", *"hsug"), strict=True)},
        "C Cpmass": "cp_mass",
        "O Cvmass": "cv_mass",
        "Cpmolar": "cp_molar",
        "Cvmolar": "cv_molar",
        "A speed_of_sound": "w",
        "Z": "Z",
        "V viscosity": "viscosity",
        "L conductivity": "conductivity",
    }
)
# CoolProp's phase indices are the positions here.
PHASES = (
    "liquid",
    "supercritical",
    "supercritical_gas",
    "supercritical_liquid",
    "critical_point",
    "gas",
    "twophase",
)


def phase_index(model: Model, state: State) -> Any:
    Tc, pc, rhoc = critical_point(model)
    hot, compressed = Tc < state.T, state.p > pc
    conditions = [~np.isnan(state.q), hot & compressed, hot, compressed, state.rho_molar > rhoc]
    return np.select(conditions, [6.0, 1.0, 2.0, 3.0, 0.0], 5.0)


def _ideal_cp(model: Model, state: State) -> Any:
    return model.state(T=state.T, rho_molar=1e-30, phase="vapor").cp_molar


_FORMULAS: dict[str, Callable[[Model, State], Any]] = _by_each_key(
    {
        "Q": lambda model, s: np.where(np.isnan(s.q), -1.0, s.q),
        "Phase": phase_index,
        "Prandtl": lambda model, s: s.cp_mass * s.viscosity / s.conductivity,
        "Helmholtzmass": lambda model, s: s.u_mass - s.T * s.s_mass,
        "Helmholtzmolar": lambda model, s: s.u_molar - s.T * s.s_molar,
        "Cp0molar": _ideal_cp,
        "Cp0mass": lambda model, s: _ideal_cp(model, s) / s.molar_mass,
        "Bvirial": lambda model, s: model.second_virial(s.T),
        "isothermal_compressibility": lambda model, s: s.derivative("rho_molar", "p", "T") / s.rho_molar,
        "isobaric_expansion_coefficient": lambda model, s: -s.derivative("rho_molar", "T", "p") / s.rho_molar,
        "isentropic_expansion_coefficient": lambda model, s: s.w**2 * s.rho_mass / s.p,
    }
)


def _recorded(model: Model, name: str, key: str) -> float:
    value = model.provenance.get("constants", {}).get(name) if isinstance(model, Fluid) else None
    if value is None:
        raise InputError(f"the key {key!r} has no value for {model.name}")
    return float(value)


CONSTANTS: dict[str, Callable[[Model], float]] = _by_each_key(
    {
        "M molar_mass molarmass molemass": molar_mass,
        "Tcrit T_critical": lambda model: critical_point(model)[0],
        "pcrit Pcrit p_critical": lambda model: critical_point(model)[1],
        "rhomolar_critical": lambda model: critical_point(model)[2],
        "rhocrit rhomass_critical": lambda model: critical_point(model)[2] * molar_mass(model),
        "Tmin T_min": lambda model: valid_range(model)[0],
        "Tmax T_max": lambda model: valid_range(model)[1],
        "pmax P_max": lambda model: valid_range(model)[2],
        "pmin P_min": lambda model: float(model.state(T=valid_range(model)[0], q=0.0).p),
        "Ttriple T_triple": lambda model: _recorded(model, "T_triple", "Ttriple"),
        "ptriple p_triple": lambda model: float(
            model.state(T=_recorded(model, "T_triple", "ptriple"), q=0.0).p
        ),
        "acentric": lambda model: _recorded(model, "acentric", "acentric"),
        "gas_constant": lambda model: float(
            model.equation.helmholtz.R
            if isinstance(model, Fluid)
            else np.dot(model.equation.R, np.array(model.composition))
        ),
    }
)


def input_name(key: str) -> str:
    if ATTRIBUTES.get(key) not in INPUT_NAMES:
        raise InputError(
            f"the input key {quoted(key)} is not supported; choose from T, P, Q, D, H, S, U and molar forms"
        )
    return ATTRIBUTES[key]


def output_reader(key: str) -> Callable[[Model, State], Any]:
    if key in _FORMULAS:
        return _FORMULAS[key]
    if key in ATTRIBUTES:
        return lambda model, state: getattr(state, ATTRIBUTES[key])
    if key in CONSTANTS:
        return lambda model, state: CONSTANTS[key](model)
    partial = re.fullmatch(r"d\((\w+)\)/d\((\w+)\)\|(\w+)", key)
    if partial and all(part in ATTRIBUTES for part in partial.groups()):
        return lambda model, state: state.derivative(*(ATTRIBUTES[part] for part in partial.groups()))
    raise InputError(f"the output key {quoted(key)} is not supported; docs/export.md lists those that are")


def transport_behind(key: str) -> tuple[str, ...]:
    """The transport properties that an output is made of."""
    both = ("viscosity", "conductivity")
    return both if key.upper() == "PRANDTL" else tuple(name for name in both if ATTRIBUTES.get(key) == name)
