"""Compares any model with measurements, or with another model."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np

from ecsnn.data.compounds import Compound, same_fluid
from ecsnn.data.measurements import Kind, Measurements
from ecsnn.errors import InputError
from ecsnn.fitting.bases.guidance import compound_of
from ecsnn.fitting.comparison import Comparison
from ecsnn.fitting.mixture import validation as mixtures
from ecsnn.fitting.mixture.sampling import rows_from_mixture
from ecsnn.fitting.pure import physics
from ecsnn.fitting.pure.placement import FITTED_KINDS, predict
from ecsnn.fitting.sampling import THERMAL_KINDS, boiling_temperatures, grid, sample
from ecsnn.fitting.stable_states import in_stable_states
from ecsnn.fitting.surface_tension.placement import compare_surface_tension
from ecsnn.fitting.transport.placement import TRANSPORT_KINDS, compare_transport
from ecsnn.model.fluid import Fluid
from ecsnn.model.mixture import Mixture, Model
from ecsnn.model.surface_tension import is_estimated
from ecsnn.solvers.pure.saturation_map import SaturationMap
from ecsnn.transport.background import PROPERTIES


def compounds_of(model: Model) -> list[Compound]:
    return [compound_of(fluid) for fluid in model.components]


def same_system(first: Model, second: Model) -> bool:
    pairs = zip(compounds_of(first), compounds_of(second), strict=False)
    return len(first.components) == len(second.components) and all(
        same_fluid(a.name, b.name) or (a.cas and a.cas == b.cas) for a, b in pairs
    )


def compare(model: Model, rows: Measurements, other: Model | None = None) -> Comparison:
    """The rows that `model` can calculate, with its values and a peer's, both of the stable states."""
    comparison = (
        mixtures.compare_mixture(model, rows) if isinstance(model, Mixture) else _compare_pure(model, rows)
    )
    if (transport := rows.is_kind(*TRANSPORT_KINDS)).any():
        comparison = Comparison.join([comparison, compare_transport(model, rows[transport])])
    if (tension := rows.is_kind(Kind.SURFACE_TENSION)).any():
        comparison = Comparison.join([comparison, compare_surface_tension(model, rows[tension])])
    comparison = in_stable_states(model, comparison)
    if other is None:
        return comparison
    return dataclasses.replace(comparison, other=compare(other, rows).calculated)


def _compare_pure(fluid: Fluid, rows: Measurements) -> Comparison:
    rows = rows[rows.is_kind(*FITTED_KINDS)]
    calculated, region = predict(SaturationMap.of(fluid.equation), rows)
    calculated[(fluid.equation.curve.T_low > rows.T) & ~rows.is_kind(Kind.IDEAL_CP, Kind.SECOND_VIRIAL)] = (
        np.nan
    )
    return Comparison(rows, calculated, region, np.zeros(len(rows), bool))


def rows_from(other: Model, fluid: Model) -> Measurements:
    """The values of `other` on a grid over the range in which both models are valid."""
    if isinstance(fluid, Mixture) and isinstance(other, Mixture):
        return rows_from_mixture(other, fluid)
    assert isinstance(fluid, Fluid) and isinstance(other, Fluid)
    ours, theirs = fluid.validity, other.validity
    span = float(max(ours.T_min, theirs.T_min)), float(min(ours.T_max, theirs.T_max))
    if span[0] >= span[1]:
        raise InputError(f"{fluid.name} and {other.name} have no temperature range in common")
    p_max = float(min(ours.p_max, theirs.p_max))
    T, ln_p = grid(span, (np.log(min(5e4, 0.1 * p_max)), np.log(0.999 * p_max)), 37)
    covered = (np.exp(ln_p) <= ours.ceiling(T)) & (np.exp(ln_p) <= theirs.ceiling(T))
    kinds: tuple[Kind, ...] = (*THERMAL_KINDS, Kind.SOUND_SPEED, Kind.CP, Kind.CV)
    kinds += tuple(Kind(name) for name in PROPERTIES if not other._is_estimated(name))
    kinds += () if is_estimated(other) else (Kind.SURFACE_TENSION,)
    return sample(other, kinds, T[covered], np.exp(ln_p[covered]), boiling_temperatures(other, span, 37))


def physical_checks(model: Model) -> list[dict[str, Any]]:
    """Run afresh on a dense grid over the valid range."""
    if isinstance(model, Mixture):
        return mixtures.physical_checks(model)
    domain = physics.Domain(*model._limits)
    return physics.verdicts(physics.inspect_closely(SaturationMap.of(model.equation), domain))
