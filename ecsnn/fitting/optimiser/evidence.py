"""Lets the data choose each source's weight and each prior's strength, by maximising the evidence.

The updates are MacKay's (1992, Neural Computation 4, 415), for several priors at once in the form of
Wood and Fasiolo (2017, Biometrics 73, 1071).
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ecsnn.fitting.optimiser.marquardt import Descent
from ecsnn.fitting.optimiser.objective import Group, Objective, Role
from ecsnn.runtime.arrays import Array

# A group's scale leans on the other groups' as much as on this many rows of its own.
_POOLING = 1.0
_LEAST_SHARE = 0.15
# A drift has few amplitudes to judge its size by, so it leans harder on what its source's scatter suggests.
_SYSTEMATIC_POOLING, _SYSTEMATIC_PER_SCATTER = 3.0, 1.5


class Assessment(NamedTuple):
    scales: Array  # updated
    shares: Array
    rows: Array  # in use, by group, in independent measurements
    determined: float  # how many parameters the data, rather than the priors, fix
    negative_log_evidence: float  # minus the log evidence, up to a constant that depends only on the data


def _root_of_inverse(precision: Array, floor: float) -> Array:
    values, vectors = np.linalg.eigh(precision)
    return vectors / np.sqrt(np.maximum(values, floor))


def _has_role(groups: Sequence[Group], *roles: Role) -> Array:
    return np.array([group.role in roles for group in groups])


def _precisions(objective: Objective, descent: Descent, groups: Sequence[Group]) -> tuple[Array, Array]:
    """Of the priors and of the data."""
    is_prior = _has_role(groups, Role.PRIOR)[objective.group]
    is_data = _has_role(groups, Role.DATA, Role.SYSTEMATIC, Role.GUIDE)[objective.group]
    prior, data = np.diag(objective.ridge), np.zeros_like(descent.linear.normal)
    for place, block in objective.pieces(descent.linear):
        for total, chosen in ((prior, is_prior), (data, is_data)):
            rows = block[chosen[place]]
            total += rows.T @ rows
    return prior, data


def _floor(objective: Objective, precision: Array) -> float:
    return max(float(objective.ridge.min()), 1e-15 * float(np.trace(precision)))


def assess(
    objective: Objective, descent: Descent, groups: Sequence[Group], scales: Array, hopeful: bool = False
) -> Assessment:
    """`hopeful` holds every group to its stated uncertainty, or to the typical one's if it meets that.

    Otherwise a small group that the network has not learnt yet loses weight, and so is never learnt.
    """
    prior, data = _precisions(objective, descent, groups)
    posterior_root = _root_of_inverse(prior + data, _floor(objective, prior + data))
    prior_root = _root_of_inverse(prior, _floor(objective, prior))
    leverage, prior_leverage = np.zeros((2, len(objective.sigma)))
    for place, block in objective.pieces(descent.linear):
        leverage[place] = np.sum((block @ posterior_root) ** 2, axis=1)
        if not objective.robust[place].all():
            prior_leverage[place] = np.sum((block @ prior_root) ** 2, axis=1)
    determined, systematic_occam = float(leverage[objective.measured].sum()), 0.0
    if objective.systematics:
        spent, systematic_occam = objective.systematics.occam(descent.linear.root_weights)
        leverage += spent

    def by_group(values: Array) -> Array:
        return np.bincount(objective.group, values, minlength=len(groups))

    is_data, is_systematic, is_prior = (
        _has_role(groups, role) for role in (Role.DATA, Role.SYSTEMATIC, Role.PRIOR)
    )
    rows = by_group(np.isfinite(objective.sigma) * objective.share)
    squares = by_group((descent.linear.root_weights * descent.trial.residuals) ** 2)
    # A thinned guide can fix more parameters than it counts rows, which would leave its scale unchecked.
    leverage = np.where(_has_role(groups, Role.GUIDE)[objective.group], objective.share * leverage, leverage)
    freedom = np.maximum(np.where(is_prior, by_group(prior_leverage), rows) - by_group(leverage), 0.0)
    variances = (squares + 1e-9) / (freedom + 1e-9) * scales**2
    # Small groups could be fitted exactly and then claim to be exact, so they lean on the others.
    typical = np.exp(np.average(np.log(variances[is_data]), weights=freedom[is_data] + 1e-9))
    expected, pooling = np.full(len(groups), typical), np.where(is_systematic, _SYSTEMATIC_POOLING, _POOLING)
    for group, scale in zip(groups, scales, strict=True):
        if (
            group.systematic is not None
        ):  # a scatter far from the stated uncertainty says how far to trust that
            usual = groups[group.systematic].start
            expected[group.systematic] = np.clip(usual, scale, _SYSTEMATIC_PER_SCATTER * scale) ** 2
    pooled = (squares * scales**2 + pooling * expected) / (freedom + pooling)
    wanted = np.sqrt(np.where(is_data | is_systematic, pooled, variances))
    if hopeful:
        wanted = np.where(is_systematic, np.minimum(wanted, max(1.0, np.sqrt(typical))), wanted)
        wanted = np.where(
            is_data,
            np.minimum(wanted, np.where(wanted < 1, np.sqrt(typical), max(1.0, np.sqrt(typical)))),
            wanted,
        )
    wanted = np.clip(wanted, scales * np.where(is_data, 0.2, 0.5), scales * np.where(is_data, 5, 2))
    bounded = np.clip(wanted, [group.lowest for group in groups], [group.highest for group in groups])
    occam = (
        np.log(np.linalg.norm(prior_root, axis=0)).sum()
        - np.log(np.linalg.norm(posterior_root, axis=0)).sum()
    )
    widths = (rows * np.log(scales))[_has_role(groups, Role.DATA, Role.GUIDE)].sum()
    negative_log_evidence = objective.cost(descent.trial, descent.trial) + widths + occam + systematic_occam
    shares = np.where(
        [group.correlated for group in groups], _independent_shares(objective, descent, len(groups)), 1.0
    )
    in_use = np.maximum(by_group(np.isfinite(objective.sigma).astype(float)), 1)
    shares = np.minimum(shares, [group.most_rows for group in groups] / in_use)
    return Assessment(
        np.where(rows > 0, bounded, scales),
        shares,
        rows,
        determined,
        float(negative_log_evidence),
    )


def _independent_shares(objective: Objective, descent: Descent, groups: int) -> Array:
    """The effective sample size of a first-order autoregression, per row, from residuals in file order.

    A source's calibration errors are smooth. Counted as independent, its rows would outvote better sources
    and talk the evidence into a network rough enough to follow each isotherm's own offset.
    """
    used = np.flatnonzero(np.isfinite(objective.sigma))
    used = used[np.argsort(objective.group[used], kind="stable")]
    group, residual = objective.group[used], np.tanh(descent.trial.residuals[used] / 2)
    neighbours = np.append(residual[1:] * residual[:-1] * (group[1:] == group[:-1]), 0.0)
    correlation = np.bincount(group, neighbours, groups) / (np.bincount(group, residual**2, groups) + 1e-30)
    return np.clip((1 - correlation) / (1 + correlation), _LEAST_SHARE, 1.0)


def covariance_factor(objective: Objective, descent: Descent, groups: Sequence[Group]) -> Array:
    """F such that F @ F.T is the covariance of the parameters."""
    prior, data = _precisions(objective, descent, groups)
    # The information in a Student-t observation is below that of its weighted square by this factor.
    nu = np.median(objective.freedom[objective.measured])
    precision = prior + data * (nu + 1) / (nu + 3)
    root = _root_of_inverse(precision, _floor(objective, precision))
    # Errors within a source are not independent. Each one's pull on the parameters shows how far sources
    # disagree, and is added as in a cluster-robust estimate.
    pulls = np.zeros((len(groups), len(precision)))
    weighted = descent.linear.root_weights * descent.trial.residuals
    source = np.arange(len(groups))
    for index, group in enumerate(groups):
        source[index if group.systematic is None else group.systematic] = source[index]
    weighted *= _has_role(groups, Role.DATA)[source[objective.group]]
    for place, block in objective.pieces(descent.linear):
        np.add.at(pulls, source[objective.group[place]], block * weighted[place, None])
    used = np.flatnonzero(np.abs(pulls).sum(axis=1))
    whitened = (pulls[used] - pulls[used].mean(axis=0)) @ root
    values, vectors = np.linalg.eigh(whitened.T @ whitened)
    factor = root @ vectors * np.sqrt(np.maximum(values, 1.0))
    # A prior that is too tight biases what it governs, and leaves alone what the data fix.
    excess = np.sqrt([group.doubt**2 - 1 for group in groups])[objective.group]
    if not excess.any():
        return factor
    biases = np.vstack([excess[place, None] * block for place, block in objective.pieces(descent.linear)])
    biases = biases[excess > 0] @ root @ root.T
    return np.transpose(np.linalg.qr(np.vstack([factor.T, biases]), mode="r"))
