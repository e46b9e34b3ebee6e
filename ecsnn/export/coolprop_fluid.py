"""A pure fluid as CoolProp's fluid JSON, which teqp reads too."""

from __future__ import annotations

import contextlib
import dataclasses
import logging
import re
from typing import Any, NamedTuple

import numpy as np

from ecsnn._version import __version__
from ecsnn.eos.ideal import IdealGas
from ecsnn.eos.multiparameter import TERM_TYPES, Multiparameter
from ecsnn.errors import FitError, InputError
from ecsnn.export.coolprop_curves import ancillaries, superancillary
from ecsnn.export.coolprop_transport import as_in_coolprop, transport_entry
from ecsnn.fitting.multiparameter.refit import (
    TARGETS,
    Deviation,
    exported_range,
    refit,
    refit_deviations,
    unseen_states,
)
from ecsnn.model.fluid import Fluid
from ecsnn.model.surface_tension import curve_of
from ecsnn.model.transport import fluid_transport
from ecsnn.runtime.arrays import Array
from ecsnn.solvers.pure.equation import PureEquation
from ecsnn.solvers.pure.surface import surface
from ecsnn.text import quoted
from ecsnn.transport.ecs import Transport
from ecsnn.transport.evaluation import evaluate
from ecsnn.transport.surface_tension import SurfaceTension

# CoolProp reads &, [ ], | and :: in a name as mixtures, options and back ends, and lists names with commas.
_NOT_IN_A_NAME = r"[^A-Za-z0-9()+._ -]+"
# Our term types by CoolProp's name, with the columns that it calls otherwise.
_RESIDUAL_TYPES = {
    "power": ("Exponential", {"c": "l"}),
    "gaussian": ("Gaussian", {}),
    "double_exponential": ("DoubleExponential", {"g": "gd", "c": "ld", "k": "gt", "m": "lt"}),
    "association": ("GaoB", {}),
    "non_analytic": ("NonAnalytic", {}),
}


class CoolPropFluid(NamedTuple):
    document: dict[str, Any]
    terms: int
    deviations: dict[str, Deviation]  # from the model; none if its equation needed no refit


def coolprop_fluid(fluid: Fluid, name: str | None = None) -> CoolPropFluid:
    """By default the name ends in "-ecsnn", since CoolProp refuses one that it already has."""
    if name is not None and (not name.strip() or re.search(_NOT_IN_A_NAME, name)):
        raise InputError(
            f"CoolProp cannot take the name {quoted(name)}: use ASCII letters, digits and ()+._-"
        )
    name = name or re.sub(_NOT_IN_A_NAME, "_", fluid.name)[:100] + "-ecsnn"
    equation, transport = fluid.equation, fluid_transport(fluid)
    deviations: dict[str, Deviation] = {}
    T_triple = fluid.provenance.get("constants", {}).get("T_triple")
    if not isinstance(equation.helmholtz.residual, Multiparameter):
        equation, deviations = _refitted(equation, T_triple)
    carried = as_in_coolprop(transport, equation)
    if deviations:
        deviations["conductivity"] = _conductivity_deviation(fluid.equation, transport, equation, carried)
    eos, states = _equation_entries(equation, T_triple)
    T_low = states["triple_liquid"]["T"]
    if T_low != T_triple:
        known = "is not known" if T_triple is None else f"is {T_triple:.6g} K"
        logging.getLogger("ecsnn").warning(
            f"the file starts at {T_low:.6g} K, which CoolProp takes for the triple point; that {known}"
        )
    tension = curve_of(fluid)
    document = {
        # CoolProp refuses a CAS number that it already has as well, and takes any text for one.
        "INFO": {"NAME": name, "CAS": name, "ALIASES": [], "REFPROP_NAME": "N/A"},
        "EOS": [eos | {"SUPERANCILLARY": superancillary(equation.curve, T_low)}],
        "STATES": states,
        "ANCILLARIES": ancillaries(equation.curve, T_low) | {"surface_tension": _tension_entry(tension)},
        "TRANSPORT": transport_entry(carried, equation.curve),
        "ECSNN": {
            "version": __version__,
            "model": fluid.name,
            **{key: fluid.provenance.get(key) for key in ("origin", "compound", "citations")},
            "validity": dict(zip(("T_min", "T_max", "p_max"), fluid._limits, strict=True)),
            "surface_tension": {
                "origin": tension.origin,
                "T_min": float(tension.T_min),
                "T_max": float(tension.T_max),
            },
            "deviations_in_percent": {key: found._asdict() for key, found in deviations.items()},
        },
    }
    return CoolPropFluid(document, sum(len(group["n"]) for group in eos["alphar"]), deviations)


def _tension_entry(curve: SurfaceTension) -> dict[str, Any]:
    return {"BibTeX": "", "Tc": float(curve.Tc), "a": curve.a.tolist(), "n": curve.n.tolist()}


def _refitted(equation: PureEquation, T_triple: float | None) -> tuple[PureEquation, dict[str, Deviation]]:
    """Down to the triple point, unless following the model beyond its data costs a target within them."""
    if T_triple is not None and equation.curve.T_low <= T_triple < exported_range(equation).T_low:
        validity = dataclasses.replace(equation.validity, T_min=np.array(T_triple))
        with contextlib.suppress(FitError):
            copy = refit(dataclasses.replace(equation, validity=validity))
            deviations = refit_deviations(equation, copy)
            if all(deviations[name].average <= target for name, target in TARGETS.items()):
                return copy, deviations
    copy = refit(equation)
    return copy, refit_deviations(equation, copy)


