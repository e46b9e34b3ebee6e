"""Tabulates the reference equations at common reduced states, for the prior of a pure fluid's fit."""

import numpy as np

from ecsnn.data.compounds import reference_index
from ecsnn.fitting.pure.saturation_map import Chart
from ecsnn.fitting.priors.corresponding_states import REDUCED_P, REDUCED_T, TABLE, traits
from ecsnn.report.ideal_curves import faults, ideal_curves
from ecsnn.solvers.pure.surface import surface
from ecsnn.reference_equations import reference_equation


def reduced_traits(name: str) -> np.ndarray:
    """NaN below the equation's range and where it has no stable state.

    Beyond its range, only an equation with sound ideal curves counts.
    """
    equation = reference_equation(name)
    chart = Chart.of(equation)
    T, p = REDUCED_T * chart.critical.T, REDUCED_P * chart.critical.p
    validity, sound = equation.validity, not faults(ideal_curves(chart), chart.critical.p)
    trusted = (validity.T_min <= T) & (sound | ((validity.T_max >= T) & (p <= validity.p_max)))
    with np.errstate(all="ignore"):
        at = surface(chart.helmholtz, T, chart.density(T, p, p > chart.saturation(T).p))
        return np.where(trusted, traits(at, chart.critical.rho), np.nan)


if __name__ == "__main__":
    np.savez_compressed(
        TABLE, **{name: reduced_traits(name).astype(np.float32) for name in reference_index()}
    )
