"""What other fluids suggest for this one, by corresponding states: a prior for where its data say little.

Smoothness alone lets the liquid keep the base's faults between sparse data, and lets isotherms fold beyond
them. At equal T/Tc and p/pc, fluids of like acentric factor and critical Z agree to a few per cent.
"""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np

from ecsnn.data.compounds import reference_index
from ecsnn.data.constants import FluidConstants
from ecsnn.fitting.optimiser.objective import Group, Role
from ecsnn.fitting.optimiser.rows import Term
from ecsnn.fitting.optimiser.systematic_errors import error_patterns
from ecsnn.fitting.pure.rows import ShapeRows, shape_values
from ecsnn.fitting.pure.saturation_map import SaturationMap
from ecsnn.physical_constants import GAS_CONSTANT
from ecsnn.properties.point import Point
from ecsnn.runtime.arrays import Array
from ecsnn.shipped import shipped_folder
from ecsnn.solvers.pure.surface import surface

TABLE = shipped_folder("reference_fluids") / "corresponding_states.npz"
# T/Tc by p/pc. These guide the fit.
_GUIDING = (
    ((0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9), (2, 10, 30)),
    ((1.1,), (4, 10, 30)),
    ((1.25, 1.45, 1.7, 2.1, 2.6, 3.3), (2.5, 6, 13, 28, 70)),
    ((4.5, 6.5, 10, 15, 24), (15, 90)),
)
# These only shape the base: the gas, the surroundings of the critical point, and the highest pressures.
_OUTLYING = (
    ((0.8,), (0.03,)),
    ((0.9,), (0.2,)),
    ((0.96,), (0.5, 1.0, 2.5)),
    ((1.04,), (0.9, 1.7)),
    ((1.1, 1.25, 1.7), (0.6, 1.3)),
    ((0.4, 0.6, 0.8, 1.1), (90, 250)),
    ((1.45, 2.1, 3.3, 6.5, 15), (170, 450)),
)
_STATES = [[state for axes in part for state in itertools.product(*axes)] for part in (_GUIDING, _OUTLYING)]
REDUCED_T, REDUCED_P = np.vstack(_STATES).T
_GUIDES = slice(len(_STATES[0]))
_NEIGHBOURHOOD = np.array([0.15, 0.015])  # in the acentric factor and the critical Z
_LEAST_SPREAD = np.array([[0.01], [0.02], [0.005], [0.01], [0.01]])
_TRAITS = ("stiffness", "cv", "density", "thermal pressure")
# On the neighbours' mean misfit, which understates the error for a fluid that was not among them.
_CAUTION = 2.0


class Expectation(NamedTuple):
    """Of `traits`, with a column per reduced state."""

    mean: Array
    sigma: Array

    @property
    def liquid_cv(self) -> float:
        """The residual cv/R of the cold liquid: about 1 for methane, and several for associating fluids."""
        return float(self.mean[1, REDUCED_T == 0.6][0])


def traits(at: Point, rhoc: float) -> Array:
    """ln stiffness, residual cv/R, ln reduced density, ln thermal pressure and ln fugacity coefficient."""
    stiffness, cv, Z, thermal = shape_values(at)
    ln_phi = at.residual.a + Z - 1 - np.log(Z)
    residual_cv = cv + 1 - at.cp0 / at.R
    return np.array([np.log(stiffness), residual_cv, np.log(at.rho / rhoc), np.log(thermal), ln_phi])


def expectation(constants: FluidConstants) -> Expectation:
    """A local linear regression by least absolute deviations, since old equations extrapolate wildly.

    The fluid's own equation is left out, and so are those of its isotopologues and stereoisomers.
    """
    index, compound = reference_index(), constants.compound
    skeleton = (compound.inchikey or "?")[:14]
    with np.load(TABLE) as table:
        names = [
            name
            for name in table
            if name != compound.reference and (index[name]["inchikey"] or "")[:14] != skeleton
        ]
        values = np.array([table[name].ravel() for name in names], dtype=float)
    known = [*(index[name] for name in names), vars(constants)]
    places = np.array([[c["acentric"], c["pc"] / (c["rhoc"] * GAS_CONSTANT * c["Tc"])] for c in known])
    design = np.column_stack([np.ones(len(names)), (places[:-1] - places[-1]) / _NEIGHBOURHOOD])
    nearness = np.isfinite(values) / (design**2).sum(axis=1, keepdims=True) ** 2
    values, weights = np.nan_to_num(values), nearness
    for _ in range(12):
        normal = np.einsum("fs,fi,fj->sij", weights, design, design)
        normal += np.diag([0, 0.02, 0.02]) * normal[:, :1, :1]  # a few close fluids do not fix the slopes
        found = np.linalg.solve(normal, ((weights * values).T @ design)[..., None])[..., 0]
        misfit = abs(values - design @ found.T)
        weights = nearness / (misfit + 1e-3)
    # A single close relative is matched exactly, which says nothing of the error; so more fluids count here.
    spread = np.average(misfit, axis=0, weights=np.sqrt(nearness)).reshape(-1, len(REDUCED_T))
    return Expectation(found[:, 0].reshape(-1, len(REDUCED_T)), _CAUTION * np.maximum(spread, _LEAST_SPREAD))


def corresponding_states_groups(first: int) -> list[Group]:
    """Each trait below and above Tc errs on its own, and mostly alike at all its states: hence the drifts."""
    names = [f"kindred {trait} {side}" for trait in _TRAITS for side in ("below Tc", "above Tc")]
    return [
        *(
            Group(name, Role.GUIDE, highest=10.0, systematic=first + len(names) + k)
            for k, name in enumerate(names)
        ),
        *(Group(f"{name} drift", Role.SYSTEMATIC, highest=10.0) for name in names),
    ]


def corresponding_states_term(
    saturation_map: SaturationMap,
    constants: FluidConstants,
    expected: Expectation,
    T_low: float,
    first_group: int,
) -> Term:
    """At the equation's present densities, where it has values however far it is from the expected ones."""
    T, p = REDUCED_T[_GUIDES] * constants.Tc, REDUCED_P[_GUIDES] * constants.pc
    mean, sigma = (table[: len(_TRAITS), _GUIDES] for table in expected)
    with np.errstate(all="ignore"):
        at = surface(saturation_map.helmholtz, T, saturation_map.density(T, p, np.ones(len(T), bool)))
        ln_stiffness, cv, ln_delta, ln_thermal = mean
        stiffness, thermal = np.exp(ln_stiffness), np.exp(ln_thermal)
        Z = at.Z + at.stiffness * (np.log(at.rho / constants.rhoc) - ln_delta)
        target = np.array([stiffness, cv + at.cp0 / at.R - 1, Z, thermal])
        unit = sigma * [stiffness, np.ones(len(T)), at.stiffness, thermal]
    trait, state = np.nonzero(np.isfinite(target + at.rho) & (unit > 0) & (T_low <= T))
    rows = ShapeRows(T[state], at.rho[state], np.eye(4)[trait], target[trait, state], unit[trait, state])
    group = first_group + 2 * trait + (REDUCED_T[state] > 1)
    patterns = error_patterns(np.log(T[state]), np.log(p[state] / constants.pc), group)
    return Term(rows, np.empty((len(state), 0)), np.ones((len(state), 1)), group[:, None], patterns)
