"""Lets the data choose each source's weight and each prior's strength, by maximising the evidence.

The updates are MacKay's (1992, Neural Computation 4, 415), for several priors at once in the form of
Wood and Fasiolo (2017, Biometrics 73, 1071).
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ecsnn.eos.residual import Array
from ecsnn.fitting.marquardt import Descent
from ecsnn.fitting.objective import Group, Objective, Role

# A group's scale leans on the other groups' as much as on this many rows of its own.
_POOLING = 1.0
_LEAST_SHARE = 0.15


class Assessment(NamedTuple):
    scales: Array  # updated
    shares: Array
    rows: Array  # in use, by group, in independent measurements
    determined: float  # how many parameters the data, rather than the priors, fix
    surprise: float  # minus the log evidence, up to a constant that depends only on the data


def _root_of_inverse(precision: Array, floor: float) -> Array:
    values, vectors = np.linalg.eigh(precision)
    return vectors / np.sqrt(np.maximum(values, floor))


def _precisions(objective: Objective, descent: Descent, groups: Sequence[Group]) -> tuple[Array, Array]:
    """Of the priors and of the data."""
    roles = np.array([group.role for group in groups])[objective.group]
    prior, data = np.diag(objective.ridge), np.zeros_like(descent.linear.normal)
    for place, block in objective.pieces(descent.linear):
        for total, role in ((prior, Role.PRIOR), (data, Role.DATA)):
            rows = block[roles[place] == role]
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

    def by_group(values: Array) -> Array:
        return np.bincount(objective.group, values, minlength=len(groups))

    is_data = np.array([group.role is Role.DATA for group in groups])
    rows = by_group(np.isfinite(objective.sigma) * objective.share)
    squares = by_group((descent.linear.root_weights * descent.trial.residuals) ** 2)
    freedom = np.maximum(np.where(is_data, rows, by_group(prior_leverage)) - by_group(leverage), 0.0)
    variances = (squares + 1e-9) / (freedom + 1e-9) * scales**2
    # Small groups could be fitted exactly and then claim to be exact, so they lean on the others.
    typical = np.exp(np.average(np.log(variances[is_data]), weights=freedom[is_data] + 1e-9))
    pooled = (squares * scales**2 + _POOLING * typical) / (freedom + _POOLING)
    wanted = np.where(is_data, np.sqrt(pooled), np.sqrt(variances))
    if hopeful:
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
    surprise = objective.cost(descent.trial, descent.trial) + (rows * np.log(scales))[is_data].sum() + occam
    shares = np.where(
        [group.correlated for group in groups], _independent_shares(objective, descent, len(groups)), 1.0
    )
    in_use = np.maximum(by_group(np.isfinite(objective.sigma).astype(float)), 1)
    shares = np.minimum(shares, [group.most_rows for group in groups] / in_use)
    return Assessment(
        np.where(rows > 0, bounded, scales),
        shares,
        rows,
        float(leverage[objective.robust].sum()),
        float(surprise),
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
    nu = np.median(objective.freedom[objective.robust])
    precision = prior + data * (nu + 1) / (nu + 3)
    root = _root_of_inverse(precision, _floor(objective, precision))
    # Errors within a source are not independent. Each one's pull on the parameters shows how far sources
    # disagree, and is added as in a cluster-robust estimate.
    pulls = np.zeros((len(groups), len(precision)))
    weighted = descent.linear.root_weights * descent.trial.residuals * objective.robust
    for place, block in objective.pieces(descent.linear):
        np.add.at(pulls, objective.group[place], block * weighted[place, None])
    used = np.flatnonzero(np.abs(pulls).sum(axis=1))
    whitened = (pulls[used] - pulls[used].mean(axis=0)) @ root
    values, vectors = np.linalg.eigh(whitened.T @ whitened)
    return root @ vectors * np.sqrt(np.maximum(values, 1.0))
