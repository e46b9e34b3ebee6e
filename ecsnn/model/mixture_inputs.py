"""Turns a call's composition and other inputs into one flat batch, and results back into the call's shape."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from ecsnn.errors import InputError
from ecsnn.model.inputs import broadcast_inputs
from ecsnn.runtime.arrays import PLAIN_SCALARS, Array, has_jax_array, is_traced
from ecsnn.runtime.vectorised import namespace_for

# Fractions written to three decimals may miss 1 by this much; they are rescaled.
_SUM_TOLERANCE = 2e-3
_ROUNDING = 1e-12  # as in 1 - 0.9 - 0.1


class Batch(NamedTuple):
    """At least one point: an empty call is padded with one that fails."""

    z: Float[Array, "components points"]  # NaN where the composition is unusable
    columns: list[Array]
    shape: tuple[int, ...]
    plain: bool  # one state given as plain numbers, whose failure is an error
    on_device: bool

    def shaped(self, result: Any) -> Any:
        """Arrays of (points,) or (components, points) in the call's shape, with the components last."""

        def restore(rows: Array) -> Array:
            rows = rows[..., : int(np.prod(self.shape))].T.reshape(self.shape + rows.shape[:-1])
            return jnp.asarray(rows) if self.on_device else np.asarray(rows)[()]

        return jax.tree.map(restore, result)


def plain_fractions(x: Any, x_mass: Any, molar_mass: Array) -> Float[Array, " components"] | None:
    """The mole fractions of one usable composition in plain numbers; None leaves all else to `read_batch`."""
    given = x if x_mass is None else x_mass if x is None else None
    given = given.tolist() if type(given) is np.ndarray else given
    if not isinstance(given, list | tuple) or len(given) != len(molar_mass):
        return None
    if not all(isinstance(each, PLAIN_SCALARS) and each >= 0 for each in given):
        return None
    z = np.array(given, float) / (1.0 if x_mass is None else molar_mass)
    return z / z.sum() if abs(sum(given) - 1) <= _SUM_TOLERANCE else None


def read_batch(
    model: object, names: Sequence[str], molar_mass: Array, x: Any, x_mass: Any, inputs: dict[str, Any]
) -> Batch:
    """Call it under `float64()`. `model` only tells whether a transformation is looking at it."""
    if (x is None) == (x_mass is None):
        raise InputError(f"give the composition as either x or x_mass, with fractions of {', '.join(names)}")
    keyword, fractions = ("x", x) if x_mass is None else ("x_mass", x_mass)
    given = [*inputs.values(), *(fractions if isinstance(fractions, list | tuple) else [fractions])]
    on_device, traced = has_jax_array(given), is_traced((model, given))
    xp = namespace_for(model, given)
    if xp is jnp and isinstance(fractions, list | tuple) and has_jax_array(fractions):
        fractions = jnp.stack(jnp.broadcast_arrays(*fractions), axis=-1)
    (z,) = broadcast_inputs({keyword: fractions}, xp)
    if z.shape[-1:] != (len(names),):
        raise InputError(
            f"{keyword} needs {len(names)} fractions on its last axis, of {', '.join(names)}; "
            f"its shape is {z.shape}"
        )
    usable = (z >= -_ROUNDING).all(axis=-1) & (abs(z.sum(axis=-1) - 1) <= _SUM_TOLERANCE)
    if z.ndim == 1 and xp is np and not usable:
        raise InputError(f"{keyword} must be fractions from 0 to 1 that sum to 1; got {z.tolist()}")
    *columns, usable = broadcast_inputs(inputs | {f"{keyword} (without its last axis)": usable}, xp)
    shape, usable = usable.shape, usable[..., None] > 0
    z = xp.where(usable, xp.where(z < 0, 0.0, z), 1.0) / (1.0 if x_mass is None else molar_mass)
    z = xp.where(usable, z / z.sum(axis=-1, keepdims=True), np.nan).reshape(-1, len(names)).T
    columns = [column.ravel() for column in columns]
    if z.size == 0:
        z, columns = xp.full((len(names), 1), np.nan), [xp.full(1, np.nan) for _ in columns]
    plain = (
        shape == ()
        and not (on_device or traced)
        and all(isinstance(v, PLAIN_SCALARS) for v in inputs.values())
    )
    return Batch(z if xp is jnp else np.ascontiguousarray(z), columns, shape, plain, on_device or traced)
