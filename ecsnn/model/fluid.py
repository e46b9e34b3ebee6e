"""A pure fluid's model: the public face of the solvers."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np

from ecsnn.eos.distortion import Distorted
from ecsnn.eos.parameters import Covariance
from ecsnn.eos.residual import PURE, Residual
from ecsnn.errors import InputError, StateError
from ecsnn.model.info import Info
from ecsnn.model.inputs import broadcast_inputs, read_branch, read_keywords
from ecsnn.model.reference_state import reference_shift, zero_of_fluid
from ecsnn.model.uncertainty import standard_uncertainty
from ecsnn.properties.codes import CAUSES, Phase, Status
from ecsnn.properties.derivatives import residual_derivatives
from ecsnn.properties.state import Saturation, State
from ecsnn.runtime.arrays import PLAIN_SCALARS, Array, float64, has_jax_array, is_traced
from ecsnn.runtime.forking import fork_safe
from ecsnn.runtime.memory import is_concrete
from ecsnn.runtime.pointwise import Pointwise
from ecsnn.solvers.pure.batch import solve, solve_scalar
from ecsnn.solvers.pure.critical import refine_critical_point
from ecsnn.solvers.pure.equation import PureEquation, Validity
from ecsnn.solvers.pure.flash import PAIRS, Request

if TYPE_CHECKING:
    from ecsnn.transport.ecs import Transport


class Fluid(eqx.Module):
    """An immutable pytree. Get one from `ecsnn.load` or `ecsnn.train`."""

    equation: PureEquation
    info: Info = eqx.field(static=True)
    covariances: tuple[Covariance, ...] = ()
    transport: Transport | None = None  # without a fit, it is derived from the equation when first read

    # Equinox would wrap each method lookup in a pytree, which takes longer than solving a state.
    __getattribute__ = object.__getattribute__

    @property
    def name(self) -> str:
        return self.info.name

    @property
    def provenance(self) -> dict[str, Any]:
        """Sources, data hashes, settings, deviations and checks, as saved with the model."""
        return self.info.provenance

    @property
    def reference_state(self) -> str:
        """Which zero h and s have, in a few words: "IIR" or "CoolProp's default", say."""
        return zero_of_fluid(self.provenance)

    @property
    def molar_mass(self) -> Array:
        """kg/mol."""
        return self.equation.helmholtz.molar_mass[()]

    @property
    def validity(self) -> Validity:
        """The range that data back, with `T_min`, `T_max` and `p_max`."""
        return self.equation.validity

    @fork_safe
    def state(self, *, phase: str | Phase | None = None, **inputs: Any) -> State:
        """The stable state at two of T, p, q, rho_*, h_*, s_* and u_*, where * is molar or mass.

        `phase="liquid"` or `"vapor"` asks for that phase, metastable if need be. Arrays broadcast, and a
        point that fails is NaN with a `status` that says why; plain scalars raise `StateError` instead.
        """
        reading, equation = read_keywords(tuple(inputs), PAIRS), self.equation
        request, helmholtz = Request(reading.pair, read_branch(phase)), equation.helmholtz
        if request.branch is not None and "q" in request.pair:
            raise InputError("phase= cannot go with q, which already says what the phases are")
        first, second = inputs[reading.keywords[0]], inputs[reading.keywords[1]]
        concrete, R, molar_mass = is_concrete(equation), helmholtz.R, helmholtz.molar_mass
        on_host = concrete and not has_jax_array((first, second))
        if on_host:
            R, molar_mass = float(np.asarray(R)), float(np.asarray(molar_mass))
        if on_host and isinstance(first, PLAIN_SCALARS) and isinstance(second, PLAIN_SCALARS):
            values = solve_scalar(
                request, equation, *reading.molar((float(first), float(second)), molar_mass)
            )
            if values.status > Status.EXTRAPOLATED:
                raise StateError(self._failure(inputs, Status(int(values.status))))
            return State(values, R, molar_mass, None, self)
        is_traced((first, second))  # which refuses float32, while the caller's setting is still in force
        with float64():
            arrays = broadcast_inputs(
                dict(zip(reading.keywords, (first, second), strict=True)), np if on_host else jnp
            )
            return State(
                solve(request, equation, *reading.molar(arrays, molar_mass)), R, molar_mass, None, self
            )

    def _failure(self, inputs: dict[str, Any], status: Status) -> str:
        curve = self.equation.curve
        limit = {
            Status.TOO_COLD: f" ({curve.T_low:.6g} K)",
            Status.ABOVE_CRITICAL: f" ({curve.Tc:.7g} K, {curve.pc:.7g} Pa)",
        }.get(status, "")
        where = ", ".join(f"{name}={value:.10g}" for name, value in inputs.items())
        return f"{self.name} at {where}: {status.name}: {CAUSES[status]}{limit}"

    def saturation(self, *, T: Any = None, p: Any = None) -> Saturation:
        """The coexisting liquid and vapour at a temperature or a pressure."""
        if (T is None) == (p is None):
            raise InputError("saturation needs either T or p")
        given = {"T": T} if p is None else {"p": p}
        return Saturation(self.state(q=0.0, **given), self.state(q=1.0, **given))

    @property
    def critical(self) -> State:
        """The equation's own critical state, which need not be the measured one."""
        return self._critical_state()

    @fork_safe
    def _critical_state(self) -> State:
        helmholtz, T, rho = self.equation.helmholtz, self.equation.curve.Tc, self.equation.curve.rhoc
        if not is_traced(self.equation):
            T, rho = float(T), float(rho)
            stored = solve_scalar(Request(("T", "rho")), self.equation, T, rho)
            if abs(stored.dp_drho) < 1e-9 * float(helmholtz.R) * T:  # else the caller has changed weights
                return self.state(T=T, rho_molar=rho)
        T, rho = refine_critical_point(helmholtz, T, rho)
        return self.state(T=T, rho_molar=rho, phase="liquid")

    def alphar(self, T: Any, rho_molar: Any) -> Array:
        """Residual Helmholtz energy over RT of the homogeneous fluid, inside the two-phase region too."""
        return self._pointwise(_alphar, T, rho_molar)

    def shape_factors(self, T: Any, rho_molar: Any) -> tuple[Array, Array]:
        """(theta, phi), by which the network bends the base equation's temperature and density."""
        if not isinstance(self.equation.helmholtz.residual, Distorted):
            raise InputError(f"{self.name} has no network, and so no shape factors")
        return self._pointwise(_shape_factors, T, rho_molar)

    def second_virial(self, T: Any) -> Array:
        """B, m3/mol."""
        return self._pointwise(_virials, T, 0.0)[0]

    def third_virial(self, T: Any) -> Array:
        """C, m6/mol2."""
        return self._pointwise(_virials, T, 0.0)[1]

    @fork_safe
    def _pointwise(self, function: Callable[..., Any], T: Any, rho: Any) -> Any:
        residual, inputs = self.equation.helmholtz.residual, {"T": T, "rho_molar": rho}
        on_device = is_traced((residual, T, rho)) or has_jax_array((T, rho))
        with float64():
            found = Pointwise(function)(residual, *broadcast_inputs(inputs, jnp if on_device else np))
        if (
            isinstance(T, PLAIN_SCALARS)
            and isinstance(rho, PLAIN_SCALARS)
            and not (T > 0 and rho >= 0 and np.isfinite(found).all())
        ):
            raise StateError(f"{self.name} has no value at T={T:.10g}, rho_molar={rho:.10g}")
        return found

    @fork_safe
    def uncertainty(self, name: str | Sequence[str], *, phase: str | None = None, **inputs: Any) -> Array:
        """The standard uncertainty of the property `name` at a state, in that property's unit.

        A list of names gives a dict.
        """
        return standard_uncertainty(self, name, inputs, phase)

    def with_reference_state(self, convention: str) -> Fluid:
        """The same fluid with the zero of enthalpy and entropy of "IIR", "ASHRAE" or "NBP"."""
        helmholtz = self.equation.helmholtz
        h, s = reference_shift(convention, lambda **given: self.state(q=0.0, **given))
        helmholtz = dataclasses.replace(
            helmholtz, ideal=helmholtz.ideal.shifted(h / helmholtz.R, s / helmholtz.R)
        )
        equation = dataclasses.replace(self.equation, helmholtz=helmholtz)
        return dataclasses.replace(
            self, equation=equation, info=self.info.adding(reference_state=convention.upper())
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes one self-contained HDF5 file, whole or not at all."""
        from ecsnn.storage.model_file import save_model

        save_model(self, path)

    @fork_safe
    def _transport_property(self, name: str, state: State) -> Array:
        from ecsnn.model.transport import fluid_transport, transport_property

        return transport_property(self, fluid_transport, name, state)

    @fork_safe
    def _transport_status(self, name: str, state: State) -> Array:
        from ecsnn.model.transport_validity import transport_status

        with float64():
            return transport_status(self, name, state)

    def __repr__(self) -> str:
        return f"Fluid({self.name!r}, zero of h and s: {self.reference_state})"


def _alphar(residual: Residual, T: Array, rho: Array) -> Array:
    return residual.alphar(T, rho, PURE)


def _shape_factors(residual: Distorted, T: Array, rho: Array) -> tuple[Array, Array]:
    (f, h), (f0, h0) = residual.factors(T, rho, PURE), residual.factors.nominal(PURE)
    return f / f0, h / h0


def _virials(residual: Residual, T: Array, rho: Array) -> tuple[Array, Array]:
    found = residual_derivatives(residual, T, rho, PURE)
    return found.a_rho, found.a_rhorho
