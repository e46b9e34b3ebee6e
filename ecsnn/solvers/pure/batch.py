"""A batch of pure-fluid states as a routine for the runtime, with exact derivatives of every order."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any, final

import jax
import jax.numpy as jnp

from ecsnn.properties.codes import Status
from ecsnn.properties.point import EQUATION, Delegated
from ecsnn.properties.state import Values
from ecsnn.runtime.arrays import Array, Scalar, is_traced, namespace
from ecsnn.runtime.dispatch import run, run_scalar
from ecsnn.runtime.memory import is_concrete
from ecsnn.runtime.routine import AbstractRoutine, Columns, Motion, Subroutine
from ecsnn.solvers.pure.conditions import PhasePair, Unknowns, evaluate, gaps, newton_step
from ecsnn.solvers.pure.equation import PureEquation
from ecsnn.solvers.pure.flash import Solution, describe, flash
from ecsnn.solvers.pure.seeded import SEEDED_FROM, Seeded
from ecsnn.solvers.request import Request


@final
@dataclasses.dataclass(frozen=True)
class Flash(AbstractRoutine):
    request: Request
    differentiable: bool = False  # only derivatives need the phases' densities

    iterates = True
    shortcut_from = SEEDED_FROM

    def evaluate(self, model: PureEquation, *columns: Array) -> Solution:
        return flash(self.request, model, *columns).kept(self.differentiable)

    def blank(self, model: PureEquation, *columns: Array) -> Solution:
        xp = namespace(columns[0])
        zero = xp.zeros_like(columns[0])
        return Solution(Values.filled(zero, zero.astype(xp.int8)), zero, zero).kept(self.differentiable)

    def native_parts(self, model: PureEquation) -> tuple[PureEquation, list[Subroutine]]:
        return model.calling(), [Subroutine(EQUATION, model.helmholtz, 2)]

    @property
    def shortcut(self) -> Seeded | None:
        has_one = self.request.branch is None and "q" not in self.request.pair
        return Seeded(self.request, self.differentiable) if has_one else None

    def tangent(
        self, motion: Motion, columns: Columns, found: Solution, moves: Sequence[Array | None]
    ) -> Solution:
        """The implicit function theorem. The rule is differentiable itself, which gives the higher orders."""
        pair, values = self.request.pair, found.values
        solved = values.status <= Status.EXTRAPOLATED

        def kept(value: Scalar | None, otherwise: Scalar = 0.0) -> Array:
            return jnp.where(solved, value, otherwise)

        # A failed point is differentiated as a thin gas instead: its NaN would reach every weight's gradient.
        curve, saturated = motion.model_at(motion.arrays).curve, ~jnp.isnan(values.q)
        densities = (kept(rho, 0.1 * curve.rhoc) for rho in (found.liquid, found.vapor))
        z = Unknowns._make((kept(values.T, 1.5 * curve.Tc), *densities, jnp.where(saturated, values.q, 0.0)))
        inputs = [kept(column, 1.0) for column in columns]
        d_inputs = [kept(0.0 if move is None else move) for move in moves]

        split = saturated if self.request.can_split else None

        def phases_at(arrays: list[Array], z: Unknowns) -> PhasePair:
            return evaluate(Delegated.to(motion.model_at(arrays).helmholtz), z, split)._replace(split=None)

        def moved(function: Callable[..., Any], d_phases: PhasePair) -> Any:
            def at(phases: PhasePair, inputs: list[Array]) -> Any:
                return function(pair, phases._replace(split=split), *inputs)

            return jax.jvp(at, (phases, inputs), (d_phases, d_inputs))[1]

        phases, by_model = jax.jvp(lambda arrays: phases_at(arrays, z), (motion.arrays,), (motion.tangents,))
        dz = newton_step(pair, phases._replace(split=split), moved(gaps, by_model))
        _, by_state = jax.jvp(lambda z: phases_at(motion.arrays, z), (z,), (dz,))
        d_values = moved(describe, jax.tree.map(jnp.add, by_model, by_state))
        return jax.tree.map(kept, Solution(d_values, dz.liquid, dz.vapor))


def solve(request: Request, equation: PureEquation, a: Array, b: Array) -> Values:
    """`a` and `b` are float64 arrays of one shape and any kind."""
    return run(Flash(request, not is_concrete(equation) or is_traced((a, b))), equation, a, b).values


def solve_scalar(request: Request, equation: PureEquation, a: float, b: float) -> Values:
    return run_scalar(Flash(request), equation, a, b).values
