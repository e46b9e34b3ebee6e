"""What CoolProp calls trivial outputs: the numbers of a fluid or blend that need no state."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ecsnn.errors import InputError
from ecsnn.model.fluid import Fluid
from ecsnn.model.mixture import Model
from ecsnn.runtime.arrays import Scalar, float64
from ecsnn.runtime.forking import fork_safe


def mean(of_fluid: Callable[[Fluid], Scalar]) -> Callable[[Model], float]:
    """CoolProp gives a mixture the mole-fraction mean of its components' constants, even of their limits."""
    return lambda model: float(np.array([*map(of_fluid, model.components)]) @ model._usual_x)


molar_mass = mean(lambda fluid: fluid.molar_mass)
gas_constant = mean(lambda fluid: fluid.equation.helmholtz.R)


def recorded(model: Model, name: str) -> float:
    value = model.provenance.get("constants", {}).get(name)
    if value is None:
        raise InputError(f"{model.name} has no value of {name}")
    return float(value)


def triple_temperature(fluid: Fluid) -> float:
    """Where a reference equation stops short of the triple point, CoolProp gives its lowest temperature."""
    if fluid.provenance.get("origin") == "reference equation":
        return float(fluid.validity.T_min)
    return recorded(fluid, "T_triple")


def critical_point(model: Model) -> tuple[float, float, float]:
    """T, p and molar density."""
    if isinstance(model, Fluid):
        curve = model.equation.curve
        return float(curve.Tc), float(curve.pc), float(curve.rhoc)
    state = model.critical
    return float(state.T), float(state.p), float(state.rho_molar)


@fork_safe
def reducing_state(model: Model) -> tuple[float, float]:
    """The T and molar density that make tau and delta."""
    with float64():
        T, rho = model._parts.residual.scales(model._usual_x)
        return float(T), float(rho)
