"""Our imitations of published correlations, read from reference_fluids/transport/.

Each is the same ECS-NN that measurements are fitted with. scripts/transport_imitations.py makes them.
"""

from __future__ import annotations

import functools
import json
from pathlib import Path
from typing import Any, final

from ecsnn.eos.network import Network
from ecsnn.runtime.arrays import Array
from ecsnn.shipped import shipped_folder
from ecsnn.solvers.pure.equation import Validity
from ecsnn.transport.background import Background
from ecsnn.transport.conformal import ExactFactors
from ecsnn.transport.correlations import correlation
from ecsnn.transport.curves import Series
from ecsnn.transport.ecs import Correction, Ecs


@final
class Imitation(Background):
    """An ECS-NN that follows a published correlation. Unlike a fit to measurements, it has no uncertainty."""

    model: Ecs

    def __call__(self, T: Array, rho: Array) -> Array:
        return self.model(T, rho)

    def valid_range(self) -> Validity | None:
        return self.model.valid_range()


def imitation_path(fluid: str) -> Path:
    """`fluid` is the name of a reference equation."""
    return shipped_folder("reference_fluids") / "transport" / f"{fluid}.json"


@functools.cache
def imitation_records(fluid: str) -> dict[str, dict[str, Any]]:
    """By property; empty for a fluid that has none."""
    path = imitation_path(fluid)
    return dict(json.loads(path.read_text(encoding="utf-8"))) if path.is_file() else {}


def imitation_from_record(name: str, record: dict[str, Any]) -> Ecs:
    """`name` is viscosity or conductivity.

    The record holds the estimate that the network corrects, so a better estimate cannot spoil it.
    """
    network, validity = Network(**record["network"]), Validity(**record["validity"])
    return Ecs(
        record["reference"],
        Series(**record["ln_dilute"]),
        correlation(record["reference"], name),
        ExactFactors(**record["factors"]),
        record["mass_factor"],
        Correction(network, record["center"], record["half_width"], validity),
    )


@functools.cache
def imitation(fluid: str, name: str) -> Imitation:
    return Imitation(imitation_from_record(name, imitation_records(fluid)[name]))
