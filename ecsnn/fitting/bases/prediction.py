"""A mixture by a classical equation, from its components alone."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import numpy as np

from ecsnn.data.config import FitConfig
from ecsnn.errors import InputError
from ecsnn.fitting.bases.adjustable import settled
from ecsnn.fitting.bases.catalogue import BASES, is_classical, prepare
from ecsnn.fitting.bases.guidance import TYPICAL_LIQUID, Setting, Span, constants_of, modelled
from ecsnn.model.assembly import assemble, equation_of
from ecsnn.model.fluid import Fluid
from ecsnn.model.mixture import Mixture
from ecsnn.text import quoted


def predicted_mixture(components: Sequence[Fluid], base: str) -> Mixture:
    if not isinstance(base, str) or not is_classical(base):
        choices = ", ".join(filter(is_classical, BASES))
        raise InputError(f"there is no classical equation {quoted(base)}; choose from {choices}")
    mixture, constants = assemble(components), [constants_of(fluid) for fluid in components]
    # Where a liquid of them all is most likely to be wanted.
    T = TYPICAL_LIQUID * float(np.mean([each.Tc for each in constants]))
    span = Span(T, T, min(each.pc for each in constants))
    known = tuple(modelled(fluid, span) for fluid in components)
    prepared = prepare(base.lower(), Setting(known, span, FitConfig()), usual=False)
    mixture = dataclasses.replace(
        mixture,
        equation=equation_of(components, prepared.residual),
        info=mixture.info.adding(base=base.lower()),
        covariances=(),
    )
    return settled(mixture, "equation.residual", prepared.base_parameters, mixture.names)
