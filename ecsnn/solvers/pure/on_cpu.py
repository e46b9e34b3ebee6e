"""The pure-fluid solvers as native kernels, for plain numbers and NumPy arrays.

The equation is one kernel and each solver another that calls it. So a solver is compiled once for all
models, and a new shape of model compiles only its equation.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ecsnn.runtime.xla import in_threads, thread_count
from ecsnn.eos.helmholtz import Helmholtz
from ecsnn.eos.residual import Array
from ecsnn.runtime.native.kernel import Bound, NativeKernel
from ecsnn.properties.codes import Status
from ecsnn.properties.point import Point, point
from ecsnn.properties.state import Values
from ecsnn.solvers.pure.flash import Request, flash
from ecsnn.solvers.pure.equation import PureEquation
from ecsnn.solvers.pure.seeded import (
    SEEDED_FROM,
    Seeds,
    has_fast_path,
    needs_seeds,
    seed_grid,
    seeded_flash,
    seeds_from,
)

_CHUNK = 32_768  # states that a thread takes at a time


@NativeKernel
def _equation_kernel(helmholtz: Helmholtz, T: Array, rho: Array) -> Any:
    at = point(helmholtz, T, rho)
    return at.residual, at.ideal


@NativeKernel
def _flash_kernel(equation: PureEquation, a: Array, b: Array, *, request: Request) -> Values:
    return flash(request, equation, a[None], b[None]).values


@NativeKernel
def _seeded_kernel(
    model: tuple[PureEquation, Seeds | None], a: Array, b: Array, *, request: Request
) -> Values:
    return seeded_flash(request, *model, a[None], b[None]).values


class CpuSolver:
    """One equation, with the kernels bound to it so far.

    A solver may have no native form, since a newer JAX can trace it into operations that are not known here.
    Its calls then give None, and are left to XLA.
    """

    def __init__(self, equation: PureEquation, callee: Bound) -> None:
        self._equation, self._callee = equation.calling(), callee
        self._safe: dict[Request, Bound | None] = {}
        self._fast: dict[Request, Bound | None] = {}

    @classmethod
    def of(cls, equation: PureEquation) -> CpuSolver | None:
        """None if the equation uses an operation that only XLA has."""
        callee = _equation_kernel.bind(equation.helmholtz, 2)
        return None if callee is None else cls(equation, callee)

    def _safe_kernel(self, request: Request) -> Bound | None:
        if request not in self._safe:
            self._safe[request] = _flash_kernel.bind(self._equation, 2, self._callee, request=request)
        return self._safe[request]

    def _fast_kernel(self, request: Request, safe: Bound) -> Bound | None:
        if request not in self._fast:
            seeds = None
            if needs_seeds(request):
                low, high, a, b = seed_grid(request.pair, self._equation, self._points)
                seeds = seeds_from(low, high, _solve(safe, None, a, b))
            self._fast[request] = _seeded_kernel.bind(
                (self._equation, seeds), 2, self._callee, request=request
            )
        return self._fast[request]

    def _points(self, helmholtz: Helmholtz, T: Array, rho: Array) -> Point:
        return Point.of(helmholtz, T, rho, self._callee(T, rho))

    def scalar(self, request: Request, a: float, b: float) -> Values | None:
        safe = self._safe_kernel(request)
        return None if safe is None else Values._make(safe.one(a, b))

    def batch(self, request: Request, a: Array, b: Array) -> Values | None:
        """Without a native fast path, the safe one solves every point."""
        if (safe := self._safe_kernel(request)) is None:
            return None
        seeded = len(a) >= SEEDED_FROM and has_fast_path(request)
        return _solve(safe, self._fast_kernel(request, safe) if seeded else None, a, b)


def _solve(safe: Bound, fast: Bound | None, a: Array, b: Array) -> Values:
    size = len(a)
    results, stride = safe.empty(size), min(_CHUNK, max(-(-size // thread_count()), 2048))

    def solve(start: int) -> None:
        first, second, *out = (column[start : start + stride] for column in (a, b, *results))
        (fast or safe)(first, second, out=out)
        if fast is not None and len(left := np.flatnonzero(Values(*out).status > Status.EXTRAPOLATED)):
            for whole, part in zip(out, safe(first[left], second[left]), strict=True):
                whole[left] = part

    if size > stride:
        in_threads(solve, range(0, size, stride))
    else:
        solve(0)
    return Values(*results)
