"""Builds a mixture from its components' models and from the networks fitted to its pairs."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Iterable, Sequence

import jax
import numpy as np

from ecsnn.data import limits
from ecsnn.data.compounds import same_fluid
from ecsnn.eos.distortion import Distorted
from ecsnn.eos.mixing import MultiFluid, Reordered
from ecsnn.eos.mixing_factors import PairFactors
from ecsnn.eos.multiparameter import Multiparameter
from ecsnn.eos.network import Network
from ecsnn.eos.parameters import Covariance
from ecsnn.eos.residual import Residual
from ecsnn.errors import InputError
from ecsnn.model.fluid import Fluid
from ecsnn.model.info import Info
from ecsnn.model.mixture import Mixture
from ecsnn.model.pairs import multi_fluid
from ecsnn.model.transport_pairs import with_pairs_of
from ecsnn.runtime.arrays import Array
from ecsnn.solvers.mixture.equation import MixtureEquation
from ecsnn.solvers.mixture.estimates import Estimates
from ecsnn.solvers.mixture.validity import MixtureValidity

NETWORKS = "equation.residual.factors.networks"
_UNBOUNDED = {"T_min": 0.0, "T_max": 1e9, "p_max": 1e15}


def position(fluid: Fluid, among: Sequence[Fluid]) -> int | None:
    return next((i for i, other in enumerate(among) if same_fluid(fluid.name, other.name)), None)


def is_pairwise(mixture: Mixture) -> bool:
    """Whether it has the default form, whose pairs can be taken over into other mixtures."""
    residual = mixture.equation.residual
    if isinstance(residual, Distorted) and isinstance(residual.factors, PairFactors):
        residual = residual.base
    return isinstance(residual, MultiFluid)


def same_equation(first: Fluid, second: Fluid) -> bool:
    a, b = _coefficients(first.equation.helmholtz.residual), _coefficients(second.equation.helmholtz.residual)
    return len(a) == len(b) and all(map(np.array_equal, a, b))


def _coefficients(residual: Residual) -> list[Array]:
    """Without the silent terms that pad a published equation, which may differ from version to version."""
    if not isinstance(residual, Multiparameter):
        return jax.tree.leaves(residual)
    columns = [leaf[terms.n != 0] for terms in residual.terms for leaf in jax.tree.leaves(terms)]
    return [residual.T_reducing, residual.rho_reducing, *filter(len, columns)]


def equation_of(components: Sequence[Fluid], residual: Residual) -> MixtureEquation:
    """`residual` with the components' ideal gases and ranges; no pair has a range of its own yet."""
    parts = [fluid.equation.helmholtz for fluid in components]
    ranges = {
        name: np.where(np.eye(len(parts)), [getattr(fluid.validity, name) for fluid in components], unbounded)
        for name, unbounded in _UNBOUNDED.items()
    }
    return MixtureEquation(
        residual,
        tuple(part.ideal for part in parts),
        np.array([part.R for part in parts]),
        np.array([part.molar_mass for part in parts]),
        Estimates.of([fluid.equation.curve for fluid in components]),
        MixtureValidity(**ranges),
    )


def joined(components: Sequence[Fluid], members: Iterable[int] | None = None) -> str:
    return "+".join(components[i].name for i in (range(len(components)) if members is None else members))


def component_origins(components: Sequence[Fluid]) -> dict[str, str]:
    return {fluid.name: fluid.provenance.get("origin", "fitted") for fluid in components}


def _renamed(covariances: Iterable[Covariance], prefixes: dict[str, str]) -> list[Covariance]:
    """For a model that holds the same arrays elsewhere. One whose arrays it does not all hold is dropped."""
    kept = []
    for covariance in covariances:
        paths = tuple(
            new + path[len(old) :]
            for path in covariance.paths
            for old, new in prefixes.items()
            if path == old or path.startswith(old + ".")
        )
        if len(paths) == len(covariance.paths):
            kept.append(Covariance(paths, covariance.factor))
    return kept


def component_covariances(components: Sequence[Fluid], base: str) -> list[Covariance]:
    """Those of the components' own fits, for a mixture that has its `MultiFluid` at the path `base`."""
    moved = []
    for i, fluid in enumerate(components):
        prefixes = {
            "equation.helmholtz.residual": f"{base}.components.{i}",
            "equation.helmholtz.ideal": f"equation.ideals.{i}",
            "transport": f"components.{i}.transport",
        }
        moved += _renamed(fluid.covariances, prefixes)
    return moved


def _pair_networks(residual: Residual) -> list[tuple[tuple[int, ...], Network]]:
    """Each with the components that it is of; none unless the mixture has the default form."""
    if isinstance(residual, Distorted) and isinstance(residual.factors, PairFactors):
        return list(zip(residual.factors.members, residual.factors.networks, strict=True))
    return []


