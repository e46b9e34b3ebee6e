"""`ecsnn.train`: reads the data and the settings, and hands them to the right kind of fit."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ecsnn.data import config_values
from ecsnn.data.config import Config, FitConfig, read_config
from ecsnn.data.constants import FluidConstants, fluid_constants
from ecsnn.data.plausibility import plausibility_flags
from ecsnn.data.reading import Reading, read_measurements
from ecsnn.errors import InputError
from ecsnn.fitting.job import Fit, Job
from ecsnn.fitting.mixture.components import resolve
from ecsnn.fitting.mixture.fit import fit_mixture
from ecsnn.fitting.pure.fit import fit_pure

__all__ = ["Fit", "train"]

Path = str | os.PathLike[str]


def train(
    data: Path | Sequence[Path],
    fluid: Any,
    *,
    base: str | None = None,
    hidden: int | None = None,
    holdout: float | None = None,
    seed: int | None = None,
    config: Path | None = None,
    checkpoint: Path | None = None,
    resume: bool = False,
    log: Callable[[str], None] | None = None,
    progress: Callable[[str, float], None] | None = None,
) -> Fit:
    """Fits an equation of state to the measurements of `fluid` in the files or folders `data`.

    `fluid` is a name, CAS number or InChIKey. `base` is vdw, rk, srk (the default), pr, or a reference
    fluid; `hidden` fixes the number of neurons; `holdout` is the share of the data to withhold. These
    override the TOML file `config`. Progress is saved to the file `checkpoint`, from which `resume`
    continues. `log` receives lines that say what was read and chosen, and `progress` the name of the part
    being fitted with the share of it that is done. The same data, settings and seed give the same model.

    A list of two or more names or models as `fluid` fits their mixture. By default its components keep their
    own equations; a `base` gives one of the thesis's two forms instead.
    """
    settings = _with_options(read_config(config), base=base, hidden=hidden, holdout=holdout, seed=seed)
    job = Job(settings, log or (lambda line: None), progress or (lambda part, share: None))
    paths = [data] if isinstance(data, str | os.PathLike) else list(data)
    fluids = list(fluid) if isinstance(fluid, list | tuple) else [fluid]
    if not fluids or not paths:
        raise InputError("training needs at least one data file and one fluid")
    if len(fluids) > 1 or not isinstance(fluids[0], str):
        components, parts = resolve(fluids, job)
        known = [component.constants for component in components]
        reading = screened(read_measurements(paths, [each.compound for each in known], settings), known, job)
        return fit_mixture(reading, components, parts, job.checkpointed(checkpoint, resume, reading))
    constants = fluid_constants(fluids[0], settings.fluid(fluids[0]))
    reading = read_measurements(paths, [constants.compound], settings)
    reading = screened(reading, [constants], job)
    job = job.checkpointed(checkpoint, resume, reading)
    return fit_pure(reading, constants, job)


def screened(reading: Reading, constants: Sequence[FluidConstants], job: Job) -> Reading:
    """Says what was read, and leaves out what the fluid cannot have. Much of that means a wrong unit."""
    for line in reading.summary():
        job.say(line)
    rows = reading.measurements
    flags, impossible = plausibility_flags(rows, constants), np.zeros(len(rows), bool)
    for flag in flags:
        job.say(f"{'Left' if flag.is_severe else 'warning:'} {flag.message}")
        impossible |= flag.rows & flag.is_severe
    if impossible.mean() > 0.5:
        reasons = "\n".join(flag.message for flag in flags if flag.is_severe)
        raise InputError(f"most values are impossible for {' + '.join(rows.components)}:\n{reasons}")
    return dataclasses.replace(reading, measurements=rows[~impossible])


def _with_options(config: Config, **options: Any) -> Config:
    """Options pass the same checks as the config's entries, which they override."""
    given = {
        name: value.item() if isinstance(value, np.generic) else value
        for name, value in options.items()
        if value is not None
    }
    if isinstance(given.get("base"), os.PathLike):
        given["base"] = os.fspath(given["base"])
    checked = config_values.record(FitConfig, given)
    return dataclasses.replace(
        config, fit=dataclasses.replace(config.fit, **{name: getattr(checked, name) for name in given})
    )
