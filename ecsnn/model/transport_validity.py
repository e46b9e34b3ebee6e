"""How far measurements back a transport property at each state."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np

from ecsnn.errors import InputError
from ecsnn.model.transport import given_transport
from ecsnn.properties.codes import Status, TransportStatus
from ecsnn.properties.state import State
from ecsnn.runtime.arrays import Array, namespace
from ecsnn.solvers.pure.equation import Validity
from ecsnn.transport.background import PROPERTIES

# In per cent, of either property: the median over fluids of the AAD, from scripts/transport_estimates.py.
TYPICAL_ERROR = 8


def estimate_caveat(model_name: str, names: list[str]) -> str:
    return (
        f"{' and '.join(names)} of {model_name}: estimated by corresponding states, not fitted; typically "
        f"{TYPICAL_ERROR} % off, and 20 % or more for one fluid in ten"
    )


def _fluid_range(fluid: Any, name: str) -> Validity | None:
    transport = given_transport(fluid)
    return None if transport is None else getattr(transport, name).valid_range()


def _pair_range(mixture: Any, name: str, i: int, j: int) -> Validity | None:
    members = {mixture.names[i], mixture.names[j]}
    found = (
        pair.validity for pair in mixture.transport if pair.property == name and set(pair.names) == members
    )
    return next(found, None)


def _code(validity: Validity | None, state: State) -> Array:
    if validity is None:
        return int(TransportStatus.ESTIMATED)
    backed = validity.contains(state.T, state.p, state.rho_molar) & (state._values.status == Status.OK)
    return namespace(state.T).where(backed, int(TransportStatus.OK), int(TransportStatus.EXTRAPOLATED))


def transport_status(model: Any, name: str, state: State) -> Array:
    """Of a mixture, the worst among the pairs that are present."""
    if name not in PROPERTIES:
        raise InputError(f"{name!r} is no transport property; choose from {', '.join(PROPERTIES)}")
    xp = namespace(state.T)
    if state._x is None:
        code = _code(_fluid_range(model, name), state)
    else:
        x, code = state.x, 0
        for i, fluid in enumerate(model.components):
            code = xp.where(x[..., i] == 1, _code(_fluid_range(fluid, name), state), code)
        for i, j in itertools.combinations(range(len(model.components)), 2):
            code = xp.maximum(
                code, (x[..., i] * x[..., j] > 0) * _code(_pair_range(model, name, i, j), state)
            )
    return xp.where(xp.isnan(state.cv_molar), int(TransportStatus.NO_VALUE), code).astype(np.int8)[()]


def is_estimated(model: Any, name: str) -> bool:
    """Whether no measurement backs this property, for a mixture in at least one pair."""
    if hasattr(model, "components"):
        pairs = itertools.combinations(range(len(model.components)), 2)
        return any(_pair_range(model, name, *pair) is None for pair in pairs)
    return _fluid_range(model, name) is None


def is_fitted(model: Any, name: str) -> bool:
    """Whether ecsnn fitted this property, for a mixture in every component and pair."""
    if hasattr(model, "components"):
        return not is_estimated(model, name) and all(is_fitted(own, name) for own in model.components)
    return getattr(getattr(model.transport, name, None), "correction", None) is not None


def require_fitted(model: Any, name: str) -> None:
    if not is_fitted(model, name):
        raise InputError(
            f"the {name} of {model.name} was not wholly fitted by ecsnn, so it carries no uncertainty; "
            f"an estimate is typically {TYPICAL_ERROR} % off"
        )
