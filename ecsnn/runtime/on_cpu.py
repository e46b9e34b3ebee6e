"""Runs a routine as native code, for plain numbers and NumPy arrays.

A subroutine is a kernel of its own. So a solver is compiled once for all models, and a new shape of model
compiles only its equation.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from ecsnn.runtime.arrays import Scalar
from ecsnn.runtime.memory import detached, on_host, remembered
from ecsnn.runtime.native.kernel import Bound, NativeKernel
from ecsnn.runtime.routine import AbstractRoutine, AbstractShortcut, at_one_point
from ecsnn.runtime.threads import in_chunks

_WORTH_ORDERING = 256  # fewer points have too few neighbours that are alike
_MOST_CHUNK = 32_768  # points that a thread takes at a time


def _at_point(model: Any, *values: Any, routine: AbstractRoutine) -> Any:
    return routine.at_point(model, *values)


_kernel, _derivative_kernel = NativeKernel(_at_point), NativeKernel(_at_point, drops_zeros=True)


@NativeKernel
def _shortcut_kernel(model: tuple[Any, Any], *values: Any, shortcut: AbstractShortcut) -> Any:
    return at_one_point(functools.partial(shortcut.evaluate, *model), values)


class NativeRunner:
    """One routine with one model's numbers."""

    def __init__(self, routine: AbstractRoutine, kernel: Bound, model: Any, caller: Any) -> None:
        self._routine, self.kernel = routine, kernel
        # Only ordering and shortcuts need the models again.
        needed = routine.iterates or routine.shortcut
        kept: tuple[Any, Any] = detached((model, caller)) if needed else (None, None)
        self._model, self._caller = kept

    @functools.cached_property
    def _shortcut(self) -> tuple[AbstractShortcut, Bound] | None:
        """Without a native form of the shortcut, the routine itself solves every point."""
        if (shortcut := self._routine.shortcut) is None:
            return None
        model, caller, kernel = self._model, self._caller, self.kernel
        table = shortcut.table_for(model, lambda *columns: kernel.structure.unflatten(kernel(*columns)))
        quick = _shortcut_kernel.bind((caller, table), kernel.inputs, kernel.callees, shortcut=shortcut)
        return None if quick is None else (shortcut, quick)

    def scalar(self, *values: Scalar) -> Any:
        return self.kernel.structure.unflatten(self.kernel.one(*values))

    def batch(self, *columns: np.ndarray, out: Sequence[np.ndarray] | None = None) -> Any:
        kernel, size = self.kernel, len(columns[0])
        shortcut = self._shortcut if size >= self._routine.shortcut_from else None
        results = kernel.empty(size) if out is None else out

        def solve(chunk: slice) -> None:
            inputs, outputs = [column[chunk] for column in columns], [each[..., chunk] for each in results]
            ordered = self._routine.iterates and len(inputs[0]) >= _WORTH_ORDERING
            if ordered and (order := self._routine.order(self._caller, *inputs)) is not None:
                found, back = kernel(*(column[order] for column in inputs)), np.argsort(order)
                for whole, part in zip(outputs, found, strict=True):
                    whole[...] = part.take(back, -1)
            elif shortcut:
                self._by_shortcut(*shortcut, inputs, outputs)
            else:
                kernel(*inputs, out=outputs)

        in_chunks(solve, size, self._routine.threads_from, _MOST_CHUNK)
        return kernel.structure.unflatten(results)

    def _by_shortcut(
        self, shortcut: AbstractShortcut, quick: Bound, inputs: list[np.ndarray], outputs: list[np.ndarray]
    ) -> None:
        """The routine itself solves only the points that the shortcut leaves undecided."""
        quick(*inputs, out=outputs)
        left = np.flatnonzero(shortcut.undecided(self.kernel.structure.unflatten(outputs)))
        if len(left):
            for whole, part in zip(outputs, self.kernel(*(column[left] for column in inputs)), strict=True):
                whole[..., left] = part


def native_runner(routine: AbstractRoutine, model: Any, inputs: int) -> NativeRunner | None:
    """None if the routine or the model uses an operation that only XLA has, as a newer JAX may."""
    model = on_host(model)
    return remembered(model, routine, lambda: _bound(routine, model, inputs))


def _bound(routine: AbstractRoutine, model: Any, inputs: int) -> NativeRunner | None:
    if (parts := routine.native_parts(model)) is None:
        return None
    caller, called = parts[0], [native_runner(*part) for part in parts[1]]
    if not all(called):
        return None
    callees, compiled = (
        [each.kernel for each in called if each],
        _derivative_kernel if routine.drops_zeros else _kernel,
    )
    kernel = compiled.bind(caller, inputs, callees, routine=routine)
    return None if kernel is None else NativeRunner(routine, kernel, model, caller)
