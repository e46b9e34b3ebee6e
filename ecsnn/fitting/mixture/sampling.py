"""Generates a mixture's pseudo-measurements, from one of our models or from CoolProp's."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Protocol, TypeAlias, final

import numpy as np
from jaxtyping import Float

from ecsnn.data.compounds import reference_name
from ecsnn.data.measurements import GENERATED, Measurements
from ecsnn.errors import InputError
from ecsnn.fitting.mixture.validation import compositions
from ecsnn.fitting.sampling import grid
from ecsnn.model.mixture import Mixture
from ecsnn.quantities import Kind
from ecsnn.runtime.arrays import Array

Fractions: TypeAlias = Float[Array, "points components"]
COOLPROP_PREFIX = "coolprop:"
_IN_ONE_PHASE = (Kind.DENSITY, Kind.SOUND_SPEED, Kind.CP, Kind.CV)
_MOST_STATES = 5_000_000
_AT_BOILING = (Kind.EQUILIBRIUM, Kind.LIQUID_DENSITY, Kind.VAPOR_DENSITY)
_TRANSPORT = (Kind.VISCOSITY, Kind.CONDUCTIVITY)
SAMPLED_KINDS = (*_IN_ONE_PHASE, *_AT_BOILING, *_TRANSPORT)
_LEAST_CONTRAST = 1.5  # boiling points stop short of the critical point, where the densities are this close


class Source(Protocol):
    """Arrays have a row per state, and NaN where there is no value."""

    label: str
    names: tuple[str, ...]
    molar_masses: Array
    composition: tuple[float, ...] | None
    valid: tuple[float, float, float]  # T_min, T_max and p_max

    def one_phase(self, T: Array, p: Array, x: Fractions) -> Array:
        """A column for each kind of `_IN_ONE_PHASE`."""

    def transport(self, name: str, T: Array, p: Array, x: Fractions) -> Array:
        """The viscosity or the conductivity."""

    def boiling(self, T: Array, x: Fractions) -> Array:
        """Columns of p, the liquid's and the vapour's density, and the vapour's mole fractions."""


@final
class ModelSource:
    def __init__(self, model: Mixture) -> None:
        self.model, self.label = model, model.name
        self.names, self.composition = model.names, model.composition
        self.molar_masses, self.valid = model.equation.molar_mass, model._limits

    def one_phase(self, T: Array, p: Array, x: Fractions) -> Array:
        state = self.model.state(T=T, p=p, x=x)
        values = np.column_stack([getattr(state, kind.quantity.on_state) for kind in _IN_ONE_PHASE])
        return np.where(np.isnan(state.q)[:, None], values, np.nan)

    def transport(self, name: str, T: Array, p: Array, x: Fractions) -> Array:
        return getattr(self.model.state(T=T, p=p, x=x), name)

    def boiling(self, T: Array, x: Fractions) -> Array:
        liquid, vapor = self.model.bubble(T=T, x=x)
        values = np.column_stack([vapor.p, liquid.rho_molar, vapor.rho_molar, vapor.x])
        return np.where(np.isnan(liquid.cv_molar)[:, None], np.nan, values)  # a row holds only one liquid


