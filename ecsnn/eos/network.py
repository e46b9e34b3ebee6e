"""A feed-forward network with one hidden layer."""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import combinations_with_replacement
from typing import final

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from ecsnn.eos.residual import floats
from ecsnn.eos.taylor import quadratic
from ecsnn.runtime.arrays import Array

ACTIVATIONS: dict[str, Callable[[Array], Array]] = {"tanh": jnp.tanh, "arctan": jnp.arctan}


@final
class Network(eqx.Module):
    """output @ activation(hidden @ [inputs, 1]) + output_bias, for inputs scaled to about [-1, 1]."""

    activation: str = eqx.field(static=True)
    hidden: Float[Array, "neurons inputs_and_bias"] = floats()
    output: Float[Array, "outputs neurons"] = floats()
    output_bias: Float[Array, " outputs"] = floats()

    @classmethod
    def random(
        cls, rng: np.random.Generator, inputs: int, neurons: int, outputs: int, activation: str = "tanh"
    ) -> Network:
        """Neurons that turn over inside the input box, and an output near zero: a fit starts at its base."""
        slopes = rng.normal(size=(neurons, inputs))
        slopes *= rng.uniform(0.6, 2.0, (neurons, 1)) / np.linalg.norm(slopes, axis=1, keepdims=True)
        bias = -np.sum(slopes * rng.uniform(-1, 1, (neurons, inputs)), axis=1)
        output = 1e-3 * rng.normal(size=(outputs, neurons))
        return cls(activation, np.column_stack([slopes, bias]), output, np.zeros(outputs))

    @property
    def neurons(self) -> int:
        return int(self.hidden.shape[0])

    def widened(self, rng: np.random.Generator, neurons: int) -> Network:
        """The same function with more neurons, the new ones silent."""
        extra = Network.random(rng, self.hidden.shape[1] - 1, neurons - self.neurons, len(self.output_bias))
        output = np.hstack([self.output, np.zeros_like(extra.output)])
        return Network(self.activation, np.vstack([self.hidden, extra.hidden]), output, self.output_bias)

    def _weighted_inputs(self, inputs: Array) -> Array:
        # As a matrix product, vmap puts the batch on the last axis, which is what vectorises on a CPU.
        return jnp.matmul(self.hidden, jnp.append(inputs, 1.0))

    def __call__(self, inputs: Array) -> Array:
        return self.output @ ACTIVATIONS[self.activation](self._weighted_inputs(inputs)) + self.output_bias

    def derivatives(self, inputs: Array, order: int, varied: int = 2) -> list[Array]:
        """The outputs' derivatives of each order from 0 up, with respect to the first `varied` inputs.

        Entry k has shape (distinct derivatives, outputs), ordered as (uu, uv, vv) is for two inputs. A
        neuron sees the inputs through one weighted sum, so autodiff of its activation gives them all.
        """
        return [flat.reshape(-1, len(self.output)) for flat in self._flat_derivatives(inputs, order, varied)]

    def _flat_derivatives(self, inputs: Array, order: int, varied: int) -> list[Array]:
        sums, activation = self._weighted_inputs(inputs), ACTIVATIONS[self.activation]
        found = []
        for k in range(order + 1):
            choices = combinations_with_replacement(range(varied), k)
            weights = [
                math.prod((self.hidden[:, i] for i in choice), start=self.output) for choice in choices
            ]
            found.append(jnp.concatenate(weights) @ activation(sums))
            activation = _differentiated(activation)
        found[0] = found[0] + self.output_bias
        return found

    def near(self, inputs: Array) -> Quadratic:
        """The second-order expansion in the first two inputs.

        Autodiff then carries a dozen numbers per state instead of six arrays of neurons.
        """
        # Split into scalars: under vmap, a reshape would move the batch axis and copy everything.
        numbers = [number for flat in self._flat_derivatives(inputs, 2, 2) for number in flat]
        by_output = [numbers[k :: len(self.output)] for k in range(len(self.output))]
        return Quadratic(inputs[0], inputs[1], by_output, self.output_bias)

    def outputs(self, *inputs: Array) -> list[Array]:
        return list(self(jnp.stack(inputs)))


@final
class Quadratic(eqx.Module):
    """Stands in for a network around one point, with any inputs beyond the first two held fixed."""

    u: Array
    v: Array
    coefficients: list[list[Array]]  # by output: its value and derivatives
    output_bias: Float[Array, " outputs"]

    def outputs(self, *inputs: Array) -> list[Array]:
        du, dv = inputs[0] - self.u, inputs[1] - self.v
        return [quadratic(derivatives, du, dv) for derivatives in self.coefficients]


def _differentiated(function: Callable[[Array], Array]) -> Callable[[Array], Array]:
    return lambda z: jax.jvp(function, (z,), (jnp.ones_like(z),))[1]
