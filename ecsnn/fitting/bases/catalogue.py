"""The classical equations that a fit can take as its base, and how each is made ready."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

from ecsnn.data.config import FitConfig
from ecsnn.eos.cubic import FORMS
from ecsnn.eos.residual import Residual
from ecsnn.errors import InputError
from ecsnn.fitting.bases.adjustable import Adjustable
from ecsnn.fitting.bases.bwrs import bwrs
from ecsnn.fitting.bases.calibration import calibrated
from ecsnn.fitting.bases.corresponding import corresponding
from ecsnn.fitting.bases.cubics import cubic
from ecsnn.fitting.bases.excess_gibbs import excess_gibbs, with_expected_pairs
from ecsnn.fitting.bases.guidance import Setting
from ecsnn.fitting.bases.parameters import BaseParameter, Start
from ecsnn.fitting.bases.saft import saft


class Family(NamedTuple):
    build: Callable[[Setting], Start]
    single_loop: bool = True  # a multiparameter equation has false loops that no mild distortion removes
    paired: Callable[[Start, Setting], Start] | None = None  # starts the pairs, once the components stand


BASES = {
    **{form: Family(functools.partial(cubic, form)) for form in FORMS},
    "bwrs": Family(bwrs, single_loop=False),
    **{
        f"ws-{model}": Family(functools.partial(excess_gibbs, model), paired=with_expected_pairs)
        for model in ("uniquac", "nrtl")
    },
    **{
        model + (f"-{dipole}" if dipole else ""): Family(functools.partial(saft, model, dipole))
        for model in ("pc-saft", "spc-saft", "saft-vr-mie")
        for dipole in (None, "gv", "jc")
    },
    **{
        rule: Family(functools.partial(corresponding, rule), single_loop=False)
        for rule in ("lee-kesler", "teja", "grigiante")
    },
}


class Prepared(NamedTuple):
    residual: Residual  # an `Adjustable`, unless nothing is to be fitted
    base_parameters: Sequence[BaseParameter]
    fitted: Sequence[BaseParameter]


def is_classical(base: str | None) -> bool:
    return base is not None and base.lower() in BASES


def check_settings(settings: FitConfig, base: str) -> None:
    if not is_classical(base) and (settings.adjust or settings.parameters):
        raise InputError(f"the base {base} has no parameters of its own to give or to adjust")
    if settings.references and base.lower() not in ("teja", "grigiante"):
        raise InputError(f"references go with the bases teja and grigiante, not with {base}")


def prepare(name: str, setting: Setting, usual: bool = True) -> Prepared:
    """Without `usual`, only those parameters are fitted that the user names."""
    family, names, settings = BASES[name.lower()], setting.names, setting.fit
    start = family.build(setting)
    given = start.given(settings.parameters, names)
    for i, known in enumerate(setting.components):
        own = {parameter.name: parameter for parameter in start.base_parameters if parameter.members == (i,)}
        if free := [key for key, parameter in own.items() if parameter.calibrated and parameter not in given]:
            alone = family.build(setting.only(i))
            alone = alone.with_values(
                {
                    parameter: given[own[parameter.name]]
                    for parameter in alone.base_parameters
                    if own[parameter.name] in given
                }
            )
            base_parameters = [parameter for parameter in alone.base_parameters if parameter.name in free]
            matched = calibrated(alone.residual, base_parameters, known)
            start = start.with_values(
                {own[parameter.name]: parameter.read(matched) for parameter in base_parameters}
            )
    start = start.with_values(given)
    if family.paired and len(names) > 1:
        start = family.paired(start, setting).with_values(given)
    members = min(len(names), 2)  # a mixture's data are spent on its pairs
    fitted = [
        parameter
        for parameter in start.base_parameters
        if usual and parameter.fitted and len(parameter.members) == members and parameter not in given
    ]
    fitted = start.chosen(settings.adjust, names) if settings.adjust else fitted
    return Prepared(
        Adjustable.of(start.residual, fitted) if fitted else start.residual, start.base_parameters, fitted
    )


def parameter_precision(settings: FitConfig) -> float:
    """Of the prior on a shift. Plain least squares has none to speak of."""
    return 1e-6 if settings.loss == "squares" else 1.0