@final
class CoolPropSource:
    """CoolProp's own mixture model of "A+B"."""

    composition: tuple[float, ...] | None = None

    def __init__(self, mixture: str) -> None:
        try:
            import CoolProp
        except ImportError:
            raise InputError(
                'sampling from CoolProp needs it: install ecsnn with its "coolprop" extra'
            ) from None
        self.names = tuple(reference_name(name.strip()) or name for name in mixture.split("+"))
        if len(set(self.names)) < max(len(self.names), 2):
            raise InputError(
                f"{COOLPROP_PREFIX} takes different fluids joined by +; for one, use reference:NAME"
            )
        self.label, self._library = "CoolProp " + "+".join(self.names), CoolProp
        try:
            self._state = CoolProp.AbstractState("HEOS", "&".join(self.names))
        except (ValueError, RuntimeError) as error:
            raise InputError(f"CoolProp has no model of {mixture}: {error}") from None
        pure = [CoolProp.AbstractState("HEOS", name) for name in self.names]
        self.molar_masses = np.array([fluid.molar_mass() for fluid in pure])
        T_min, T_max, p_max = np.transpose([(fluid.Tmin(), fluid.Tmax(), fluid.pmax()) for fluid in pure])
        self.valid = T_min.max(), T_max.min(), p_max.min()

    def _at(self, x: Array, inputs: str, first: float, second: float) -> Any:
        self._state.set_mole_fractions(list(x))
        try:
            self._state.update(getattr(self._library, inputs), first, second)
        except (ValueError, RuntimeError):
            return None
        return self._state

    def one_phase(self, T: Array, p: Array, x: Fractions) -> Array:
        values = np.full((len(T), len(_IN_ONE_PHASE)), np.nan)
        index = self._library.CoolProp.get_parameter_index
        keys = [index(kind.quantity.props_si.split()[0]) for kind in _IN_ONE_PHASE]
        for row, point in enumerate(zip(p, T, strict=True)):
            state = self._at(x[row], "PT_INPUTS", *point)
            if state is not None and state.phase() != self._library.iphase_twophase:
                values[row] = [state.keyed_output(key) for key in keys]
        return values

    def transport(self, name: str, T: Array, p: Array, x: Fractions) -> Array:
        raise InputError(f"the {name} of a mixture is sampled from ecsnn's own models only, not {self.label}")

    def boiling(self, T: Array, x: Fractions) -> Array:
        values, density = np.full((len(T), 3 + len(self.names)), np.nan), self._library.iDmolar
        for row, temperature in enumerate(T):
            if (state := self._at(x[row], "QT_INPUTS", 0.0, temperature)) is not None:
                densities = (
                    state.saturated_liquid_keyed_output(density),
                    state.saturated_vapor_keyed_output(density),
                )
                values[row] = [state.p(), *densities, *state.mole_fractions_vapor()]
        return values


def crossed(x: Fractions, *columns: Array) -> tuple[Array, ...]:
    """Every entry of the columns at every composition: the columns, then x."""
    return *(np.tile(column, len(x)) for column in columns), np.repeat(x, len(columns[0]), axis=0)


def sample_at(
    source: Source, kinds: Sequence[Kind], states: Sequence[Array], boiling: Sequence[Array]
) -> Measurements:
    """Single-phase kinds at the states (T, p, x) that have one phase; the others at the liquids (T, x)."""
    parts = []

    def add(kind: Kind, value: Array, **columns: Array) -> None:
        if kind in kinds:
            label = GENERATED + source.label
            parts.append(Measurements.of(source.names, value, kind=kind.value, source=label, **columns))

    if set(kinds) & set(_IN_ONE_PHASE):
        T, p, x = states
        for kind, value in zip(_IN_ONE_PHASE, source.one_phase(T, p, x).T, strict=True):
            add(kind, value, T=T, p=p, x=x)
    for kind in (kind for kind in _TRANSPORT if kind in kinds):
        T, p, x = states
        add(kind, source.transport(kind.value, T, p, x), T=T, p=p, x=x)
    if set(kinds) & set(_AT_BOILING):
        (T, x), found = boiling, source.boiling(*boiling)
        found[~(found[:, 1] > _LEAST_CONTRAST * found[:, 2])] = np.nan
        add(Kind.EQUILIBRIUM, found[:, 0], T=T, p=found[:, 0], x=x, y=found[:, 3:])
        add(Kind.LIQUID_DENSITY, found[:, 1], T=T, x=x)
        add(Kind.VAPOR_DENSITY, found[:, 2], T=T, x=found[:, 3:])
    rows = Measurements.join(parts)
    return rows[np.isfinite(rows.value)]


def sample_grid(
    source: Source,
    kinds: Sequence[Kind],
    T: tuple[float, float],
    p: tuple[float, float],
    sizes: tuple[int, int, int],
) -> Measurements:
    """`sizes` count the points along T and p, the boiling temperatures, and each component's fractions."""
    side, boiling, steps = sizes
    x = np.array([source.composition]) if source.composition else compositions(len(source.names), steps)
    if len(x) * side**2 > _MOST_STATES:
        raise InputError(f"{len(x)} compositions on a grid of {side} by {side} are too many states")
    return sample_at(source, kinds, crossed(x, *grid(T, p, side)), crossed(x, np.linspace(*T, boiling)))


def rows_from_mixture(other: Mixture, model: Mixture) -> Measurements:
    """The values of `other` on a grid over the range in which both models are valid."""
    T_min, T_max, p_max = np.transpose([other._limits, model._limits])
    if T_min.max() >= T_max.min():
        raise InputError(f"{model.name} and {other.name} have no temperature range in common")
    sizes = 13, 13, 5 if len(model.names) < 4 else 2
    return sample_grid(
        ModelSource(other), SAMPLED_KINDS, (T_min.max(), T_max.min()), (p_max.min() / 100, p_max.min()), sizes
    )
