"""Excess enthalpies and heats of mixing: the product's enthalpy less that of the streams that made it."""

from __future__ import annotations

import numpy as np
from jaxtyping import Float

from ecsnn.data.measurements import Kind, Measurements, PhaseLabel
from ecsnn.fitting.mixture.linearised import Linear, Stream
from ecsnn.fitting.mixture.roots import both_roots, chosen_root
from ecsnn.physical_constants import ATMOSPHERE
from ecsnn.runtime.arrays import Array
from ecsnn.solvers.mixture.conditions import Problem
from ecsnn.solvers.mixture.flash import flash
from ecsnn.solvers.mixture.surface import Surface

ENTHALPY_KINDS = (Kind.EXCESS_ENTHALPY, Kind.MIXING_ENTHALPY)


def pressure_of(rows: Measurements) -> Array:
    return np.where(np.isnan(rows.p), ATMOSPHERE, rows.p)


def feeds(rows: Measurements) -> tuple[Float[Array, "rows feeds"], Float[Array, "rows feeds components"]]:
    """The amounts and compositions of what was mixed."""
    count = len(rows.components)
    amounts, x = rows.x.copy(), np.tile(np.eye(count), (len(rows), 1, 1))
    for row in np.flatnonzero(rows.is_kind(Kind.MIXING_ENTHALPY)):
        added = rows.components.index(rows.added[row])
        rest = np.where(np.arange(count) == added, 0.0, rows.x[row])
        amounts[row] -= rest
        if rest.any():
            amounts[row, rest.argmax()], x[row, rest.argmax()] = rest.sum(), rest / rest.sum()
    return amounts, np.where(amounts[..., None] > 0, x, rows.x[:, None])


def mixing_enthalpy(surface: Surface, rows: Measurements) -> tuple[Linear, Array]:
    """In J per mole of product, and whether that has two phases."""
    T, p, z = rows.T, pressure_of(rows), rows.x
    # A row without a pressure is of liquids.
    is_liquid = np.isnan(rows.p) | (rows.phase == PhaseLabel.LIQUID)

    def root(x: Array) -> Array:
        return chosen_root(*both_roots(surface, T, p, x.T), np.where(is_liquid, np.inf, 0.0))

    found = flash(surface, Problem(z.T, T, p), None, np.ones(len(T), bool))
    phases = found.phases
    x = z.T[:, None] * np.exp(phases.ln_ratio)
    x /= x.sum(axis=0)
    boils = phases.rho[1] * surface.estimates.volume(x[:, 1]) < 1
    split, alone = found.split & ~(boils & is_liquid), root(z)
    rho = np.where(split, phases.rho, alone)
    product = [Stream(surface, T, rho[k], np.where(split, x[:, k], z.T).T) for k in (0, 1)]
    shares = np.where(split, phases.share, [[1.0], [0.0]])

    # A change of the potentials moves matter between the phases, and with it its partial molar enthalpy.
    hessian = np.array([each.mu_by_amount for each in product]) / np.maximum(shares, 1e-9)[..., None, None]
    hessian = hessian.sum(axis=0)
    gain, moved = product[1].partial_h - product[0].partial_h, np.zeros_like(z)
    solvable = split & np.isfinite(hessian).all(axis=(1, 2))
    moved[solvable] = np.linalg.solve(hessian[solvable], gain[solvable, :, None])[..., 0]
    responses = [
        (each, share[:, None] * each.h_response + sign * each.potential_response(moved))
        for each, share, sign in zip(product, shares, (1, -1), strict=True)
    ]
    value = shares[0] * product[0].h + shares[1] * product[1].h
    amounts, fractions = feeds(rows)
    for amount, own in zip(amounts.T, fractions.swapaxes(0, 1), strict=True):
        feed = Stream(surface, T, root(own), own)
        value = value - amount * feed.h
        responses.append((feed, -amount[:, None] * feed.h_response))
    RT = z @ surface.R * T
    return Linear(RT * value, [(each, RT[:, None] * response) for each, response in responses]), split
