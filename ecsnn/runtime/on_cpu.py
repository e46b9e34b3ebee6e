"""Runs a routine as native code, for plain numbers and NumPy arrays.

A subroutine is a kernel of its own. So a solver is compiled once for all models, and a new shape of model
compiles only its equation.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from ecsnn.runtime.memory import on_host, remembered
from ecsnn.runtime.native.kernel import Bound, NativeKernel
from ecsnn.runtime.routine import AbstractRoutine, AbstractShortcut, at_one_point
from ecsnn.runtime.threads import in_chunks

_MOST_CHUNK = 32_768  # points that a thread takes at a time


@NativeKernel
def _kernel(model: Any, *values: Any, routine: AbstractRoutine) -> Any:
    return routine.at_point(model, *values)


@NativeKernel
def _shortcut_kernel(model: tuple[Any, Any], *values: Any, shortcut: AbstractShortcut) -> Any:
    return at_one_point(functools.partial(shortcut.evaluate, *model), values)


class NativeRunner:
    """One routine with one model's numbers."""

    def __init__(self, routine: AbstractRoutine, model: Any, caller: Any, kernel: Bound) -> None:
        self._routine, self._model, self._caller, self.kernel = routine, model, caller, kernel

    @functools.cached_property
    def _shortcut(self) -> Bound | None:
        """Without a native form of the shortcut, the routine itself solves every point."""
        if (shortcut := self._routine.shortcut) is None:
            return None
        table = shortcut.table_for(self._model, lambda *columns: self._solve(None, columns, None))
        model, kernel = (self._caller, table), self.kernel
        return _shortcut_kernel.bind(model, kernel.inputs, kernel.callees, shortcut=shortcut)

    def scalar(self, *values: float) -> Any:
        return self.kernel.structure.unflatten(self.kernel.one(*values))

    def batch(self, *columns: np.ndarray, out: Sequence[np.ndarray] | None = None) -> Any:
        return self._solve(
            self._shortcut if len(columns[0]) >= self._routine.shortcut_from else None, columns, out
        )

    def _solve(
        self, quick: Bound | None, columns: Sequence[np.ndarray], out: Sequence[np.ndarray] | None
    ) -> Any:
        kernel, shortcut = self.kernel, self._routine.shortcut
        results = kernel.empty(len(columns[0])) if out is None else out

        def solve(chunk: slice) -> None:
            inputs, outputs = [column[chunk] for column in columns], [each[..., chunk] for each in results]
            (quick or kernel)(*inputs, out=outputs)
            if (
                quick
                and shortcut
                and len(left := np.flatnonzero(shortcut.undecided(kernel.structure.unflatten(outputs))))
            ):
                for whole, part in zip(outputs, kernel(*(column[left] for column in inputs)), strict=True):
                    whole[..., left] = part

        in_chunks(solve, len(columns[0]), self._routine.threads_from, _MOST_CHUNK)
        return jax.tree.unflatten(kernel.structure, results)


def native_runner(routine: AbstractRoutine, model: Any, inputs: int) -> NativeRunner | None:
    """None if the routine or the model uses an operation that only XLA has, as a newer JAX may."""
    return remembered(model, routine, lambda: _bound(routine, on_host(model), inputs))


def _bound(routine: AbstractRoutine, model: Any, inputs: int) -> NativeRunner | None:
    if (parts := routine.native_parts(model)) is None:
        return None
    caller, called = parts[0], [native_runner(*part) for part in parts[1]]
    kernel = (
        _kernel.bind(caller, inputs, [each.kernel for each in called if each], routine=routine)
        if all(called)
        else None
    )
    return None if kernel is None else NativeRunner(routine, model, caller, kernel)