def kept_covariances(start: Mixture, residual: Residual) -> list[Covariance]:
    """Those of `start` that still hold once a fit has made `residual` of it: of its unchanged parts."""
    prefixes = {
        f"{NETWORKS}.{k}": f"{NETWORKS}.{place}"
        for k, (_, old) in enumerate(_pair_networks(start.equation.residual))
        for place, (_, new) in enumerate(_pair_networks(residual))
        if np.array_equal(new.output_bias, old.output_bias)
    }
    moved = _renamed(start.covariances, prefixes)
    return moved + component_covariances(start.components, "equation.residual.base")


def assemble(components: Sequence[Fluid], fitted: Sequence[Mixture] = ()) -> Mixture:
    """`fitted` are mixtures of some of the components, whose networks are taken over."""
    if len(components) < 2:
        raise InputError(f"a mixture needs at least two different fluids; got {len(components)}")
    limits.check(len(components), limits.COMPONENTS, "components", "the mixture")
    base = multi_fluid(components)
    equation = equation_of(components, base)
    ranges = {name: np.array(getattr(equation.validity, name)) for name in _UNBOUNDED}
    x_ranges = equation.validity.composition_ranges()
    members: list[tuple[int, ...]] = []
    networks: list[Network] = []
    covariances: list[Covariance] = []
    for part in fitted:
        places, prefixes = _places(part, components), {}
        for k, (own, network) in enumerate(_pair_networks(part.equation.residual)):
            group = tuple(places[i] for i in own)
            twin = next((n for n, other in enumerate(members) if set(other) == set(group)), None)
            if twin is not None:
                if not np.array_equal(networks[twin].output_bias, network.output_bias):
                    raise InputError(
                        f"two different fits of {joined(components, group)} were given: keep one"
                    )
                continue
            prefixes[f"{NETWORKS}.{k}"] = f"{NETWORKS}.{len(networks)}"
            members.append(group)
            networks.append(network)
            for here, there in ((group, own), (group[::-1], own[::-1])) if len(group) == 2 else ():
                x_ranges[here] = part.validity.composition_ranges()[there]
                for name, matrix in ranges.items():
                    matrix[here] = getattr(part.validity, name)[there]
        covariances += _renamed(part.covariances, prefixes)
    mixed = Distorted(base, PairFactors(base.reducing, tuple(members), tuple(networks))) if members else base
    covariances += component_covariances(components, "equation.residual" + (".base" if members else ""))
    pairs = itertools.combinations(range(len(components)), 2)
    info = Info.of(
        joined(components),
        origin="assembled from fitted mixtures" if members else "prediction from the components alone",
        components=component_origins(components),
        predicted_pairs=[joined(components, pair) for pair in pairs if not {pair, pair[::-1]} & set(members)],
        parts={part.name: part.provenance.get("origin", "") for part in fitted},
        citations=list(
            dict.fromkeys(cited for part in fitted for cited in part.provenance.get("citations", ()))
        ),
    )
    equation = dataclasses.replace(
        equation, residual=mixed, validity=MixtureValidity(**ranges, x_ranges=x_ranges)
    )
    return with_transport_of(Mixture(equation, tuple(components), info, tuple(covariances)), fitted)


def with_transport_of(mixture: Mixture, parts: Sequence[Mixture]) -> Mixture:
    """`mixture` with the viscosity and conductivity that were fitted to the pairs of `parts`."""
    return with_pairs_of(mixture, parts) if any(part.transport for part in parts) else mixture


def _places(part: Mixture, components: Sequence[Fluid]) -> list[int]:
    if not is_pairwise(part):
        raise InputError(
            f"{part.name} was fitted over another base, so it cannot be part of a larger mixture"
        )
    places = []
    for fluid in part.components:
        place = position(fluid, components)
        if place is None or not same_equation(fluid, components[place]):
            raise InputError(
                f"{part.name} was fitted with another equation of {fluid.name} than this mixture has"
            )
        places.append(place)
    return places


def reordered(mixture: Mixture, order: Sequence[int]) -> Mixture:
    """The same mixture with its component `order[k]` in place k."""
    if list(order) == sorted(order):
        return mixture
    components, equation = tuple(mixture.components[i] for i in order), mixture.equation
    if is_pairwise(mixture):
        built = assemble(components, [mixture])
        residual, covariances = built.equation.residual, built.covariances
    else:
        residual = Reordered(equation.residual, tuple(np.argsort(order).tolist()))
        covariances = tuple(_renamed(mixture.covariances, {"equation.residual": "equation.residual.inner"}))
        covariances += tuple(found for found in mixture.covariances if found.paths[0].startswith("transport"))
    equation = dataclasses.replace(
        equation_of(components, residual),
        ideals=tuple(equation.ideals[i] for i in order),
        validity=jax.tree.map(lambda matrix: matrix[np.ix_(order, order)], equation.validity),
    )
    info = dataclasses.replace(mixture.info, name=joined(components))
    composition = mixture.composition and tuple(mixture.composition[i] for i in order)
    return Mixture(equation, components, info, covariances, composition, mixture.transport)
