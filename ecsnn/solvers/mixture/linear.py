"""Many small linear systems at once, with the rows first, then the columns, then the batch.

Both solvers are Gauss-Jordan eliminations that rotate the rows, so that the pivot is always the first entry.
"""

from __future__ import annotations

from ecsnn.runtime.arrays import Array, namespace

_SMALLEST_PIVOT = 1e-12


def _eliminated(system: Array, pivot: Array) -> Array:
    row = system[:1, 1:] / pivot
    return namespace(system).concatenate([system[1:, 1:] - system[1:, :1] * row, row])


def solve_definite(matrix: Array, right: Array) -> tuple[Array, Array]:
    """For a positive definite matrix with scaled rows and columns: the solution, and whether it was one.

    A negative pivot changes its sign, which turns a Newton step towards a saddle into one downhill.
    """
    xp = namespace(matrix)
    system, definite = xp.concatenate([matrix, right], axis=1), xp.ones(matrix.shape[2:], bool)
    for _ in range(len(matrix)):
        definite = definite & (system[0, 0] > 0)
        system = _eliminated(system, xp.maximum(abs(system[0, 0]), _SMALLEST_PIVOT))
    return system, definite


def solve_pivoted(system: Array) -> Array:
    """The solution of any regular system, given with its right-hand side as the last column."""
    xp, size = namespace(system), len(system)
    for done in range(size):
        rows = list(system)
        for other in range(1, size - done):
            swap = abs(rows[other][0]) > abs(rows[0][0])
            rows[0], rows[other] = xp.where(swap, rows[other], rows[0]), xp.where(swap, rows[0], rows[other])
        system = _eliminated(xp.stack(rows), rows[0][0])
    return system[:, 0]
