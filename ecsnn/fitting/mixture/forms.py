"""The forms that a mixture's fit can take: which base, and which networks over it."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Sequence

import numpy as np

from ecsnn.data.measurements import Kind, Measurements
from ecsnn.eos.cubic import FORMS
from ecsnn.eos.distortion import Distorted
from ecsnn.eos.mixing import CubicMixture
from ecsnn.eos.mixing_factors import OneFluidFactors, PairFactors, WholeFactors
from ecsnn.eos.network import Network
from ecsnn.eos.residual import Array, Residual
from ecsnn.errors import InputError
from ecsnn.fitting.mixture.components import constants_of
from ecsnn.fitting.pure.start import Base, choose_base
from ecsnn.model.assembly import multi_fluid, reducing_of
from ecsnn.model.fluid import Fluid
from ecsnn.model.mixture import Mixture

DEFAULT_BASE = "multi-fluid"


@dataclasses.dataclass(frozen=True)
class Form:
    """A starting equation, whose networks at the positions `fitted` are replaced for the fit."""

    name: str
    residual: Distorted
    fitted: tuple[int, ...]

    @property
    def is_pairwise(self) -> bool:
        return isinstance(self.residual.factors, PairFactors)

    @property
    def paths(self) -> tuple[str, ...]:
        """Of the fitted arrays, in a `MixtureEquation`."""
        if self.is_pairwise:
            return tuple(f"residual.factors.networks.{k}" for k in self.fitted)
        return ("residual.factors.network",)

    def with_networks(self, rng: np.random.Generator, neurons: int, activation: str) -> Residual:
        factors = self.residual.factors
        if isinstance(factors, PairFactors):
            networks = tuple(
                Network.random(rng, 3, neurons, 2, activation) if k in self.fitted else held
                for k, held in enumerate(factors.networks)
            )
            return Distorted(self.residual.base, dataclasses.replace(factors, networks=networks))
        assert isinstance(factors, WholeFactors)
        network = Network.random(rng, len(factors.reducing.T) + 1, neurons, 2, activation)
        return Distorted(self.residual.base, dataclasses.replace(factors, network=network))


def is_default(base: str | None) -> bool:
    return base is None or base.lower() == DEFAULT_BASE


def groups_to_fit(present: Array, held: Sequence[set[int]]) -> list[tuple[int, ...]]:
    """`present` is (rows, components). A `held` pair is fitted again only to rows of its own."""
    systems = {tuple(np.flatnonzero(row).tolist()) for row in np.unique(present, axis=0)}
    pairs = {pair for system in systems for pair in itertools.combinations(system, 2)}
    triples = {
        triple for system in systems if len(system) <= 4 for triple in itertools.combinations(system, 3)
    }
    return sorted(pair for pair in pairs if pair in systems or set(pair) not in held) + sorted(triples)


def pairwise_form(start: Mixture, present: Array) -> Form:
    """`start` is assembled from the binaries at hand. Those that the data have no rows of are kept."""
    residual, kept = start.equation.residual, {}
    if isinstance(residual, Distorted) and isinstance(residual.factors, PairFactors):
        kept = dict(zip(residual.factors.members, residual.factors.networks, strict=True))
    groups = groups_to_fit(present, [set(group) for group in kept])
    if not groups:
        raise InputError(
            "nothing is left to fit: every pair has a model, and no row has two to four components"
        )
    kept = {group: network for group, network in kept.items() if tuple(sorted(group)) not in groups}
    base = multi_fluid(start.components)
    factors = PairFactors(base.reducing, (*kept, *groups), (*kept.values(), *[_unset()] * len(groups)))
    return Form(DEFAULT_BASE, Distorted(base, factors), tuple(range(len(kept), len(kept) + len(groups))))


def thesis_form(name: str, components: Sequence[Fluid]) -> Form:
    """EEoS-NN over a cubic with van der Waals mixing, or ECS-NN over one reference fluid."""
    bases, reducing = [_pure_base(name, fluid) for fluid in components], reducing_of(components)
    if name.lower() in FORMS:
        cubics = CubicMixture(tuple(base.residual for base in bases))  # type: ignore[misc]
        return Form(bases[0].name, Distorted(cubics, WholeFactors(reducing, _unset())), (0,))
    curve, base = components[0].equation.curve, bases[0]
    factors = OneFluidFactors(reducing, _unset(), curve.Tc / base.f0, curve.rhoc * base.h0)
    return Form(base.name, Distorted(base.residual, factors), (0,))


def _pure_base(name: str, fluid: Fluid) -> Base:
    """A cubic's volume is translated to the component's own boiling liquid."""
    curve = fluid.equation.curve
    T = np.maximum([0.7 * curve.Tc], curve.T_low)
    liquid = Measurements.of(
        [fluid.name], curve.densities(T)[0], kind=Kind.DENSITY.value, T=T, p=curve.pressure(T)
    )
    return choose_base(name, constants_of(fluid), liquid, None)


def _unset() -> Network:
    return Network.random(np.random.default_rng(0), 3, 0, 2)
