"""The state at which each transport property was measured, and a model's value there."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ecsnn.data.measurements import Kind, Measurements, PhaseLabel
from ecsnn.fitting.comparison import Comparison
from ecsnn.fitting.pure.placement import TWO_PHASE
from ecsnn.fitting.pure.saturation_map import SaturationMap
from ecsnn.model.fluid import Fluid
from ecsnn.model.mixture import Mixture
from ecsnn.model.transport import fluid_transport, mixture_transport
from ecsnn.properties.codes import Phase
from ecsnn.runtime.arrays import Array
from ecsnn.solvers.pure.surface import surface
from ecsnn.transport.ecs import Transport
from ecsnn.transport.evaluation import evaluate, state_columns
from ecsnn.transport.mixing import OneFluid

KINDS_OF = {"viscosity": (Kind.VISCOSITY, Kind.KINEMATIC_VISCOSITY), "conductivity": (Kind.CONDUCTIVITY,)}
TRANSPORT_KINDS = (*KINDS_OF["viscosity"], *KINDS_OF["conductivity"])
_NEAR_SATURATION = 1.15  # within this factor of the vapour pressure, a row's value says which phase it is of
_OTHER_PHASE = 0.4  # a log deviation beyond this is more than the error of an estimate


class Located(NamedTuple):
    """Arrays with the rows last. A row without a single-phase state has NaN columns."""

    columns: Array  # as `state_columns` gives them
    p: Array
    region: Array
    per_unit: Array  # the property per unit of the row's value: the mass density, for a kinematic viscosity

    def __call__(self, chosen: Array) -> Located:
        return Located(*(column[..., chosen] for column in self))

    def where(self, condition: Array, other: Located) -> Located:
        return Located(*(np.where(condition, *pair) for pair in zip(self, other, strict=True)))


def transport_of(model: Fluid | Mixture) -> Transport | OneFluid:
    return fluid_transport(model) if isinstance(model, Fluid) else mixture_transport(model)


def calculate(transport: Transport | OneFluid, rows: Measurements, at: Located) -> Array:
    """In the unit of each row's value."""
    found = np.full(len(rows), np.nan)
    for name, kinds in KINDS_OF.items():
        if (chosen := rows.is_kind(*kinds)).any():
            found[chosen] = evaluate(transport, name, list(at.columns[:, chosen]))
    return found / at.per_unit


def locate(model: Fluid | Mixture, rows: Measurements) -> Located:
    """The stable phase, unless the row lies near saturation and its value is clearly the other phase's."""
    with np.errstate(all="ignore"):
        stable, others = _in_fluid(model, rows) if isinstance(model, Fluid) else _in_mixture(model, rows)
        others = [other for other in others if np.isfinite(other.columns[2]).any()]
        if not others:
            return stable
        transport = transport_of(model)

        def miss(at: Located) -> Array:
            return np.nan_to_num(abs(np.log(calculate(transport, rows, at) / rows.value)), nan=np.inf)

        for other in others:
            misses = miss(stable), miss(other)
            stable = other.where(
                (misses[0] > _OTHER_PHASE) & (misses[1] < np.minimum(misses[0] / 2, 1)), stable
            )
        return stable


def _saturated(rows: Measurements) -> tuple[Array, Array]:
    """Rows whose state is the boiling liquid's, and the condensing vapour's."""
    labels = PhaseLabel.SATURATED_LIQUID, PhaseLabel.SATURATED_VAPOR
    boiling, condensing = ((rows.phase == label) & np.isnan(rows.rho) for label in labels)
    return boiling, condensing


def _per_unit(rows: Measurements, rho_mass: Array) -> Array:
    return np.where(rows.is_kind(Kind.KINEMATIC_VISCOSITY), rho_mass, 1.0)


def _in_fluid(fluid: Fluid, rows: Measurements) -> tuple[Located, list[Located]]:
    saturation_map, curve, T = SaturationMap.of(fluid.equation), fluid.equation.curve, rows.T
    (boiling, condensing), below = _saturated(rows), curve.Tc > T
    boiling_p, (liquid, vapor) = curve.pressure(T), curve.densities(T)
    p = np.where(boiling | condensing, np.nan, rows.p)

    def located(rho: Array) -> Located:
        at = surface(fluid.equation.helmholtz, T, np.where(curve.T_low <= T, rho, np.nan))
        inside = below & np.isnan(p) & (rho > vapor) & (rho < liquid)
        columns = np.array([T, rho, at.cv, at.cp, at.stiffness * T])
        conditions = [inside, ~below & (at.p >= curve.pc), below & (rho > curve.rhoc)]
        region = np.select(conditions, [TWO_PHASE, "supercritical", "liquid"], "vapor").astype(object)
        sound = ~inside & (at.stiffness > 0) & (at.cv > 0)
        return Located(
            np.where(sound, columns, np.nan), at.p, region, _per_unit(rows, rho * fluid.molar_mass)
        )

    def root(chosen: Array, dense: Array) -> Array:
        found = np.full(len(T), np.nan)
        found[chosen] = saturation_map.density(T[chosen], p[chosen], dense[chosen])
        return found

    given = np.select([boiling & below, condensing & below], [liquid, vapor], rows.rho)
    stable = np.where(np.isnan(p), given, root(np.isfinite(p), p > boiling_p))
    near = below & (abs(np.log(p / boiling_p)) < np.log(_NEAR_SATURATION))
    return located(stable), [located(root(near, p <= boiling_p))]


def _in_mixture(mixture: Mixture, rows: Measurements) -> tuple[Located, list[Located]]:
    x, (boiling, condensing) = np.where(np.isnan(rows.x), rows.y, rows.x), _saturated(rows)
    blank, labels = np.full(len(rows), np.nan), np.full(len(rows), TWO_PHASE, object)
    nowhere = Located(np.tile(blank, (5 + x.shape[1], 1)), blank, labels, blank)

    def located(chosen: Array, phase: str | None = None, **given: Any) -> Located:
        if not (chosen := chosen & np.isfinite(x).all(axis=1)).any():
            return nowhere
        fractions = np.where(chosen[:, None], x, 1 / x.shape[1])
        state = mixture.state(T=np.where(chosen, rows.T, np.nan), x=fractions, phase=phase, **given)
        several = np.isin(state.phase, (Phase.TWO_PHASE, Phase.THREE_PHASE))
        codes = [several, state.phase == Phase.SUPERCRITICAL, state.phase == Phase.LIQUID]
        region = np.select(codes, [TWO_PHASE, "supercritical", "liquid"], "vapor").astype(object)
        return Located(np.array(state_columns(state)), state.p, region, _per_unit(rows, state.rho_mass))

    saturated = boiling | condensing
    by_pressure = np.isfinite(rows.p) & ~saturated
    others = located(saturated, q=1.0 * condensing).where(
        saturated, located(~by_pressure & ~saturated, rho_molar=rows.rho)
    )
    stable = located(by_pressure, p=rows.p).where(by_pressure, others)
    return stable, [located(by_pressure, phase, p=rows.p) for phase in ("liquid", "vapor")]


def compare_transport(model: Fluid | Mixture, rows: Measurements) -> Comparison:
    """`rows` are of TRANSPORT_KINDS."""
    at = locate(model, rows)
    return Comparison(rows, calculate(transport_of(model), rows, at), at.region, np.zeros(len(rows), bool))
