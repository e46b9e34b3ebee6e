"""A pure fluid's fit of its base's own parameters, alone or together with a network."""

from __future__ import annotations

import dataclasses

import numpy as np

from ecsnn.data.config import Config, FitConfig
from ecsnn.data.constants import FluidConstants
from ecsnn.data.measurements import Measurements
from ecsnn.eos.cubic import FORMS
from ecsnn.eos.helmholtz import Helmholtz
from ecsnn.eos.parameters import Parameters
from ecsnn.fitting.bases.adjustable import settled
from ecsnn.fitting.bases.catalogue import is_classical, parameter_precision
from ecsnn.fitting.optimiser.rows import Term
from ecsnn.fitting.priors.smoothness import SmoothnessRows
from ecsnn.fitting.pure.rows import ShapeRows
from ecsnn.fitting.pure.start import base_name
from ecsnn.fitting.pure.task import NETWORK, PureTask
from ecsnn.model.fluid import Fluid
from ecsnn.runtime.arrays import Array

# Without a network, an equation with the right liquid misses the critical point by this much more.
_CRITICAL_SLACK = 10.0


def has_own_parameters(settings: FitConfig) -> bool:
    """Whether they are fitted or given, as opposed to a plain cubic's under a network."""
    base = base_name(settings)
    return is_classical(base) and bool(
        settings.hidden == 0 or settings.adjust or settings.parameters or base.lower() not in FORMS
    )


class ClassicalTask(PureTask):
    def __init__(self, rows: Measurements, constants: FluidConstants, config: Config) -> None:
        super().__init__(rows, constants, config)
        assert self.base.classical
        self._prepared, self._alone = self.base.classical, config.fit.hidden == 0
        kept = [path for path in self.parameters.paths if not path.startswith(("residual.base", NETWORK))]
        shifts = ["residual.base.shifts"] if self._prepared.fitted else []
        self.parameters = Parameters((*shifts, *([] if self._alone else [NETWORK]), *kept))

    def ridge(self, model: Helmholtz) -> Array:
        precisions = np.array(super().ridge(model))
        precisions[: len(self._prepared.fitted)] = parameter_precision(self.settings)
        return precisions

    def terms(self, model: Helmholtz, memory: dict[str, Array]) -> list[Term]:
        terms = super().terms(model, memory)
        if not self._alone:
            return terms
        return [
            dataclasses.replace(
                term, sigma=term.sigma * np.where(term.group == self._literature, _CRITICAL_SLACK, 1)
            )
            if isinstance(term.rows, ShapeRows)
            else term
            for term in terms
            if not isinstance(term.rows, SmoothnessRows)
        ]

    def settled(self, fluid: Fluid) -> Fluid:
        whole = "equation.helmholtz.residual"
        return settled(
            fluid,
            f"{whole}.base",
            self._prepared.base_parameters,
            [fluid.name],
            whole if self._alone else None,
        )
