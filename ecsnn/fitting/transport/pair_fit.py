"""Fits one transport property of a mixture's pairs, and puts it into the mixture's model."""

from __future__ import annotations

import dataclasses
import itertools

from ecsnn.data.measurements import Measurements
from ecsnn.eos.parameters import Covariance
from ecsnn.fitting.job import Job
from ecsnn.fitting.optimiser.trainer import Outcome
from ecsnn.fitting.transport.measured import Measured
from ecsnn.fitting.transport.pair_task import PairTask
from ecsnn.fitting.transport.placement import Located
from ecsnn.model.mixture import Mixture
from ecsnn.model.transport import mixture_transport
from ecsnn.model.transport_pairs import with_pairs_of
from ecsnn.runtime.arrays import Array
from ecsnn.solvers.pure.equation import Validity
from ecsnn.transport.evaluation import conditions

_T_MARGIN, _MARGIN = 1.005, 1.05  # by which a pair's range reaches beyond its data


def _measured_pairs(mixture: Mixture, x: Array) -> dict[tuple[str, str], Array]:
    """The rows in which each pair is present, for the pairs that have any. `x` has the rows last."""
    by_name = sorted(zip(mixture.names, x > 0, strict=True), key=lambda member: member[0])
    pairs = {(a, b): has_a & has_b for (a, has_a), (b, has_b) in itertools.combinations(by_name, 2)}
    return {members: present for members, present in pairs.items() if present.any()}


def unfitted_mixture(mixture: Mixture, name: str, at: Located) -> Mixture:
    """The mixture without earlier fits of the property `name` for the pairs that these rows cover."""
    covered = [set(members) for members in _measured_pairs(mixture, at.columns[5:])]
    return with_pairs_of(
        mixture, [mixture], lambda pair: pair.property != name or set(pair.names) not in covered
    )


def _range(at: Located, delta: Array) -> Validity:
    """The measured temperatures and pressures, without a phase that has no data."""
    T, rho = at.columns[:2]
    box = Validity.box(T.min() / _T_MARGIN, T.max() * _T_MARGIN, at.p.max() * _MARGIN)
    return dataclasses.replace(
        box,
        rho_min=0.0 if delta.min() < 0.5 else rho.min() / _MARGIN**4,
        rho_max=box.rho_max if delta.max() > 1.5 else rho.max() * _MARGIN**4,
    )


def fit_pairs(
    start: Mixture, name: str, rows: Measurements, at: Located, job: Job
) -> tuple[Mixture, Measured, Outcome]:
    """`start` comes from `unfitted_mixture`."""
    parts, enhancement = mixture_transport(start).terms(name, conditions(at.columns), at.columns[5:])
    measured = Measured(rows, at, parts.delta, job.config)
    pairs = _measured_pairs(start, at.columns[5:])
    ranges = {members: _range(at(present), parts.delta[present]) for members, present in pairs.items()}
    task = PairTask(name, ranges, start.names, (parts, enhancement), measured, job.config.fit)
    schedule = job.schedule((6 if len(rows) < 200 else 12,), restarts=1, stages=14)
    outcome = job.run(f"{name} of {start.name}", task, schedule)
    first = len(start.transport)
    paths = tuple(f"transport.{first + index}.network" for index in range(len(ranges)))
    covariances = (*start.covariances, Covariance(paths, outcome.covariance.factor))
    mixture = dataclasses.replace(
        start, transport=(*start.transport, *outcome.model), covariances=covariances
    )
    return mixture, measured, outcome
