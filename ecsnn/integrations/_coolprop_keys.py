"""CoolProp's names of properties, and how each is read from a state or a model."""

from __future__ import annotations

import functools
import operator
import re
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from ecsnn.errors import InputError
from ecsnn.integrations import _coolprop_derivatives as derivatives
from ecsnn.integrations._constants import (
    critical_point,
    gas_constant,
    mean,
    molar_mass,
    recorded,
    reducing_state,
    triple_temperature,
)
from ecsnn.integrations._homogeneous import homogeneous
from ecsnn.integrations._models import Model, is_pseudo_pure
from ecsnn.integrations._notices import transport_with_notice, warn_once
from ecsnn.integrations._searched_pairs import vapor_mass_fraction
from ecsnn.model.fluid import Fluid
from ecsnn.model.surface_tension import caveat, tension_at
from ecsnn.properties.codes import TransportStatus
from ecsnn.properties.point import Point
from ecsnn.properties.state import State
from ecsnn.quantities import AT_ANY_STATE, INPUT_NAMES, Kind
from ecsnn.runtime.arrays import Array
from ecsnn.text import quoted

Reader = Callable[[Model, State], Array]
_Entry = TypeVar("_Entry")


def _by_each_key(table: dict[str, _Entry]) -> dict[str, _Entry]:
    # CoolProp also takes every key in capitals.
    return {
        form: value for keys, value in table.items() for key in keys.split() for form in (key, key.upper())
    }


