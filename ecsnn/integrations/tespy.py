"""ecsnn's models as a fluid property engine of TESPy, which the "tespy" extra installs."""

from __future__ import annotations

import math
from typing import Any, final

import numpy as np

from ecsnn.errors import InputError, StateError
from ecsnn.integrations._constants import critical_point, molar_mass
from ecsnn.integrations._models import find_model, is_pseudo_pure
from ecsnn.integrations._notices import transport_with_notice
from ecsnn.model.fluid import Fluid
from ecsnn.properties.state import State

try:
    from tespy.tools.fluid_properties.wrappers import FluidPropertyWrapper, wrapper_registry
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(f'{error}: install ecsnn with its "tespy" extra', name=error.name) from error

__all__ = ["EcsnnWrapper"]

_REMEMBERED = 16
_FRACTIONS = {"": "x", "molar": "x", "mass": "x_mass"}
_BEYOND_T_MAX = 1.45  # what TESPy's CoolProp engine allows over an equation's stated limit
# A fit to a narrow band of data must still let an iteration pass through these multiples of Tc and pc.
_LEAST_T_MAX, _LEAST_P_MAX = 1.5, 10.0


def _solvable_range(fluid: Fluid) -> np.ndarray:
    """T_min, T_max, p_min and p_max. For a reference equation they are those of TESPy's CoolProp engine."""
    (T_min, T_max, p_max), curve, provenance = fluid._limits, fluid.equation.curve, fluid.provenance
    if provenance.get("origin") != "reference equation":
        # No lower than need be: TESPy takes it for the triple point, in exergy and in condensing flue gas.
        T_min = max(float(curve.T_low), min(provenance.get("constants", {}).get("T_triple") or 0.0, T_min))
        T_max, p_max = max(T_max, _LEAST_T_MAX * float(curve.Tc)), max(p_max, _LEAST_P_MAX * float(curve.pc))
    return np.array([T_min, _BEYOND_T_MAX * T_max, curve.pressure(np.array(T_min)), p_max])


