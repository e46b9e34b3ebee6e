"""The equation that a pure-fluid fit starts from: a base, and the ideal gas of the literature."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.optimize

from ecsnn.data.compounds import reference_name
from ecsnn.data.config import FitConfig
from ecsnn.data.constants import FluidConstants
from ecsnn.data.measurements import Kind, Measurements
from ecsnn.eos.cubic import FORMS
from ecsnn.eos.ideal import IdealGas
from ecsnn.eos.residual import Residual
from ecsnn.errors import InputError
from ecsnn.fitting.bases.catalogue import BASES, Prepared, check_settings, is_classical, prepare
from ecsnn.fitting.bases.guidance import Setting, Span, estimated
from ecsnn.fitting.priors.corresponding_states import expectation
from ecsnn.fitting.pure import physics
from ecsnn.fitting.pure.generalized import generalized_equation
from ecsnn.fitting.pure.saturation_map import SaturationMap
from ecsnn.model.fluid import Fluid
from ecsnn.physical_constants import GAS_CONSTANT
from ecsnn.reference_equations import helmholtz_from_record, reference_record
from ecsnn.runtime.arrays import Array
from ecsnn.storage.loading import load

GENERALIZED, CUBIC = "generalized", "srk"
_EINSTEIN_TERMS = 5


class Base(NamedTuple):
    name: str
    residual: Residual
    f0: float = 1.0  # simple corresponding states, from the two critical points
    h0: float = 1.0
    looped_below: float = 0.0  # T/Tc; a multiparameter equation's false loops survive any mild distortion
    classical: Prepared | None = None


def base_name(settings: FitConfig) -> str:
    """Settings that only make sense for a cubic, and the thesis's own network, imply a cubic."""
    for_a_cubic = settings.alpha or settings.adjust or settings.parameters or settings.network == "arctan"
    return settings.base or (CUBIC if for_a_cubic or not settings.has_network else GENERALIZED)


def choose_base(settings: FitConfig, constants: FluidConstants, rows: Measurements) -> Base:
    name = base_name(settings)
    check_settings(settings, name)
    if name.lower() == GENERALIZED:
        if settings.hidden == 0:
            raise InputError(f"the base {GENERALIZED} has no parameters to fit, so it needs a network")
        if equation := generalized_equation(constants, expectation(constants)):
            return Base(GENERALIZED, equation)
        if settings.base:
            raise InputError(
                f"the base {GENERALIZED} knows no fluid like "
                f"{constants.compound.name}: check its critical point and acentric factor, "
                f"or choose another base, such as {CUBIC}"
            )
        name = CUBIC
    if not is_classical(name):
        return model_base(name, constants)
    name, span = name.lower(), Span.of(rows, [constants])
    # A network does all that a cubic's own parameters could.
    adjustable = settings.hidden == 0 or name not in FORMS
    prepared = prepare(name, Setting((estimated(constants, rows, span),), span, settings), adjustable)
    looped_below = 0.0 if BASES[name].single_loop else np.inf
    return Base(name, prepared.residual, looped_below=looped_below, classical=prepared)


def model_base(name: str, constants: FluidConstants) -> Base:
    """Another fluid's equation, for a pure fluid's ECS-NN."""
    base, fluid = scaled_model(name, constants)
    return base._replace(looped_below=_looped_below(fluid))


def scaled_model(name: str, constants: FluidConstants) -> tuple[Base, Fluid]:
    """Another fluid's equation scaled to these constants, its loops unexamined; and that fluid."""
    reference = reference_name(name)
    try:
        fluid = load(f"reference:{reference}" if reference else name)
    except InputError as error:
        raise InputError(
            f"the base must be {GENERALIZED}, {', '.join(BASES)}, a reference fluid or a model: {error}"
        ) from None
    if not isinstance(fluid, Fluid):
        raise InputError(f"the base {name} is a mixture; a pure fluid needs a pure base")
    published = fluid.provenance.get("origin") == "reference equation"
    helmholtz = helmholtz_from_record(reference_record(fluid.name)) if published else fluid.equation.helmholtz
    curve = fluid.equation.curve
    label = f"reference:{fluid.name}" if published else fluid.name
    f0, h0 = constants.Tc / float(curve.Tc), float(curve.rhoc) / constants.rhoc
    return Base(label, helmholtz.residual, f0, h0), fluid


def _looped_below(fluid: Fluid) -> float:
    saturation_map = SaturationMap.of(fluid.equation)
    Tc, pc, _ = saturation_map.critical
    found = physics.inspect(saturation_map, physics.Domain(saturation_map.T_low, 1.01 * Tc, pc), 60, 120)
    T = found.points[found.violated & (found.points[:, 2] == physics.ONE_LOOP), 0]
    # Well above the warmest false loop, the base's isotherms leave room for a constraint.
    return float((T.max() / Tc + 1) / 2) if len(T) else 0.0


def starting_ideal_gas(constants: FluidConstants, rows: Measurements) -> tuple[IdealGas, float]:
    """The literature's own function, or Planck-Einstein terms through a table and any measured cp0.

    The gas constant that goes with it comes second.
    """
    if constants.cp0 is None:
        published = helmholtz_from_record(reference_record(str(constants.compound.reference)), padded=True)
        return published.ideal, float(published.R)
    (T, cp0), measured = constants.cp0, rows[rows.is_kind(Kind.IDEAL_CP)]
    weight = np.append(1 / (constants.cp0_uncertainty * cp0), 1 / measured.u_value)
    T, cv0 = np.append(T, measured.T), np.append(cp0, measured.value) / GAS_CONSTANT - 1

    def amplitudes(ln_theta: Array) -> tuple[Array, Array]:
        half = np.exp(ln_theta) / (2 * T[:, None])
        modes = np.column_stack([np.ones(len(T)), (half / np.sinh(np.minimum(half, 300))) ** 2])
        # Amplitudes that cannot be negative keep cv0 positive and rising beyond the table.
        found = scipy.optimize.nnls(modes * weight[:, None], (cv0 - 1.5) * weight, maxiter=1000)[0]
        return found, (modes @ found + 1.5 - cv0) * weight

    guess = np.log(np.geomspace(250, 4000, _EINSTEIN_TERMS))
    ln_theta = scipy.optimize.least_squares(
        lambda x: amplitudes(x)[1], guess, bounds=np.log([30, 12000]), max_nfev=60
    ).x
    constant, *modes = amplitudes(ln_theta)[0]
    theta = np.exp(ln_theta) / constants.Tc
    ideal = IdealGas(
        constants.Tc,
        log=1.5 + constant,
        einstein_n=modes,
        einstein_theta=theta,
        einstein_sign=np.ones(len(modes)),
    )
    return ideal, GAS_CONSTANT
