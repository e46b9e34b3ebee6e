"""The fit of a pure fluid's equation, as a task for the trainer."""

from __future__ import annotations

import dataclasses

import jax
import numpy as np

from ecsnn.data.config import Config
from ecsnn.data.constants import FluidConstants
from ecsnn.data.measurements import Kind, Measurements
from ecsnn.eos.distortion import Distorted, ShapeFactors, ThesisFactors
from ecsnn.eos.helmholtz import Helmholtz
from ecsnn.eos.network import Network
from ecsnn.eos.parameters import Parameters
from ecsnn.errors import StateError
from ecsnn.fitting.optimiser.objective import Group, Role
from ecsnn.fitting.optimiser.rows import Term
from ecsnn.fitting.optimiser.trainer import Task
from ecsnn.fitting.priors.corresponding_states import (
    corresponding_states_groups,
    corresponding_states_term,
    expectation,
)
from ecsnn.fitting.priors.smoothness import network_ridge, smoothness_groups, smoothness_term
from ecsnn.fitting.pure import physics
from ecsnn.fitting.pure.critical_isotherm import critical_isotherm_term
from ecsnn.fitting.pure.cv_smoothness import cv_smoothness_groups, cv_smoothness_term
from ecsnn.fitting.pure.horizon import horizon
from ecsnn.fitting.pure.measured_terms import measured_terms
from ecsnn.fitting.pure.placement import place
from ecsnn.fitting.pure.rows import SATURATION_KINDS, CriticalRows, IdealRows, ShapeRows, ideal_features
from ecsnn.fitting.pure.saturation_map import SaturationMap
from ecsnn.fitting.pure.start import GENERALIZED, choose_base, starting_ideal_gas
from ecsnn.fitting.weights import Sources, overlap, with_uncertainties
from ecsnn.physical_constants import GAS_CONSTANT
from ecsnn.runtime.arrays import Array
from ecsnn.solvers.pure.critical import CriticalPoint
from ecsnn.solvers.pure.surface import surface

NETWORK = "residual.factors.network"
_REMEMBERED_POINTS = 400
_CRITICAL_TIP = 1e-3  # of the literature's Tc; taken from the equation's, it would let that creep down
_SMOOTHEST = 2.0  # no real fluid follows its base more closely, though a few data may seem to
# A real fluid is least like its base around the critical point. With one smoothness for all states, that
# region would be too stiff and all others too slack.
_CRITICAL_SLACK = 5.0
# The priors hold in the mean, but real fluids break them here and there. Calibrated on noisy generated data.
_PRIOR_DOUBT = 2.0
_KNEE, _STRETCH = 0.3, 3.0  # of the density coordinate, in critical densities
# The thesis's limits of 0.7 and 1.3 on theta and phi, per radian of its output arctangent.
_THESIS_SWING = 0.6 / (0.9 * np.pi)


def _zones(rows: Measurements, constants: FluidConstants) -> Array:
    """Gas, dense fluid and liquid, roughly: one apparatus does not do equally well in all three."""
    Tc, pc = constants.Tc, constants.pc
    boiling = pc * 10 ** (7 / 3 * (1 + constants.acentric) * (1 - Tc / rows.T))
    by_pressure = np.select([rows.p < np.minimum(boiling, 0.7 * pc), 0.95 * Tc < rows.T], [0, 1], 2)
    rho = np.where(rows.is_kind(Kind.DENSITY), rows.value, rows.rho) / constants.rhoc
    zones = np.where(np.isnan(rho), by_pressure, np.digitize(rho, [0.3, 1.8]))
    return np.where(rows.is_kind(*SATURATION_KINDS), 0, zones)


