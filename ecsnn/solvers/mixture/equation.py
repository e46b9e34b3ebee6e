"""All that the solvers need to know of a mixture, and nothing that names it."""

from __future__ import annotations

import equinox as eqx

from ecsnn.eos.ideal import IdealGas
from ecsnn.eos.mixing import weighted
from ecsnn.eos.residual import Array, Residual, floats
from ecsnn.solvers.mixture.estimates import Estimates

_SLACK = 1e-8  # the ends of a range belong to it


class MixtureValidity(eqx.Module):
    """Square matrices: each component's own range on the diagonal, and that of a pair's data beside it."""

    T_min: Array = floats()
    T_max: Array = floats()
    p_max: Array = floats()

    def contains(self, T: Array, p: Array, x: Array) -> Array:
        """x is (components, points). A pair's range binds only where both of its members are present."""

        def within(T_min: Array, T_max: Array, p_max: Array) -> Array:
            return (T_min * (1 - _SLACK) <= T) & (T_max * (1 + _SLACK) >= T) & (p <= p_max * (1 + _SLACK))

        limits = self.T_min, self.T_max, self.p_max
        inside = within(*(weighted(limit.diagonal(), x) for limit in limits))
        for i in range(len(x)):
            for j in range(i):
                inside &= within(*(limit[i, j] for limit in limits)) | (x[i] * x[j] == 0)
        return inside


class MixtureEquation(eqx.Module):
    """`residual` is any equation of the mixture; the other fields have one entry per component."""

    residual: Residual
    ideals: tuple[IdealGas, ...]
    R: Array = floats()
    molar_mass: Array = floats()
    estimates: Estimates = eqx.field()
    validity: MixtureValidity = eqx.field()
