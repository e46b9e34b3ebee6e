"""What a pair adds to its components' own equations in the multi-fluid model."""

from __future__ import annotations

from typing import final

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Float

from ecsnn.eos.multiparameter import Terms
from ecsnn.eos.residual import floats, total
from ecsnn.runtime.arrays import Array


@final
class Departure(eqx.Module):
    """F alphar_ij(tau, delta), at the mixture's reduced state (Kunz and Wagner 2012, Eq. 11)."""

    F: Array = floats()
    terms: tuple[Terms, ...]

    def __call__(self, tau: Array, delta: Array) -> Array:
        return self.F * total(jnp.dot(terms.n, terms.each(tau, delta)) for terms in self.terms)

    def log_derivatives(self, ln_tau: Array, ln_delta: Array) -> Float[Array, "6 points"]:
        """The value and its derivatives, in the order of a `Jet`."""
        return self.F * total(terms.log_derivatives(ln_tau, ln_delta) for terms in self.terms)
