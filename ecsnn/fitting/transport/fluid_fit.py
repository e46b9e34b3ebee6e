"""Fits one transport property of a pure fluid, and puts it into the fluid's model."""

from __future__ import annotations

import dataclasses

import numpy as np

from ecsnn.data.config import FitConfig
from ecsnn.data.measurements import Kind, Measurements
from ecsnn.eos.parameters import Covariance
from ecsnn.fitting.job import Job
from ecsnn.fitting.optimiser.trainer import Outcome
from ecsnn.fitting.pure.coverage import coverage
from ecsnn.fitting.pure.saturation_map import SaturationMap
from ecsnn.fitting.transport.fluid_task import FluidTask, Property
from ecsnn.fitting.transport.measured import Measured
from ecsnn.fitting.transport.placement import Located
from ecsnn.model.fluid import Fluid
from ecsnn.model.transport import estimated_transport, fluid_transport
from ecsnn.transport.evaluation import evaluate


def unfitted_fluid(fluid: Fluid, name: str, reference: str | None) -> Fluid:
    """The fluid with an estimate in place of whatever model of the property `name` it had."""
    estimate = estimated_transport(fluid, reference)
    parts = (name, "enhancement") if name == "conductivity" else (name,)
    transport = dataclasses.replace(
        fluid_transport(fluid), **{part: getattr(estimate, part) for part in parts}
    )
    kept = tuple(each for each in fluid.covariances if not each.paths[0].startswith(f"transport.{name}."))
    return dataclasses.replace(fluid, transport=transport, covariances=kept)


def fit_fluid(
    start: Fluid, name: str, rows: Measurements, at: Located, job: Job
) -> tuple[Fluid, Measured, Outcome]:
    """`start` comes from `unfitted_fluid`."""
    transport, rho = fluid_transport(start), at.columns[1]
    measured = Measured(rows, at, rho / start.equation.curve.rhoc, job.config)
    # The range follows the data alone: the config's limits are those of the equation of state.
    states = Measurements.of(rows.components, rho, kind=Kind.DENSITY.value, T=rows.T, p=at.p)
    validity = coverage(SaturationMap.of(start.equation), states, FitConfig())
    enhanced = name == "conductivity"
    viscosity = evaluate(transport, "viscosity", list(at.columns)) if enhanced else np.ones(len(rows))
    own = Property(getattr(transport, name), transport.enhancement if enhanced else None)
    task = FluidTask(own, measured, viscosity, validity, job.config.fit)
    sizes = (8,) if len(rows) < 60 else (12, 16)
    outcome = job.run(f"{name} of {start.name}", task, job.schedule(sizes, restarts=1, stages=14))
    fitted = {name: outcome.model.background} | (
        {"enhancement": outcome.model.enhancement} if enhanced else {}
    )
    paths = tuple(f"transport.{path.replace('background', name)}" for path in task.parameters.paths)
    covariances = (*start.covariances, Covariance(paths, outcome.covariance.factor))
    fluid = dataclasses.replace(
        start, transport=dataclasses.replace(transport, **fitted), covariances=covariances
    )
    return fluid, measured, outcome
