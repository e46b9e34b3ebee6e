"""What a fit is made of: rows of like residuals."""

from __future__ import annotations

import abc
import dataclasses
from typing import Any, ClassVar, final

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Float, Int

from ecsnn.runtime.arrays import Array
from ecsnn.runtime.sharing import Shared


class Rows(eqx.Module):
    """Residuals of one form. Every array has the rows on its first axis; the methods see a single row.

    A row may have unknowns `z` of order one, such as the density at its T and p. They are solved for at
    every evaluation, and the Jacobian accounts for them by the implicit function theorem.
    """

    largest_step: ClassVar[float] = 0.1  # of an unknown, so that it stays on its branch

    @property
    def shared(self) -> Shared | None:
        """The routine through which these rows read the equation, if they do so at all."""
        return None

    @abc.abstractmethod
    def evaluate(self, model: Any, z: Array) -> tuple[Array, Array]:
        """The equations that fix `z`, and the deviations (calculated minus measured), as two vectors.

        A NaN deviation marks a root that is not the wanted one.
        """

    def with_slope(self, model: Any, z: Array) -> tuple[Array, tuple[Array, Array]]:
        """The equations' derivatives by `z`, and `evaluate`. Overriding this saves compile time."""

        def equations(z: Array) -> tuple[Array, tuple[Array, Array]]:
            found = self.evaluate(model, z)
            return found[0], found

        return jax.jacfwd(equations, has_aux=True)(z)


@final
@dataclasses.dataclass(frozen=True)
class Term:
    """Rows with their starting unknowns and weights."""

    rows: Rows
    z: Float[Array, "rows unknowns"]
    sigma: Float[Array, "rows deviations"]  # standard uncertainty before the group's scale; inf omits one
    group: Int[Array, "rows deviations"]  # index of the group that shares one fitted scale
    patterns: Float[Array, "rows patterns"] | None = None  # of its group's systematic error, in sigmas
    differences: int = 0  # the order of forward differences that replace the deviations

    def __len__(self) -> int:
        return len(self.z)

    def __getitem__(self, chosen: Array) -> Term:
        rows = jax.tree.map(lambda column: np.asarray(column)[chosen], self.rows)
        patterns = None if self.patterns is None else self.patterns[chosen]
        return Term(rows, self.z[chosen], self.sigma[chosen], self.group[chosen], patterns, self.differences)

    def differenced(self, values: Array) -> Array:
        """Of deviations or their Jacobian. The last rows have nothing to differ from, and need no weight."""
        if not self.differences:
            return np.asarray(values)
        return np.pad(
            np.diff(values, self.differences, axis=0), [(0, self.differences), *[(0, 0)] * (values.ndim - 1)]
        )
