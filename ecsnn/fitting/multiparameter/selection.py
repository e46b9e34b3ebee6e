"""Stepwise regression with exchange of terms (Span 2000, Section 4.4.3).

It works on orthogonal factors where Span transforms the normal matrix, whose condition is the square.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple, final

import numpy as np
import scipy.linalg
from jaxtyping import Float

from ecsnn.runtime.arrays import Array

# A penalty on each coefficient, relative to its term's size. It keeps huge terms from cancelling each other.
_RIDGE = 1e-6
_WORTH_AN_EXCHANGE = 2e-3  # share of the sum of squares


@final
class Selection(NamedTuple):
    chosen: list[int]
    n: Array  # one coefficient per term of the bank; zero for those left out
    squares: float
    factor: Float[Array, "terms chosen"]  # the covariance of n is factor @ factor.T


def compressed(rows: Array) -> Array:
    """No more rows than columns, with the same sum of squares for any coefficients."""
    return np.asarray(np.linalg.qr(rows, mode="r"))


def selections(rows: Float[Array, "rows columns"], start: Sequence[int] = ()) -> Iterator[Selection]:
    """Ever longer equations that minimise |rows @ [*n, -1]|, the first with the terms `start` improved."""
    size = np.linalg.norm(rows[:, :-1], axis=0)
    ridge = _RIDGE * np.eye(len(size), len(size) + 1)
    square = compressed(np.vstack([rows / np.append(size, 1.0), ridge]))
    bank, target, chosen = square[:, :-1], square[:, -1], list(start)
    while len(chosen) < len(size):
        basis, triangle = np.linalg.qr(bank[:, chosen])
        inverse = scipy.linalg.solve_triangular(triangle, np.eye(len(chosen))) if chosen else triangle
        inside, explained = basis.T @ bank, basis.T @ target
        outside, misfit = bank - basis @ inside, target - basis @ explained
        room, pull, squares = np.einsum("ij,ij->j", outside, outside), misfit @ outside, misfit @ misfit
        room[chosen] = np.inf
        # Dropping a term frees the one direction that is orthogonal to all the other chosen terms.
        freed = inverse / np.linalg.norm(inverse, axis=1, keepdims=True)
        along, lost = freed @ inside, (freed @ explained)[:, None]
        gains = (pull + along * lost) ** 2 / (room + along**2) - lost**2
        if gains.max(initial=0.0) > _WORTH_AN_EXCHANGE * squares:
            dropped, added = np.unravel_index(np.argmax(gains), gains.shape)
            chosen[dropped] = int(added)
            continue
        if chosen:
            factor = np.zeros((len(size), len(chosen)))
            factor[chosen] = inverse / size[chosen, None]
            yield Selection(list(chosen), factor @ explained, float(squares), factor)
        chosen.append(int(np.argmax(pull**2 / room)))