_ON_STATE = [kind.quantity for kind in Kind if kind.quantity.formula and kind.quantity.on_state]
# The keys that may be inputs or stand in a derivative, by the name of the state's attribute if there is one.
VARIABLES: dict[str, str] = _by_each_key(
    {
        "T": "T",
        "P": "p",
        "Q": "q",
        "Qmass": "q_mass",
        "Tau": "tau",
        "Delta": "delta",
        **{f"{key} {key}mass": f"{key.lower()}_mass" for key in "HSUG"},
        **{f"{key}molar": f"{key.lower()}_molar" for key in "HSUG"},
        **{each.props_si: each.on_state for each in _ON_STATE},
        **{each.props_si_by_mass: f"{each.name}_mass" for each in _ON_STATE},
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
_AT_CRITICAL = 1e-10  # relative; two libraries' solutions for one critical point differ by less


def phase_index(model: Model, state: State) -> Array:
    if isinstance(model, Fluid) or is_pseudo_pure(model):
        Tc, pc, rhoc = critical_point(model)
        hot, compressed = Tc < state.T, state.p > pc
        cases = {
            "critical_point": (abs(state.T / Tc - 1) < _AT_CRITICAL) & (abs(state.p / pc - 1) < _AT_CRITICAL),
            "twophase": ~np.isnan(state.q),
            "supercritical": hot & compressed,
            "supercritical_gas": hot,
            "supercritical_liquid": compressed,
            "liquid": state.rho_molar > rhoc,
        }
    else:  # CoolProp calls no mixture supercritical
        cases = {"twophase": ~np.isnan(state.q), "liquid": state.rho_molar > reducing_state(model)[1]}
    return np.select(list(cases.values()), [float(PHASES.index(name)) for name in cases], PHASES.index("gas"))


def _compressibility_factor(model: Model, state: State) -> Array:
    is_wet = (state.q > 0) & (state.q < 1)
    if not np.any(is_wet):
        return state.Z
    warn_once(
        f"as in CoolProp, Z of {model.name} between two phases is that of its equation at the mean density, "
        "not p/(rho R T)"
    )
    return np.where(is_wet, homogeneous(model, state.T, state.rho_molar).point.Z, state.Z)


def _ideal_cp(model: Model, state: State) -> Array:
    return model.state(T=state.T, rho_molar=1e-30, phase="vapor").cp_molar


def _transport(name: str) -> Reader:
    return lambda model, state: transport_with_notice(model.name, state, name)


def _surface_tension(model: Model, state: State) -> Array:
    value, status = tension_at(model, state)
    if np.any(status == TransportStatus.ESTIMATED):
        warn_once(caveat(model))
    elif np.any(status == TransportStatus.EXTRAPOLATED):
        warn_once(f"the surface tension of {model.name} was used beyond the range of its data")
    return value


def _prandtl(model: Model, state: State) -> Array:
    return state.cp_mass * _transport("viscosity")(model, state) / _transport("conductivity")(model, state)


def _fundamental_derivative(model: Model, state: State) -> Array:
    curvature = derivatives.second_partial(model, state, ("p", "rho_mass", "s_molar", "rho_mass", "s_molar"))
    return 1 + state.rho_mass * curvature / (2 * state.w**2)


def _phase_identification(model: Model, state: State) -> Array:
    slopes = homogeneous(model, state.T, state.rho_molar).slopes
    by_T, by_rho = slopes["p_T"], slopes["p_rho"]
    return 2 - state.rho_molar * (by_T.by_rho / by_T.value - by_rho.by_rho / by_rho.value)


def _of_point(formula: Callable[[Point], Array]) -> Reader:
    """As in CoolProp, between two phases these are the homogeneous equation's, at the mean density."""
    return lambda model, state: formula(homogeneous(model, state.T, state.rho_molar).point)


def _by_tau(of_T: Callable[[Point], Array]) -> Reader:
    return lambda model, s: -_of_point(of_T)(model, s) * s.T**2 / reducing_state(model)[0]


def _delta(model: Model, state: State) -> Array:
    return state.rho_molar / reducing_state(model)[1]


def _virial(name: str, part: str) -> Reader:
    return lambda model, state: getattr(homogeneous(model, state.T, 0.0).slopes[name], part)


_IDEAL_GAS: dict[str, Callable[[Point], Array]] = {
    "U": lambda at: -at.R * at.T**2 * at.ideal[1],
    "H": lambda at: at.R * at.T * (1 - at.T * at.ideal[1]),
    "S": lambda at: -at.R * (at.T * at.ideal[1] + at.ideal[0] + at.ln_rho),
}


def _per_mass(molar: Callable[[Point], Array]) -> Reader:
    return _of_point(lambda at: molar(at) / at.molar_mass)


FORMULAS: dict[str, Reader] = _by_each_key(
    {
        **{
            kind.quantity.props_si: _of_point(operator.attrgetter(kind.quantity.formula))
            for kind in AT_ANY_STATE
            if not kind.quantity.on_state
        },
        "Q": lambda model, s: np.where(np.isnan(s.q), -1.0, s.q),
        "Qmass": vapor_mass_fraction,
        "Phase": phase_index,
        "Z": _compressibility_factor,
        "Tau": lambda model, s: reducing_state(model)[0] / s.T,
        "Delta": _delta,
        **{kind.quantity.props_si: _transport(kind.value) for kind in (Kind.VISCOSITY, Kind.CONDUCTIVITY)},
        Kind.SURFACE_TENSION.quantity.props_si: _surface_tension,
        "Prandtl": _prandtl,
        "Helmholtzmass": lambda model, s: s.u_mass - s.T * s.s_mass,
        "Helmholtzmolar": lambda model, s: s.u_molar - s.T * s.s_molar,
        Kind.IDEAL_CP.quantity.props_si: _ideal_cp,
        Kind.IDEAL_CP.quantity.props_si_by_mass: lambda model, s: _ideal_cp(model, s) / s.molar_mass,
        "isothermal_compressibility": lambda model, s: s.derivative("rho_molar", "p", "T") / s.rho_molar,
        "isobaric_expansion_coefficient": lambda model, s: -s.derivative("rho_molar", "T", "p") / s.rho_molar,
        "isentropic_expansion_coefficient": lambda model, s: s.w**2 * s.rho_mass / s.p,
        "fundamental_derivative_of_gas_dynamics": _fundamental_derivative,
        "PIP": _phase_identification,
        Kind.SECOND_VIRIAL.quantity.props_si: lambda model, s: model.second_virial(s.T),
        "Cvirial": _virial("a_rhorho", "value"),
        "dBvirial_dT": _virial("a_rho", "by_T"),
        "dCvirial_dT": _virial("a_rhorho", "by_T"),
        **{f"{key}molar_idealgas": _of_point(formula) for key, formula in _IDEAL_GAS.items()},
        **{f"{key}mass_idealgas": _per_mass(formula) for key, formula in _IDEAL_GAS.items()},
        "Hmolar_residual": _of_point(lambda at: at.R * at.T * (at.Z - 1 - at.T * at.residual.a_T)),
        "Smolar_residual": _of_point(lambda at: -at.R * (at.T * at.residual.a_T + at.residual.a)),
        "Gmolar_residual": _of_point(lambda at: at.R * at.T * (at.Z - 1 + at.residual.a)),
        "alphar": _of_point(lambda at: at.residual.a),
        "dalphar_dtau_constdelta": _by_tau(lambda at: at.residual.a_T),
        "dalphar_ddelta_consttau": lambda model, s: (
            homogeneous(model, s.T, s.rho_molar).point.residual.a_rho * reducing_state(model)[1]
        ),
        "alpha0": _of_point(lambda at: at.ideal[0] + at.ln_rho),
        "dalpha0_dtau_constdelta": _by_tau(lambda at: at.ideal[1]),
        "dalpha0_ddelta_consttau": lambda model, s: 1 / _delta(model, s),
        "d2alpha0_ddelta2_consttau": lambda model, s: -1 / _delta(model, s) ** 2,
        "d3alpha0_ddelta3_consttau": lambda model, s: 2 / _delta(model, s) ** 3,
    }
)

CONSTANTS: dict[str, Callable[[Model], float]] = _by_each_key(
    {
        "M molar_mass molarmass molemass": molar_mass,
        "gas_constant": gas_constant,
        "Tcrit T_critical": lambda model: critical_point(model)[0],
        "pcrit Pcrit p_critical": lambda model: critical_point(model)[1],
        "rhomolar_critical": lambda model: critical_point(model)[2],
        "rhocrit rhomass_critical": lambda model: critical_point(model)[2] * molar_mass(model),
        "T_reducing": lambda model: reducing_state(model)[0],
        "rhomolar_reducing": lambda model: reducing_state(model)[1],
        "rhomass_reducing": lambda model: reducing_state(model)[1] * molar_mass(model),
        "Tmin T_min": mean(lambda fluid: fluid.validity.T_min),
        "Tmax T_max": mean(lambda fluid: fluid.validity.T_max),
        "pmax P_max": mean(lambda fluid: fluid.validity.p_max),
        "pmin P_min": mean(lambda fluid: fluid.state(T=float(fluid.validity.T_min), q=0.0).p),
        "Ttriple T_triple": mean(triple_temperature),
        "ptriple p_triple": mean(lambda fluid: fluid.state(T=triple_temperature(fluid), q=0.0).p),
        "acentric": lambda model: recorded(model, "acentric"),
    }
)

_FIRST, _OUTER = r"d\((\w+)\)/d\((\w+)\)\|", r"/d\((\w+)\)\|(\w+)"
_DERIVATIVES = (
    (_FIRST + "(?i:sigma)", derivatives.along_saturation, derivatives.FIRST_ORDER),
    (_FIRST + r"(\w+)", derivatives.first_partial, derivatives.FIRST_ORDER),
    (rf"d\({_FIRST}(\w+)\){_OUTER}", derivatives.second_partial, derivatives.SECOND_ORDER),
)


def input_name(key: str) -> str:
    if VARIABLES.get(key) not in (*INPUT_NAMES, "q_mass"):
        raise InputError(
            f"the input key {quoted(key)} is not supported; choose from T, P, Q, D, H, S, U and molar forms"
        )
    return VARIABLES[key]


@functools.lru_cache(maxsize=512)
def output_reader(key: str) -> Reader:
    if key in FORMULAS:
        return FORMULAS[key]
    if key in VARIABLES:
        return lambda model, state: getattr(state, VARIABLES[key])
    if key in CONSTANTS:
        return lambda model, state: np.asarray(CONSTANTS[key](model))
    for pattern, derivative, allowed in _DERIVATIVES:
        found = re.fullmatch(pattern, key)
        names = [VARIABLES.get(part, "") for part in found.groups()] if found else [""]
        if all(derivatives.quantity(name) in allowed for name in names):
            return functools.partial(derivative, names=names)
    raise InputError(f"the output key {quoted(key)} is not supported; docs/export.md lists those that are")
