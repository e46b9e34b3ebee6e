"""Lee-Kesler, Teja's and Grigiante's corresponding states as bases, with their two references."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import numpy as np

from ecsnn.data.compounds import reference_name, same_fluid
from ecsnn.eos.residual import as_floats
from ecsnn.eos.two_references import ANCHOR, Reference, TwoReferences, lee_kesler_references
from ecsnn.errors import InputError
from ecsnn.fitting.bases.guidance import Setting
from ecsnn.fitting.bases.parameters import BaseParameter, Start, pair_parameters
from ecsnn.model.fluid import Fluid
from ecsnn.model.mixing_estimates.cubics import acentric_factor
from ecsnn.model.pairs import without_empty_terms
from ecsnn.physical_constants import GAS_CONSTANT
from ecsnn.runtime.arrays import Array
from ecsnn.storage.loading import load

# Well-measured fluids from simple to polar, for a fluid that brings no references of its own.
_CANDIDATES = ("Methane", "n-Propane", "n-Octane", "n-Dodecane", "R134a", "R152A", "R32", "Water")
# Closer references would have to be extrapolated by far, or would make much of a small change.
_LEAST_SPREAD = {"teja": 0.02, "grigiante": 0.005}
_LENIENCE = 5  # references that the user names may be this much closer
# Prior widths, about what corresponding states misses by: of ln Tc, ln volume, and the pairs' k for each.
_TC_UNIT, _VOLUME_UNIT, _K_UNIT, _K_VOLUME_UNIT = 0.03, 0.05, 0.1, 0.05
_ACENTRIC_UNIT, _DELTA_UNIT = 0.1, 0.02  # of the third parameter; Grigiante's varies less between fluids


def _reference(rule: str, name: str) -> Reference:
    fluid = load(f"reference:{published}" if (published := reference_name(name)) else name)
    if not isinstance(fluid, Fluid):
        raise InputError(f"the reference {name} is a mixture; it must be a pure fluid")
    curve = fluid.equation.curve
    if curve.T_low > ANCHOR * curve.Tc:
        raise InputError(
            f"{name} cannot be a reference: it has no liquid at {ANCHOR} of its critical temperature"
        )
    volume = GAS_CONSTANT * curve.Tc / curve.pc
    liquid = 1 / (volume * curve.densities(np.array(ANCHOR * curve.Tc))[0])
    parameter = np.log10(liquid) if rule == "grigiante" else acentric_factor(curve)
    return Reference(
        without_empty_terms(fluid.equation.helmholtz.residual), curve.Tc, volume, liquid, as_floats(parameter)
    )


def _references(rule: str, setting: Setting, parameters: Array) -> Sequence[Reference]:
    """Those that the user names, else a mixture's two outermost components, else two that lie either side."""
    names, least = setting.names, _LEAST_SPREAD[rule]
    if setting.fit.references:
        pair = [_reference(rule, name) for name in setting.fit.references]
        if abs(pair[0].parameter - pair[1].parameter) < least / _LENIENCE:
            raise InputError(f"the references {' and '.join(setting.fit.references)} are too much alike")
        return pair
    ends = [names[parameters.argmin()], names[parameters.argmax()]]
    if np.ptp(parameters) > least and all(map(reference_name, ends)):
        return [_reference(rule, name) for name in ends]
    # A pure fluid's own reference equation is no part of its fit.
    known = [
        _reference(rule, name) for name in _CANDIDATES if len(names) > 1 or not same_fluid(name, names[0])
    ]
    pairs = [(a, b) for a in known for b in known if b.parameter - a.parameter > least]

    def amplification(pair: tuple[Reference, Reference]) -> float:
        distances = abs(parameters[:, None] - [each.parameter for each in pair])
        return float(
            distances.sum() * (distances.sum(axis=1).max() / (pair[1].parameter - pair[0].parameter))
        )

    return min(pairs, key=amplification)


def corresponding(rule: str, setting: Setting) -> Start:
    Tc, pc, rhoc, parameter = np.transpose([(c.Tc, c.pc, c.rhoc, c.acentric) for c in setting.constants])
    volume, count = GAS_CONSTANT * Tc / pc, len(Tc)
    critical_Z = 0.2905 - 0.085 * parameter if rule == "lee-kesler" else 1 / (rhoc * volume)
    if rule == "grigiante":
        parameter = np.log10([known.liquid_volume(ANCHOR) for known in setting.components] / volume)
    first, second = lee_kesler_references() if rule == "lee-kesler" else _references(rule, setting, parameter)
    if rule == "grigiante":
        origin, parameter = first.parameter, parameter - first.parameter
        first, second = (
            dataclasses.replace(each, parameter=each.parameter - origin) for each in (first, second)
        )
    residual = TwoReferences(
        rule, (first, second), Tc, volume, critical_Z, parameter, *np.zeros((4, count, count))
    )
    third, unit = ("delta", _DELTA_UNIT) if rule == "grigiante" else ("acentric", _ACENTRIC_UNIT)
    own = ("Tc", "Tc", _TC_UNIT), ("volume", "volume", _VOLUME_UNIT), (third, "parameter", unit)
    parameters = [
        BaseParameter(name, (i,), path, (i,), size, logarithmic=path != "parameter")
        for i in range(count)
        for name, path, size in own
    ]
    parameters += pair_parameters("k", "k", count, _K_UNIT, fitted=rule != "grigiante")
    parameters += pair_parameters("k_volume", "k_volume", count, _K_VOLUME_UNIT, fitted=rule == "teja")
    for name in ("excess", "skew"):
        parameters += pair_parameters(f"{third}_{name}", name, count, 2 * unit, fitted=rule == "grigiante")
    return Start(residual, parameters)
