"""Matches a classical equation of one fluid to its vapour pressures and densities, as a start for a fit."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import numpy as np
from scipy.optimize import least_squares

from ecsnn.eos.helmholtz import Helmholtz
from ecsnn.eos.ideal import IdealGas
from ecsnn.eos.residual import Residual, as_floats
from ecsnn.fitting.bases.adjustable import Adjustable
from ecsnn.fitting.bases.guidance import Known
from ecsnn.fitting.bases.parameters import BaseParameter
from ecsnn.physical_constants import GAS_CONSTANT
from ecsnn.runtime.arrays import Array
from ecsnn.solvers.pure.surface import surface

_UNCERTAINTY = 5e-3  # relative, of vapour pressures and of densities
_NEWTON_STEPS = 7  # from the target density, which is near the root
# Steps in ln rho: away from the dome where a liquid or a gas is unstable, and back from beyond close packing.
_DENSER, _THINNER, _BACK = 0.06, -0.2, -0.1
_OUTLIER = 3  # uncertainties; a few states near Tc may be beyond the equation, and must not spoil the rest
_WITHOUT_ROOT = 1.0  # relative deviation


def calibrated(residual: Residual, parameters: Sequence[BaseParameter], known: Known) -> Residual:
    adjustable, (boiling, dense) = Adjustable.of(residual, parameters), (known.boiling, known.dense)
    count, ideal = len(boiling.T), IdealGas(as_floats(known.constants.Tc))
    T, p = np.concatenate([boiling.T, boiling.T, dense.T]), np.concatenate([boiling.p, boiling.p, dense.p])
    target = np.concatenate([boiling.p / (GAS_CONSTANT * boiling.T), boiling.rho, dense.rho])
    outwards = np.where(target > known.constants.rhoc, _DENSER, _THINNER)
    weight = np.concatenate([boiling.weight, boiling.weight, dense.weight]) / _UNCERTAINTY

    def deviations(shifts: Array) -> Array:
        moved, rho = dataclasses.replace(adjustable, shifts=shifts).adjusted(), target
        helmholtz = Helmholtz(moved, ideal, as_floats(GAS_CONSTANT), as_floats(1.0))
        for _ in range(_NEWTON_STEPS):
            at = surface(helmholtz, T, rho)
            step = np.clip((p - at.p) / (rho * at.dp_drho), _THINNER, abs(outwards) * 1.5)
            rho = rho * np.exp(np.select([np.isnan(step), at.stiffness > 0], [_BACK, step], outwards))
        vapor, liquid = at.potential[:count], at.potential[count : 2 * count]
        # To first order, the gap in ln f at the given pressure is the error of the vapour pressure.
        found = np.concatenate([liquid - vapor, np.log(rho / target)[count:]])
        return np.append(weight * np.nan_to_num(found, nan=_WITHOUT_ROOT), shifts)

    with np.errstate(all="ignore"):
        shifts = least_squares(deviations, adjustable.shifts, max_nfev=40).x
        shifts = least_squares(deviations, shifts, loss="soft_l1", f_scale=_OUTLIER, max_nfev=20).x
    return dataclasses.replace(adjustable, shifts=shifts).adjusted()
