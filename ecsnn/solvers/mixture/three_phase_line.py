"""A binary's three-phase line: the bubble point of any liquid that splits in two."""

from __future__ import annotations

import functools

import jax
import jax.numpy as jnp
import numpy as np

from ecsnn.errors import InputError
from ecsnn.properties.codes import Status
from ecsnn.runtime.arrays import Array, is_traced
from ecsnn.solvers.mixture.azeotrope import boiling
from ecsnn.solvers.mixture.batch import solve
from ecsnn.solvers.mixture.equation import MixtureEquation
from ecsnn.solvers.mixture.three_phase_batch import solve_fully
from ecsnn.solvers.request import Request

# Closer together at the ends, where a gap between molecules of unlike size lies.
_SCANNED = (1 - np.cos(np.linspace(0, np.pi, 66)[1:-1])) / 2


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def immiscible_fraction(name: str, equation: MixtureEquation, given: Array) -> Array:
    """The first mole fraction of a liquid that boils as two at this T or p, else NaN."""
    if is_traced((equation, given)):
        raise InputError("a three-phase point cannot be found under jit or vmap: pass it an array instead")
    request, given = Request((name, "q")), np.asarray(given)
    x = np.full(len(given), np.nan)

    def try_at(points: Array, fractions: Array) -> None:
        if len(points):
            found = solve_fully(request, equation, boiling(fractions, given[points])).has_three
            x[points[found]] = fractions[found]

    try_at(np.arange(len(x)), np.full(len(x), 0.5))
    if len(left := np.flatnonzero(np.isnan(x) & (given > 0) & (given < np.inf))):
        # Within a gap no single liquid boils. Nor does one beyond a critical point, so several are tried.
        scan = solve(
            request, equation, boiling(np.tile(_SCANNED, len(left)), given[left].repeat(len(_SCANNED)))
        )
        status = np.asarray(scan.whole.status).reshape(len(left), -1)
        for suspects in (status == Status.THREE_PHASES, status > Status.EXTRAPOLATED):
            rank = suspects.cumsum(axis=1)
            for quantile in (0.5, 0.1, 0.9):
                rows = suspects.any(axis=1) & np.isnan(x[left])
                try_at(left[rows], _SCANNED[(rank >= quantile * rank[:, -1:]).argmax(axis=1)][rows])
    return x


@immiscible_fraction.defjvp
def _immiscible_fraction_jvp(name: str, primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    """The three phases are the same for any feed among them, so the feed need not move."""
    x = jnp.asarray(immiscible_fraction(name, *primals))
    return x, jnp.zeros_like(x)