def _lowest_temperature(equation: PureEquation, T_triple: float | None) -> float:
    """CoolProp reports a file's lowest temperature as its triple point, and solves nothing below it."""
    if T_triple is not None and equation.curve.T_low * (1 - 1e-12) <= T_triple < equation.curve.Tc:
        return float(T_triple)
    return exported_range(equation).T_low


def _conductivity_deviation(
    original: PureEquation, transport: Transport, copy: PureEquation, carried: Transport
) -> Deviation:
    T, _, rho = unseen_states(original)

    def conductivity(equation: PureEquation, model: Transport) -> np.ndarray:
        at = surface(equation.helmholtz, T, rho)
        return evaluate(model, "conductivity", [T, rho, at.cv, at.cp, at.dp_drho / at.R])

    return Deviation.between(conductivity(copy, carried), conductivity(original, transport))


def _equation_entries(
    equation: PureEquation, T_triple: float | None
) -> tuple[dict[str, Any], dict[str, Any]]:
    """EOS[0] and STATES."""
    helmholtz, curve, (_, T_high, p_high) = equation.helmholtz, equation.curve, exported_range(equation)
    T_low = _lowest_temperature(equation, T_triple)
    residual = helmholtz.residual
    assert isinstance(residual, Multiparameter)

    def state(T: Array, rho: Array, p: Array | None = None) -> dict[str, float]:
        at = surface(helmholtz, T, rho)
        values = {"T": T, "p": at.p if p is None else p, "rhomolar": rho, "hmolar": at.h, "smolar": at.s}
        return {key: float(value) for key, value in values.items()}

    cold = np.array(T_low)
    liquid, vapor = (state(cold, rho, curve.pressure(cold)) for rho in curve.densities(cold))
    eos = {
        "alphar": _residual_entries(residual),
        "alpha0": _ideal_entries(helmholtz.ideal, float(residual.T_reducing), float(residual.rho_reducing)),
        "gas_constant": float(helmholtz.R),
        "molar_mass": float(helmholtz.molar_mass),
        "acentric": float(-1 - np.log10(curve.pressure(0.7 * curve.Tc) / curve.pc)),
        "Ttriple": T_triple or T_low,
        "T_max": T_high,
        "p_max": p_high,
        "pseudo_pure": False,
        "BibTeX_EOS": "",
        "BibTeX_CP0": "",
        "STATES": {
            "reducing": state(residual.T_reducing, residual.rho_reducing, curve.pc),
            "hs_anchor": state(1.1 * curve.Tc, 0.9 * curve.rhoc),
            "sat_min_liquid": liquid,
            "sat_min_vapor": vapor,
        },
    }
    return eos, {"critical": state(curve.Tc, curve.rhoc), "triple_liquid": liquid, "triple_vapor": vapor}


def _residual_entries(residual: Multiparameter) -> list[dict[str, Any]]:
    entries = []
    for terms in residual.terms:
        kind, renamed = next(_RESIDUAL_TYPES[key] for key, cls in TERM_TYPES.items() if cls is type(terms))
        columns = {
            renamed.get(field.name, field.name): getattr(terms, field.name)[terms.n != 0]
            for field in dataclasses.fields(terms)
        }
        if kind == "Exponential" and np.array_equal(columns["g"], columns["l"] > 0):
            kind, _ = "Power", columns.pop("g")
        if len(columns["n"]):
            entries.append(
                {"type": f"ResidualHelmholtz{kind}", **{key: columns[key].tolist() for key in columns}}
            )
    return entries


def _ideal_entries(gas: IdealGas, T_reducing: float, rho_reducing: float) -> list[dict[str, Any]]:
    """The gas has a reducing temperature of its own: its tau is `ratio` times CoolProp's."""
    gas, ratio = gas.trimmed(), gas.T_reducing / T_reducing
    constant = gas.constant + gas.log * np.log(ratio) + np.log(rho_reducing)
    linear = (gas.linear + gas.linear_log * np.log(ratio)) * ratio
    entries: dict[str, dict[str, Any]] = {}
    if gas.linear_log:
        # tau ln tau is the integral of cp0/R = c/T, which also brings a constant and a linear term along.
        slope = gas.linear_log * ratio
        entries["CP0PolyT"] = {"c": [-slope * T_reducing], "t": [-1], "Tc": T_reducing, "T0": T_reducing}
        constant, linear = constant - slope, linear + slope
    if len(gas.power_n):
        entries["Power"] = {"n": gas.power_n * ratio**gas.power_t, "t": gas.power_t}
    if len(gas.einstein_n):
        n, t, sign = gas.einstein_n, gas.einstein_theta * ratio, gas.einstein_sign
        if (sign == 1).all():
            entries["PlanckEinstein"] = {"n": n, "t": t}
        else:
            entries["PlanckEinsteinGeneralized"] = {"n": n, "t": -t, "c": np.ones(len(n)), "d": -sign}
    entries = {"Lead": {"a1": constant, "a2": linear}, "LogTau": {"a": gas.log}} | entries
    return [
        {
            "type": f"IdealGasHelmholtz{kind}",
            **{key: np.asarray(value).tolist() for key, value in fields.items()},
        }
        for kind, fields in entries.items()
    ]
