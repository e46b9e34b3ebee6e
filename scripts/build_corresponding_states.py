"""Tabulates the reference equations at common reduced states, for the prior of a pure fluid's fit."""

import numpy as np

from ecsnn.data.compounds import reference_index
from ecsnn.fitting.priors.corresponding_states import REDUCED_P, REDUCED_T, TABLE
from ecsnn.fitting.pure.rows import shape_values
from ecsnn.reference_equations import reference_equation
from ecsnn.report.ideal_curves import faults, ideal_curves
from ecsnn.solvers.pure.saturation_map import SaturationMap
from ecsnn.solvers.pure.surface import surface


def reduced_traits(name: str) -> np.ndarray:
    """The traits of an `Expectation`: NaN below the equation's range and where it has no stable state.

    Beyond its range, only an equation with sound ideal curves counts.
    """
    equation = reference_equation(name)
    saturation_map = SaturationMap.of(equation)
    T, p = REDUCED_T * saturation_map.critical.T, REDUCED_P * saturation_map.critical.p
    validity, sound = equation.validity, not faults(ideal_curves(saturation_map), saturation_map.critical.p)
    trusted = (validity.T_min <= T) & (sound | ((validity.T_max >= T) & (p <= validity.p_max)))
    with np.errstate(all="ignore"):
        rho = saturation_map.density(T, p, p > saturation_map.saturation(T).p)
        at, delta = surface(saturation_map.helmholtz, T, rho), rho / saturation_map.critical.rho
        stiffness, cv, Z, thermal = shape_values(at)
        ln_phi = at.residual.a + Z - 1 - np.log(Z)
        traits = [np.log(stiffness), cv + 1 - at.cp0 / at.R, np.log(delta), np.log(thermal), ln_phi]
        return np.where(trusted, traits, np.nan)


if __name__ == "__main__":
    np.savez_compressed(
        TABLE, **{name: reduced_traits(name).astype(np.float32) for name in reference_index()}
    )
