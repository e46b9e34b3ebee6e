"""The measurements of one transport property, weighted as those of an equation of state are."""

from __future__ import annotations

import numpy as np

from ecsnn.data.config import Config
from ecsnn.data.measurements import Measurements
from ecsnn.fitting.optimiser.rows import Rows, Term
from ecsnn.fitting.transport.placement import Located
from ecsnn.fitting.weights import Sources, with_uncertainties
from ecsnn.runtime.arrays import Array
from ecsnn.transport.evaluation import conditions

_NEAR_CRITICAL = 0.1  # (dp/drho)/RT below which small errors in T and p are large ones in the property


class Measured:
    """Rows that all have a state. They are fitted in the logarithm of the property."""

    def __init__(self, rows: Measurements, at: Located, delta: Array, config: Config) -> None:
        """`delta` is each row's reduced density."""
        self.at, self.conditions = at, conditions(at.columns)
        # One apparatus does not do equally well in gas, dense fluid, liquid and the critical region.
        zones = np.where(self.conditions.stiffness < _NEAR_CRITICAL, 3, np.digitize(delta, [0.3, 1.8]))
        self.sources, self.rows = Sources.of(rows, config, zones), with_uncertainties(rows, config)
        self.ln_value = np.log(rows.value * at.per_unit)

    def term(self, rows: Rows) -> Term:
        sigma = self.rows.u_value / (self.rows.value * self.rows.weight)
        return Term(rows, np.empty((len(sigma), 0)), sigma[:, None], self.sources.of_row[:, None])
