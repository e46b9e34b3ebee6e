import jax
import jax.numpy as jnp
import numpy as np
import pytest

import ecsnn
from ecsnn.eos.residual import PURE
from ecsnn.eos.taylor import second_order
from ecsnn.properties.derivatives import residual_derivatives

WEIGHTS = np.array([0.5, -1.5, 2.0])


def by_jax(function, u, v):
    def of_both(z):
        return function(z[0], z[1])

    z = jnp.array([u, v])
    hessian = jax.jit(jax.hessian(of_both))(z)
    return [of_both(z), *jax.jit(jax.grad(of_both))(z), hessian[0, 0], hessian[0, 1], hessian[1, 1]]


@pytest.mark.parametrize(
    "function",
    [
        lambda u, v: u * v / (1 + u**3) - 2 / v + (3 - u),
        lambda u, v: jnp.dot(WEIGHTS, jnp.tanh(WEIGHTS * u + v)) * jnp.log1p(v) * jnp.sqrt(u),
        lambda u, v: jnp.where(u > v, jnp.exp(u * v), 1.0) + jnp.stack([u, v, 1.0]).sum() ** 2,
        lambda u, v: u**v + jnp.maximum(u, v) * jax.nn.softplus(v) + jnp.sin(v),
        lambda u, v: jax.lax.fori_loop(0, 3, lambda _, z: z * v + u * z**2, u),
    ],
    ids=["arithmetic", "arrays", "selection", "no rule of our own", "loop"],
)
def test_one_pass_gives_jaxs_own_derivatives(x64, function):
    found = jax.jit(lambda u, v: second_order(function, u, v))(0.9, 0.4)
    np.testing.assert_allclose(found, by_jax(function, 0.9, 0.4), rtol=1e-12)


def test_the_networks_local_expansion_changes_no_derivative(x64):
    residual = ecsnn.load("R1234yf").equation.helmholtz.residual
    expected = by_jax(lambda T, rho: residual.alphar(T, rho, PURE), 300.0, 9800.0)
    np.testing.assert_allclose(
        jax.jit(residual_derivatives)(residual, 300.0, 9800.0, PURE), expected, rtol=1e-10
    )
