"""Second-order forward-mode autodiff in two variables, in one pass over a function's jaxpr.

Nesting `jax.jvp` gives the same numbers with three times the operations and ten times the divisions, and
those set both the run time and the compile time of every kernel. Only sums, products and quotients have
rules of their own here; all else is left to JAX.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jax.extend import core

from ecsnn.runtime.arrays import Array

# A value and its derivatives by u, v, uu, uv and vv. None is a derivative known to be zero.
_Parts = list[Any]
_Binary = Callable[[Array, Array], Array]
_SECOND_ORDER = ((3, 1, 1), (4, 1, 2), (5, 2, 2))  # each second derivative, and the first ones it is made of
_ELEMENTWISE = {"exp", "expm1", "log", "log1p", "sqrt", "rsqrt", "tanh", "atan", "integer_pow", "square"}
_LINEAR = {"neg", "broadcast_in_dim", "reshape", "squeeze", "slice", "transpose", "reduce_sum", "concatenate"}


def second_order(function: Callable[[Array, Array], Array], u: Array, v: Array) -> list[Array]:
    """The value of a scalar function, then its derivatives by u, v, uu, uv and vv."""
    u, v = jnp.asarray(u, dtype=float), jnp.asarray(v, dtype=float)
    one = jnp.ones_like(u)
    seeds = [[u, one, None, None, None, None], [v, None, one, None, None, None]]
    (found,) = _interpret(jax.make_jaxpr(function)(u, v), seeds)
    return _filled(found)


def quadratic(derivatives: Sequence[Array], du: Array, dv: Array) -> Array:
    """The expansion that a result of `second_order` gives, at a step away."""
    value, by_u, by_v, by_uu, by_uv, by_vv = derivatives
    return value + du * (by_u + 0.5 * by_uu * du + by_uv * dv) + dv * (by_v + 0.5 * by_vv * dv)


def _constant(value: Array) -> _Parts:
    return [value, None, None, None, None, None]


def _varies(jet: _Parts) -> bool:
    return any(part is not None for part in jet[1:])


def _filled(jet: _Parts) -> _Parts:
    return [jnp.zeros_like(jet[0]) if part is None else part for part in jet]


def _interpret(closed: core.ClosedJaxpr, arguments: Sequence[_Parts]) -> list[_Parts]:
    jaxpr = closed.jaxpr
    known = dict(
        zip([*jaxpr.constvars, *jaxpr.invars], [*map(_constant, closed.consts), *arguments], strict=True)
    )

    def read(atom: core.Var | core.Literal) -> _Parts:
        return _constant(atom.val) if isinstance(atom, core.Literal) else known[atom]

    for equation in jaxpr.eqns:
        found = _propagate(equation, [read(atom) for atom in equation.invars])
        known.update(zip(equation.outvars, found, strict=True))
    return [read(atom) for atom in jaxpr.outvars]


def _propagate(equation: core.JaxprEqn, jets: list[_Parts]) -> list[_Parts]:
    name, outputs = equation.primitive.name, [variable.aval for variable in equation.outvars]
    operation = _as_function(equation)
    if name in ("jit", "pjit") and any(map(_varies, jets)):
        return _interpret(equation.params["jaxpr"], jets)
    if not any(map(_varies, jets)) or not any(jnp.issubdtype(out.dtype, jnp.floating) for out in outputs):
        return [_constant(value) for value in operation(*(jet[0] for jet in jets))]

    def apply(*values: Array) -> Array:
        return operation(*values)[0]

    if name in ("add", "add_any", "sub"):
        found = [_sum(a, b if name != "sub" or b is None else -b) for a, b in zip(*jets, strict=True)]
    elif name in ("mul", "dot_general"):
        found = _product(apply, *jets)
    elif name == "div":
        found = _quotient(*jets)
    elif name in _ELEMENTWISE:
        found = _chain(apply, jets[0])
    elif name in _LINEAR or name in ("select_n", "convert_element_type"):
        fixed = jets[:1] if name == "select_n" else []
        columns = zip(*jets[len(fixed) :], strict=True), zip(*map(_filled, jets[len(fixed) :]), strict=True)
        found = [
            apply(*(jet[0] for jet in fixed), *filled) if any(part is not None for part in parts) else None
            for parts, filled in zip(*columns, strict=True)
        ]
    else:
        return _by_nested_jvp(operation, jets)
    return [[None if part is None else jnp.broadcast_to(part, outputs[0].shape) for part in found]]


def _as_function(equation: core.JaxprEqn) -> Callable[..., list[Array]]:
    def operation(*values: Array) -> list[Array]:
        bound = equation.primitive.get_bind_params(equation.params)
        functions, parameters = bound if isinstance(bound, tuple) else ((), bound)
        found = equation.primitive.bind(*functions, *values, **parameters)
        return list(found) if equation.primitive.multiple_results else [found]

    return operation


def _sum(a: Array | None, b: Array | None) -> Array | None:
    return b if a is None else a if b is None else a + b


def _times(a: Array | None, b: Array | None, multiply: _Binary = jnp.multiply) -> Array | None:
    return None if a is None or b is None else multiply(a, b)


def _cross_terms(a: _Parts, b: _Parts, i: int, j: int, multiply: _Binary = jnp.multiply) -> Array | None:
    first = _times(a[i], b[j], multiply)
    return _sum(first, first if i == j else _times(a[j], b[i], multiply))


def _product(multiply: _Binary, a: _Parts, b: _Parts) -> _Parts:
    found: _Parts = [multiply(a[0], b[0])]
    found += [_sum(_times(a[k], b[0], multiply), _times(a[0], b[k], multiply)) for k in range(1, 6)]
    for k, i, j in _SECOND_ORDER:
        found[k] = _sum(found[k], _cross_terms(a, b, i, j, multiply))
    return found


def _quotient(a: _Parts, b: _Parts) -> _Parts:
    """The product rule on a = q b, solved for q with a single division."""
    reciprocal = 1 / jnp.asarray(b[0])
    q = _constant(a[0] * reciprocal)
    for k, i, j in ((1, 0, 0), (2, 0, 0), *_SECOND_ORDER):
        rest = _sum(_times(q[0], b[k]), _cross_terms(q, b, i, j) if i else None)
        q[k] = _times(_sum(a[k], None if rest is None else -rest), reciprocal)
    return q


def _chain(function: Callable[[Array], Array], a: _Parts) -> _Parts:
    ones = lax.full_like(a[0], 1)
    (value, slope), (_, curvature) = jax.jvp(lambda z: jax.jvp(function, (z,), (ones,)), (a[0],), (ones,))
    found = [value, *(_times(slope, part) for part in a[1:])]
    for k, i, j in _SECOND_ORDER:
        found[k] = _sum(found[k], _times(curvature, _times(a[i], a[j])))
    return found


def _by_nested_jvp(operation: Callable[..., list[Array]], jets: list[_Parts]) -> list[_Parts]:
    moving = [index for index, jet in enumerate(jets) if _varies(jet)]
    parts = list(zip(*(_filled(jets[index]) for index in moving), strict=True))

    def of_moving(*values: Array) -> list[Array]:
        changed = dict(zip(moving, values, strict=True))
        return operation(*(changed.get(index, jet[0]) for index, jet in enumerate(jets)))

    found: list[Any] = [operation(*(jet[0] for jet in jets)), None, None, None, None, None]
    for k, i, j in _SECOND_ORDER:
        if any(jets[index][part] is not None for index in moving for part in (i, j, k)):
            (_, found[i]), (_, found[k]) = jax.jvp(
                lambda values, tangents: jax.jvp(of_moving, values, tangents),
                (parts[0], parts[i]),
                (parts[j], parts[k]),
            )
    return [
        [None if part is None else part[n] for part in found]
        if jnp.issubdtype(value.dtype, jnp.floating)
        else _constant(value)
        for n, value in enumerate(found[0])
    ]