class PureTask(Task):
    def __init__(self, rows: Measurements, constants: FluidConstants, config: Config) -> None:
        self.constants, self.settings = constants, config.fit
        self.sources, self.rows = (
            Sources.of(rows, config, _zones(rows, constants)),
            with_uncertainties(rows, config),
        )
        # An equation without a network cannot follow its data, and drifts and priors would only hide that.
        self._flexible = config.fit.has_network and config.fit.loss != "squares"
        if self._flexible:
            self.sources = self.sources.with_systematic_error(config)
        self._overlap = overlap(rows)
        self.base = choose_base(config.fit, constants, self.rows)
        self.ideal, self.R = starting_ideal_gas(constants, self.rows)
        self._mapped: tuple[bytes, SaturationMap] | None = None
        self._smoothness = len(self.sources.groups)
        self.groups = [*self.sources.groups, *smoothness_groups(config.fit.smoothing, _SMOOTHEST)]
        self._literature, self._physics = len(self.groups), len(self.groups) + 1
        self.groups += [Group("literature", Role.PRIOR), Group("physics", Role.CONSTRAINT, one_sided=True)]
        self._expected, self._cv_smoothness = expectation(constants), len(self.groups)
        self.groups += cv_smoothness_groups(self._expected.liquid_cv)
        self._corresponding_states = len(self.groups)
        self.groups += corresponding_states_groups(self._corresponding_states)
        for index in (
            *range(self._smoothness, self._literature),
            *range(self._cv_smoothness, len(self.groups)),
        ):
            self.groups[index] = dataclasses.replace(self.groups[index], doubt=_PRIOR_DOUBT)
        ideal = ["constant", "linear", "log", "linear_log" if constants.cp0 is None else "einstein_n"]
        alpha = (
            ["residual.base.m"]
            if config.fit.alpha == "mathias-copeman" and hasattr(self.base.residual, "m")
            else []
        )
        self.parameters = Parameters((NETWORK, *alpha, *(f"ideal.{name}" for name in ideal)))

        Tc, rhoc = constants.Tc, constants.rhoc
        # Saturation rows this close to Tc lose their root at the least step, and so stop every step.
        self._at_tip = rows.is_kind(*SATURATION_KINDS) & (abs(rows.T / Tc - 1) < _CRITICAL_TIP)
        T = rows.T[~rows.is_kind(Kind.IDEAL_CP)]
        self._T_span = min(T.min(), 0.8 * Tc), max(T.max(), 1.1 * Tc)
        densities = np.append(rows.value[rows.is_kind(Kind.DENSITY, Kind.LIQUID_DENSITY)], rows.rho)
        boiling = rhoc * (1 + 2.4 * (1 - self._T_span[0] / Tc) ** 0.4)
        self._rho_span = np.clip(np.nanmax(densities, initial=0.0), boiling, 1.5 * boiling)
        floor = min(
            0.9 * self._T_span[0],
            max(0.95 * (constants.T_triple or 0.37 * Tc), 0.3 * Tc),
            config.fit.T_min or Tc,
        )
        p_high = max(2 * np.nanmax(rows.p, initial=0.0), 10 * constants.pc, config.fit.p_max or 0)
        self.domain = physics.Domain(floor, max(2 * self._T_span[1], 3 * Tc, config.fit.T_max or 0), p_high)
        self._horizon = None
        if self.base.name == GENERALIZED:  # no other base is worth falling back to so soon
            base = Helmholtz(self.base.residual, self.ideal, self.R, constants.compound.molar_mass)
            saturation_map = SaturationMap(base, floor, CriticalPoint(Tc, constants.pc, rhoc))
            self._horizon = horizon(*self._covered(saturation_map), constants)

    def initial(self, rng: np.random.Generator, neurons: int) -> Helmholtz:
        network = Network.random(rng, 2, neurons, 2, self.settings.network or "tanh")
        residual = Distorted(self.base.residual, self._factors(network))
        return Helmholtz(residual, self.ideal, self.R, self.constants.compound.molar_mass)

    def bare(self, neurons: int) -> Helmholtz:
        """The base alone, in the shape of the fitted model so that it needs no kernel of its own."""
        model = self.initial(np.random.default_rng(0), neurons)
        network = Parameters((NETWORK,))
        return network.write(model, 0 * network.read(model))

    def _factors(self, network: Network) -> ShapeFactors | ThesisFactors:
        nominal, rhoc, unset = np.array([self.base.f0, self.base.h0]), self.constants.rhoc, np.ones(2)
        factors: ShapeFactors | ThesisFactors
        if self.settings.network == "arctan":
            factors = ThesisFactors(network, unset, unset, nominal, _THESIS_SWING * nominal)
        else:
            knee, stretch, (f0, h0) = _KNEE * rhoc, _STRETCH * rhoc, nominal
            factors = ShapeFactors(network, unset, unset, knee, stretch, f0, h0, self._horizon)
        return factors.spanning(self._T_span, (0.0, self._rho_span))

    def widened(self, model: Helmholtz, rng: np.random.Generator, neurons: int) -> Helmholtz:
        network = model.residual.factors.network.widened(rng, neurons)  # type: ignore[attr-defined]
        residual = dataclasses.replace(model.residual, factors=self._factors(network))  # type: ignore[call-arg]
        return dataclasses.replace(model, residual=residual)

    def ridge(self, model: Helmholtz) -> Array:
        faint = jax.tree.map(lambda leaf: np.full(np.shape(leaf), 1e-4), model)
        network = model.residual.factors.network  # type: ignore[attr-defined]
        return self.parameters.read(
            Parameters((NETWORK,)).write(
                faint, np.concatenate([leaf.ravel() for leaf in jax.tree.leaves(network_ridge(network))])
            )
        )

    def saturation_map(self, model: Helmholtz) -> SaturationMap:
        """The latest one is kept: a stage's end and the next one's start both need it."""
        key = self.parameters.read(model).tobytes()
        if self._mapped is None or self._mapped[0] != key:
            self._mapped = key, SaturationMap(model, self.domain.T_low)
        return self._mapped[1]

    def is_usable(self, model: Helmholtz) -> bool:
        try:
            return bool(abs(self.saturation_map(model).critical.T / self.constants.Tc - 1) < 0.2)
        except StateError:
            return False

    def terms(self, model: Helmholtz, memory: dict[str, Array]) -> list[Term]:
        saturation_map = self.saturation_map(model)
        kept = ~self._at_tip
        terms = measured_terms(
            saturation_map, self.rows[kept], self.sources.of_row[kept], self._overlap[kept]
        )
        terms += [self._smoothness_term(saturation_map), self._ideal_term(model)]
        if self._flexible:
            terms.append(critical_isotherm_term(self.held_critical_point(), self._physics))
            terms.append(
                cv_smoothness_term(saturation_map, self.constants, self.domain.T_low, self._cv_smoothness)
            )
            terms.append(
                corresponding_states_term(
                    saturation_map,
                    self.constants,
                    self._expected,
                    self.domain.T_low,
                    self._corresponding_states,
                )
            )
        terms.append(self._shape_term(saturation_map, memory))
        return [*terms, self._critical_term()] if self.settings.critical_point else terms

    def _smoothness_term(self, saturation_map: SaturationMap) -> Term:
        factors, c = saturation_map.helmholtz.residual.factors, self.constants  # type: ignore[attr-defined]
        T, rho = np.array([self.domain.T_low, 3 * self.domain.T_high]), np.array([0, 1.3 * self._rho_span])
        low, high = np.sort(factors.inputs(T, rho)).T
        ends = np.array(factors.inputs(c.Tc * np.array([0.9, 1.12]), c.rhoc * np.array([0.4, 1.7])))

        def slack(inputs: Array) -> Array:
            distance = 2 * (inputs - ends.mean(axis=1)) / (ends[:, 1] - ends[:, 0])
            return 1 + _CRITICAL_SLACK * np.exp(-(distance**2).sum(axis=1, keepdims=True) / 2)

        covered = np.column_stack(factors.inputs(*self._covered(saturation_map))).clip(-1.1, 1.1)
        return smoothness_term(NETWORK, factors.network, low, high, self._smoothness, covered, slack)

    def _covered(self, saturation_map: SaturationMap) -> tuple[Array, Array]:
        """T and rho of the measured states, and of states around the dome between them."""
        T = np.linspace(*self._T_span, 12)
        rows = self.rows[~self.rows.is_kind(Kind.IDEAL_CP)]
        measured = place(saturation_map, rows).rho
        T, rho = (
            np.concatenate([rows.T, T, T]),
            np.concatenate([measured, 0 * T, saturation_map.saturation(T).liquid]),
        )
        return T[rho >= 0], rho[rho >= 0]

    def _ideal_term(self, model: Helmholtz) -> Term:
        T = np.geomspace(0.8 * self._T_span[0], 1.5 * self._T_span[1], IdealRows.block)
        start = ideal_features(T, surface(dataclasses.replace(model, ideal=self.ideal), T, 0.0).ideal)
        sigma = np.full(start.shape, np.inf)
        # Errors in cp0 at different temperatures are far from independent, hence the factor.
        sigma[:, 2] = 2 * self.constants.cp0_uncertainty * (1 + abs(start[:, 2]))
        sigma[len(T) // 2, :2] = 1e-4  # a change of cp0 must not move the zero of h and s
        return Term(IdealRows(T, start), np.empty((len(T), 0)), sigma, np.full(start.shape, self._literature))

    def _shape_term(self, saturation_map: SaturationMap, memory: dict[str, Array]) -> Term:
        self._remember(saturation_map, physics.inspect(saturation_map, self.domain, 30, 80), memory)
        points = np.vstack([physics.standing_points(saturation_map, self.domain), memory["constraints"]])
        limits = physics.constraint_rows(saturation_map, self.domain, points[self._mendable(points)])
        anchor = self._critical_anchor()
        rows = jax.tree.map(lambda *columns: np.concatenate(columns), anchor, limits)
        is_anchor = np.arange(len(rows.T))[:, None] < len(anchor.T)
        sigma = np.where(is_anchor, 1.0, 1 / memory.get("strictness", 1.0))
        group = np.where(is_anchor, self._literature, self._physics)
        return Term(rows, np.empty((len(sigma), 0)), sigma, group)

    def _critical_anchor(self) -> ShapeRows:
        """Loosely, the literature's critical point: it holds the dome in place where data are few."""
        c = self.constants
        loose = {name: 10 if c.is_estimate(name) else 1 for name in ("Tc", "pc", "rhoc")}
        Z = c.pc / (c.rhoc * GAS_CONSTANT * c.Tc)
        # Rows at the tip of the dome, or a measured Tc, vouch for it to about a tenth of a kelvin.
        vouched = self._flexible and (self._at_tip.any() or c.origins["Tc"] == "measured")
        # Each is rho/rhoc, which of the `shape_values`, its target and its uncertainty.
        held = [
            (1.0, 0, 0.0, loose["Tc"] * (0.0005 if vouched else 0.003)),
            (1.0, 2, Z, max(loose["Tc"], loose["pc"]) * 0.01 * Z),
        ]
        if self._flexible:  # a flat isotherm on both sides keeps the dome from leaning
            held += [(delta, 0, 0.0, 0.0025 * max(loose["Tc"], loose["rhoc"])) for delta in (0.95, 1.05)]
        delta, value, target, unit = map(np.array, zip(*held, strict=True))
        return ShapeRows(np.full(len(held), c.Tc), delta * c.rhoc, np.eye(4)[value], target, unit)

    def held_critical_point(self) -> CriticalPoint:
        c, given = self.constants, self.settings.critical_point
        if given is None or isinstance(given, bool):
            return CriticalPoint(c.Tc, c.pc, c.rhoc)
        return CriticalPoint(
            given.T or c.Tc, given.p or c.pc, given.rho_molar(c.compound.molar_mass) or c.rhoc
        )

    def _critical_term(self) -> Term:
        rows = CriticalRows(*np.array(self.held_critical_point())[:, None])
        return Term(rows, np.empty((1, 0)), np.array([[2e-6, 1e-5, 1e-6]]), np.full((1, 3), self._literature))

    def _mendable(self, points: Array) -> Array:
        return (points[:, 2] != physics.ONE_LOOP) | (
            points[:, 0] > self.base.looped_below * self.constants.Tc
        )

    def _remember(
        self, saturation_map: SaturationMap, finding: physics.Finding, memory: dict[str, Array]
    ) -> None:
        new = finding.points[self._mendable(finding.points)]
        new = new[:: 1 + len(new) // (_REMEMBERED_POINTS // 3)]
        old = physics.still_apply(saturation_map, memory.get("constraints", np.empty((0, 3))))
        memory["constraints"] = np.vstack([new, old])[:_REMEMBERED_POINTS]

    def violations(self, model: Helmholtz, memory: dict[str, Array]) -> int:
        saturation_map = self.saturation_map(model)
        finding = physics.inspect_closely(saturation_map, self.domain)
        # A fault colder than the data is mended along the way if it can be, but is not worth a repair.
        in_range = finding.points[:, 0] >= 0.98 * min(self._T_span[0], self.settings.T_min or np.inf)
        count = int((finding.violated & self._mendable(finding.points) & in_range).sum())
        if count:
            self._remember(saturation_map, finding, memory)
            memory["strictness"] = 2 * memory.get("strictness", np.array(1.0))
        return count