@final
@wrapper_registry
class EcsnnWrapper(FluidPropertyWrapper):
    """`connection.set_attr(fluid={name: 1}, fluid_engines={name: EcsnnWrapper})`.

    The name and the zero of h and s are as for `PropsSI`; fractions need a basis: "R32[0.7]&R125[0.3]|mass".
    There is no keyword for a model: TESPy saves only the name, and a reloaded network would change fluid.
    """

    def __init__(self, fluid: str, back_end: str | None = None, **options: Any) -> None:
        super().__init__(fluid, back_end)
        name, _, basis = fluid.partition("|")
        if options or basis not in _FRACTIONS:
            raise InputError(f"{fluid}: EcsnnWrapper does not know {', '.join(options) or basis}")
        if "[" in name and not basis:
            raise InputError(f"{fluid}: append |mass or |molar, to say what the fractions are")
        self.model = find_model(f"{back_end}::{name}" if back_end else name, _FRACTIONS[basis])
        self._states: dict[tuple[tuple[str, float], ...], State] = {}
        self._molar_mass = molar_mass(self.model)
        self._T_crit, self._p_crit, self._rho_crit = critical_point(self.model)
        # TESPy keeps its iterates within these limits. They say where the model solves, not where data are.
        # A blend's are the mean of its components', as in CoolProp.
        limits = self.model._usual_x @ [*map(_solvable_range, self.model.components)]
        self._T_min, self._T_max, self._p_min, self._p_max = map(float, limits)
        is_blend = len(self.model.components) > 1
        if is_blend:
            self.mixture_type = basis or "molar"
        self._is_mixture = is_blend and not is_pseudo_pure(self.model)

    def state(self, **inputs: Any) -> State:
        """As the model's `state`; its `status` tells whether a result is extrapolated.

        TESPy asks for one property at a time, so the latest states are kept.
        """
        inputs = {name: float(value) for name, value in inputs.items()}
        key = tuple(inputs.items())
        found = self._states.get(key)
        if found is None:
            if len(self._states) >= _REMEMBERED:
                self._states.clear()
            found = self._states[key] = self.model.state(**inputs)
        return found

    def _transport(self, name: str, state: State) -> float:
        # An iterate out of range is no news: only the converged state matters.
        value = float(transport_with_notice(self.model.name, state, name, of_range=False))
        if math.isnan(value):
            raise StateError(f"{self.model.name} has no {name} in two phases, at {state}")
        return value

    def _is_below_T_critical(self, T: float) -> bool:
        return self._T_crit > T

    def get_T_max(self, p: float) -> float:
        return self._T_max

    def isentropic(self, p_1: float, h_1: float, p_2: float) -> float:
        return self.h_ps(p_2, self.s_ph(p_1, h_1))

    def phase_ph(self, p: float, h: float) -> str:
        state = self.state(p=p, h_mass=h)
        if not math.isnan(state.q):
            return "tp"
        if self._T_crit < state.T:
            return "sc" if p > self._p_crit else "g"
        return "l" if state.rho_molar > self._rho_crit else "g"

    def Q_ph(self, p: float, h: float) -> float:
        """As TESPy's CoolProp engine: 0 or 1 for a pure liquid or vapour below Tc and pc; else -1."""
        state = self.state(p=p, h_mass=h)
        if not math.isnan(state.q):
            return float(state.q)
        if self._is_mixture or p > self._p_crit or self._T_crit < state.T:
            return -1.0
        return float(self.phase_ph(p, h) == "g")

    def T_ph(self, p: float, h: float) -> float:
        return float(self.state(p=p, h_mass=h).T)

    def T_ps(self, p: float, s: float) -> float:
        return float(self.state(p=p, s_mass=s).T)

    def h_pT(self, p: float, T: float) -> float:
        return float(self.state(p=p, T=T).h_mass)

    def h_ps(self, p: float, s: float) -> float:
        return float(self.state(p=p, s_mass=s).h_mass)

    def h_pQ(self, p: float, Q: float) -> float:
        return float(self.state(p=p, q=Q).h_mass)

    def h_QT(self, Q: float, T: float) -> float:
        return float(self.state(q=Q, T=T).h_mass)

    def s_ph(self, p: float, h: float) -> float:
        return float(self.state(p=p, h_mass=h).s_mass)

    def s_pT(self, p: float, T: float) -> float:
        return float(self.state(p=p, T=T).s_mass)

    def s_QT(self, Q: float, T: float) -> float:
        return float(self.state(q=Q, T=T).s_mass)

    def d_ph(self, p: float, h: float) -> float:
        return float(self.state(p=p, h_mass=h).rho_mass)

    def d_pT(self, p: float, T: float) -> float:
        return float(self.state(p=p, T=T).rho_mass)

    def d_QT(self, Q: float, T: float) -> float:
        return float(self.state(q=Q, T=T).rho_mass)

    def p_sat(self, T: float) -> float:
        return float(self.state(T=T, q=0.5).p)

    def T_bubble(self, p: float) -> float:
        return float(self.state(p=p, q=0.0).T)

    T_sat = T_bubble

    def p_bubble(self, T: float) -> float:
        return float(self.state(T=T, q=0.0).p)

    def T_dew(self, p: float) -> float:
        return float(self.state(p=p, q=1.0).T)

    def p_dew(self, T: float) -> float:
        return float(self.state(T=T, q=1.0).p)

    def p_sat_TQ(self, T: float, Q: float) -> float:
        return float(self.state(T=T, q=Q).p)

    def viscosity_ph(self, p: float, h: float) -> float:
        return self._transport("viscosity", self.state(p=p, h_mass=h))

    def viscosity_pT(self, p: float, T: float) -> float:
        return self._transport("viscosity", self.state(p=p, T=T))

    def viscosity_pQ(self, p: float, Q: float) -> float:
        return self._transport("viscosity", self.state(p=p, q=Q))

    def conductivity_ph(self, p: float, h: float) -> float:
        return self._transport("conductivity", self.state(p=p, h_mass=h))

    def conductivity_pT(self, p: float, T: float) -> float:
        return self._transport("conductivity", self.state(p=p, T=T))
