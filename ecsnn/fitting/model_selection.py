"""`train --compare`: fits the bases that suit the data, with and without a network, and ranks them."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Sequence

import numpy as np

from ecsnn.data.config import FitConfig
from ecsnn.data.constants import FluidConstants
from ecsnn.data.measurements import Measurements
from ecsnn.errors import FitError, InputError
from ecsnn.fitting.bases.catalogue import needs_network, worth_trying
from ecsnn.fitting.job import Fit, Job
from ecsnn.fitting.mixture.enthalpy import ENTHALPY_KINDS
from ecsnn.fitting.mixture.forms import DEFAULT_BASE
from ecsnn.quantities import Kind

HOLDOUT = 0.2  # as in five-fold cross-validation: enough rows to rank by, and most left to fit
_WITHOUT_VALUE = 100.0  # per cent, for a row that only another candidate can calculate


def suitable_bases(rows: Measurements, constants: Sequence[FluidConstants]) -> list[str]:
    of_equilibria = bool(rows.is_kind(Kind.EQUILIBRIUM, *ENTHALPY_KINDS).any())
    return [DEFAULT_BASE] * (len(constants) > 1) + worth_trying(rows, constants, of_equilibria)


def _candidates(settings: FitConfig, suitable: list[str]) -> list[FitConfig]:
    bases = [name.strip() for name in settings.base.split(",") if name.strip()] if settings.base else suitable
    if len(bases) > 1 and (settings.adjust or settings.parameters or settings.references):
        raise InputError("adjust, parameters and references belong to one base: name it, or do not compare")
    if not (settings.fold or settings.holdout):
        settings = dataclasses.replace(settings, holdout=HOLDOUT)
    sizes = dict.fromkeys([0, settings.hidden])
    pairs = [(base, hidden) for base in bases for hidden in sizes]
    possible = [(base, hidden) for base, hidden in pairs if hidden != 0 or not needs_network(base)]
    return [dataclasses.replace(settings, base=base, hidden=hidden) for base, hidden in possible or pairs]


def _label(settings: FitConfig) -> str:
    return f"{settings.base} {'alone' if settings.hidden == 0 else 'with a network'}"


def select_model(fit_once: Callable[[Job], Fit], suitable: list[str], job: Job) -> Fit:
    """The best fit, with the ranking. Unless the user withholds data, it is redone on all rows."""

    def job_of(settings: FitConfig, label: str) -> Job:
        return dataclasses.replace(job, config=dataclasses.replace(job.config, fit=settings), label=label)

    fits, failures = [], []
    for settings in _candidates(job.config.fit, suitable):
        job.say(f"Fitting {_label(settings)}")
        try:
            fit = fit_once(dataclasses.replace(job_of(settings, _label(settings)), say=lambda line: None))
        except (FitError, InputError) as error:  # one base may not suit what the others do
            job.say(f"warning: {_label(settings)} is out: {error}")
            failures.append((settings, error))
            continue
        if not fit.comparison.withheld.any():
            raise InputError("the bases cannot be compared: there are too few isotherms to withhold any")
        fits.append((settings, fit))
    if not fits:
        raise failures[0][1]
    errors = _withheld_errors([fit for _, fit in fits])
    scores = np.exp(np.log(np.array([list(each.values()) for each in errors]) + 1e-12).mean(axis=1))
    order = np.argsort(scores, kind="stable")
    ranking = [_entry(fits[k][0], score=float(scores[k] / scores.min()), errors=errors[k]) for k in order]
    ranking += [_entry(settings, failure=str(error)) for settings, error in failures]
    settings, best = fits[order[0]]
    if not (job.config.fit.fold or job.config.fit.holdout):
        job.say(f"Fitting the best, {_label(settings)}, to all rows")
        best = fit_once(job_of(dataclasses.replace(settings, holdout=None), "best"))
    model = dataclasses.replace(best.model, info=best.model.info.adding(ranking=ranking))
    return dataclasses.replace(best, model=model)


def _entry(settings: FitConfig, **results: object) -> dict[str, object]:
    return {"base": settings.base, "network": settings.hidden != 0, **results}


def _withheld_errors(fits: Sequence[Fit]) -> list[dict[str, float]]:
    """By property: the AAD in per cent, or the mean error of a phase's mole fractions times 100."""
    withheld = [fit.comparison.withheld for fit in fits]
    rows = fits[0].comparison.rows[withheld[0]]
    calculated = np.array([fit.comparison.calculated[own] for fit, own in zip(fits, withheld, strict=True)])
    misses = abs(calculated - rows.value)
    columns = {}
    for kind in dict.fromkeys(rows.kind):
        own = (rows.kind == kind) & np.isfinite(misses).any(axis=0)
        if own.any():
            size = abs(rows.value[own]).mean() if Kind(kind).quantity.signed else abs(rows.value[own])
            columns[kind] = np.nan_to_num(100 * misses[:, own] / size, nan=_WITHOUT_VALUE).mean(axis=1)
    fractions = [
        {
            entry["quantity"]: 100 * entry["mean"]
            for entry in fit.model.provenance.get("equilibria", ())
            if entry["set"] == "withheld" and entry["quantity"] != "T"
        }
        for fit in fits
    ]
    for name in dict.fromkeys(name for each in fractions for name in each):
        columns[name] = np.array([each.get(name, _WITHOUT_VALUE) for each in fractions])
    if not columns:
        raise FitError("none of the equations has a value for any withheld row")
    return [{name: float(column[k]) for name, column in columns.items()} for k in range(len(fits))]
