"""A pure fluid's fit of its base's own parameters, alone or together with a network."""

from __future__ import annotations

import dataclasses
from typing import final

import numpy as np

from ecsnn.data.config import FitConfig
from ecsnn.eos.helmholtz import Helmholtz
from ecsnn.fitting.bases.adjustable import settled
from ecsnn.fitting.bases.catalogue import BASES, is_classical, parameter_precision
from ecsnn.fitting.optimiser.rows import Term
from ecsnn.fitting.priors.smoothness import SmoothnessRows
from ecsnn.fitting.pure.critical_point import CLASSICAL_SLACK
from ecsnn.fitting.pure.rows import ShapeRows
from ecsnn.fitting.pure.start import base_name
from ecsnn.fitting.pure.task import NETWORK, AbstractPureTask
from ecsnn.model.fluid import Fluid
from ecsnn.runtime.arrays import Array


def has_own_parameters(settings: FitConfig) -> bool:
    """Whether they are fitted or given, as opposed to a plain cubic's under a network."""
    base = base_name(settings)
    return is_classical(base) and bool(
        settings.hidden == 0 or settings.adjust or settings.parameters or not BASES[base.lower()].simple
    )


@final
class ClassicalTask(AbstractPureTask):
    def _fitted(self, ideal: list[str]) -> tuple[str, ...]:
        assert self.base.prepared
        self._prepared, self._alone = self.base.prepared, self.settings.hidden == 0
        shifts = ["residual.base.shifts"] if self._prepared.fitted else []
        return (*shifts, *([] if self._alone else [NETWORK]), *ideal)

    def ridge(self, model: Helmholtz) -> Array:
        precisions = np.array(super().ridge(model))
        precisions[: len(self._prepared.fitted)] = parameter_precision(self.settings)
        return precisions

    def terms(self, model: Helmholtz, memory: dict[str, Array]) -> list[Term]:
        terms = super().terms(model, memory)
        if not self._alone:
            return terms
        for k, term in enumerate(terms):
            if isinstance(term.rows, ShapeRows):
                slack = np.where(term.group == self._literature, CLASSICAL_SLACK, 1)
                terms[k] = dataclasses.replace(term, sigma=term.sigma * slack)
        return [term for term in terms if not isinstance(term.rows, SmoothnessRows)]

    def settled(self, fluid: Fluid) -> Fluid:
        whole, parameters = "equation.helmholtz.residual", self._prepared.base_parameters
        return settled(fluid, f"{whole}.base", parameters, [fluid.name], whole if self._alone else "")
