"""The bank of terms that a multiparameter equation is chosen from (Span 2000, Sections 4.4.1 and 4.5.3)."""

from __future__ import annotations

import itertools

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from ecsnn.eos.multiparameter import GaussianTerms, Multiparameter, PowerTerms, Terms
from ecsnn.eos.residual import as_floats
from ecsnn.eos.taylor import second_order
from ecsnn.runtime.arrays import Array, Scalar
from ecsnn.runtime.blocks import in_blocks
from ecsnn.runtime.xla import quick_kernel

# Exponents (d, t, c). High powers of tau come only with a steep decay in density, or the liquid runs wild.
_POWERS = (
    (range(1, 5), (0, 0.125, 0.25, 0.5, 0.75, 1, 1.25, 1.5, 2, 2.5, 3), [0]),
    (range(5, 9), (0, 0.25, 0.5, 1, 1.5, 2), [0]),
    (range(1, 11), (0, 0.5, 1, 1.5, 2, 2.5, 3, 4, 5, 6), [1]),
    (range(1, 11), (0, 1, 2, 3, 4, 5, 6, 8, 10, 12), [2]),
    ((1, 2, 3, 4, 6, 8, 10, 12), (1, 3, 6, 9, 12, 16), [3]),
    ((2, 4, 6, 9, 12), (2, 6, 12, 20), [4]),
)
# (d, t, eta, epsilon, beta, gamma): broad bells; narrow ones at the critical point and in the liquid; and
# some for a polar fluid's gas.
_GAUSSIANS = (
    ((1, 3), [1], (1, 3), (0.3, 0.7, 1.1, 1.6, 2.2), (0.5, 2, 8), (0.7, 1, 1.3, 1.8)),
    ([2], [1], (4, 15), (0.6, 1, 1.4), (25, 150), (0.9, 1.05, 1.2)),
    ([2], [1], (0.7, 3), (1.8, 2.4, 3), (25, 100), (0.85, 1, 1.1, 1.2, 1.3, 1.45, 1.6, 1.8)),
    ((1, 2, 3), (1, 3, 6, 10), (3, 10, 40), (-0.3, 0), [0], [0]),
)
_BLOCK = 128


def bank_of_terms(Tc: Scalar, rhoc: Scalar) -> Multiparameter:
    """Every candidate, with a coefficient of one."""
    (d, t, c), bells = (
        np.array([term for ranges in table for term in itertools.product(*ranges)], dtype=float).T
        for table in (_POWERS, _GAUSSIANS)
    )
    terms = PowerTerms(np.ones(len(d)), d, t, c > 0, c), GaussianTerms(np.ones(bells.shape[1]), *bells)
    return Multiparameter(as_floats(Tc), as_floats(rhoc), terms)


def with_coefficients(bank: Multiparameter, n: Array, padded_to: int = 0) -> Multiparameter:
    """The equation of those terms whose entry in `n` is not zero."""
    groups = []
    for terms, own in zip(bank.terms, np.split(n, [len(bank.terms[0].n)]), strict=True):
        columns = {name: column[own != 0] for name, column in (vars(terms) | {"n": own}).items()}
        groups.append(type(terms)(**columns).padded(max(padded_to, len(columns["n"]))))
    return Multiparameter(bank.T_reducing, bank.rho_reducing, tuple(groups))


@quick_kernel
def _block(bank: Multiparameter, T: Array, rho: Array) -> Array:
    def at_state(T: Array, rho: Array) -> Array:
        def derivatives(terms: Terms) -> Array:
            return jnp.stack(
                second_order(lambda T, rho: terms.each(bank.T_reducing / T, rho / bank.rho_reducing), T, rho)
            )

        return jnp.concatenate([derivatives(terms) for terms in bank.terms], axis=1)

    return jax.vmap(at_state)(T, rho)


def term_derivatives(bank: Multiparameter, T: Array, rho: Array) -> Float[Array, "states 6 terms"]:
    """The six `ResidualDerivatives` of each term."""
    return in_blocks(_block, bank, T, rho, length=_BLOCK)
