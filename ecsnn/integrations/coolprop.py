"""CoolProp's `PropsSI` and `PhaseSI` over ecsnn's models. CoolProp itself is not needed."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ecsnn.errors import InputError, StateError
from ecsnn.integrations import _coolprop_keys as keys
from ecsnn.integrations._models import Model, find_model, warn_once
from ecsnn.model.fluid import Fluid
from ecsnn.model.mixture import Mixture
from ecsnn.properties.codes import Status, TransportStatus
from ecsnn.properties.state import State
from ecsnn.text import quoted

__all__ = ["PhaseSI", "PropsSI"]

# The supercritical phases have one root anyway, and two phases follow from the inputs.
_IMPOSED = {"liquid": "liquid", "gas": "vapor"} | dict.fromkeys(
    ("", "not_imposed", "twophase", "supercritical", "supercritical_gas", "supercritical_liquid")
)


def PropsSI(output: str | Sequence[str], *arguments: Any) -> Any:
    """`PropsSI("D", "T", 300, "P", 1e5, "R1234yf")`, or `PropsSI("Tcrit", "R1234yf")`.

    The fluid is a model, what `ecsnn.load` takes, or a name of CoolProp's; a trained model goes before a
    published equation. As in CoolProp, a failed point of an array is inf, and a failed scalar a ValueError.
    """
    if len(arguments) == 1 and isinstance(output, str):
        return _constant(output, arguments[0])
    if len(arguments) != 5:
        raise InputError("PropsSI takes (output, key, value, key, value, fluid), or (output, fluid)")
    model, wanted = (
        _model(arguments[4]),
        list(output) if isinstance(output, list | tuple | np.ndarray) else [output],
    )
    readers = [keys.output_reader(str(key)) for key in wanted]
    if isinstance(output, str) and output in keys.CONSTANTS and not any(map(np.ndim, arguments[1:4:2])):
        return keys.CONSTANTS[output](model)  # the inputs may be dummies
    state = _state(model, *arguments[:4])
    failed = np.asarray(state.status) > Status.EXTRAPOLATED
    columns = []
    for key, read in zip(wanted, readers, strict=True):
        with np.errstate(all="ignore"):
            value = read(model, state)
        _warn_of_transport(model, state, str(key))
        if failed.ndim == 0 and np.isnan(value) and len(wanted) == 1:
            raise StateError(f"{key} has no value for {model.name} at {state}; is the state in two phases?")
        columns.append(np.where(failed | np.isnan(value), np.inf, value))
    if isinstance(output, str):
        return columns[0] if failed.ndim else float(columns[0])
    return np.stack(columns, axis=-1).squeeze() if columns else np.empty(0)


def PhaseSI(first_key: str, first: float, second_key: str, second: float, fluid: Any) -> str:
    """The phase's name in CoolProp, such as "liquid" or "twophase"; "unknown: " and the cause on failure."""
    try:
        return keys.PHASES[int(PropsSI("Phase", first_key, first, second_key, second, fluid))]
    except StateError as error:
        return f"unknown: {error}"


def _model(fluid: Any) -> Model:
    if isinstance(fluid, str):
        return find_model(fluid)
    if isinstance(fluid, Fluid) or (isinstance(fluid, Mixture) and fluid.composition):
        return fluid
    raise InputError(f"the fluid must be a name, a pure fluid's model or a blend, not {quoted(fluid)}")


def _constant(key: str, fluid: Any) -> float:
    if key not in keys.CONSTANTS and isinstance(fluid, str) and fluid in keys.CONSTANTS:
        key, fluid = fluid, key  # CoolProp takes either order
    if key not in keys.CONSTANTS:
        raise InputError(f"the key {quoted(key)} is not supported without a state")
    return keys.CONSTANTS[key](_model(fluid))


def _state(model: Model, first_key: Any, first: Any, second_key: Any, second: Any) -> State:
    inputs, phase = {}, None
    for key, value in ((first_key, first), (second_key, second)):
        name, _, imposed = str(key).partition("|")
        if imposed.removeprefix("phase_") not in _IMPOSED:
            raise InputError(f"the phase in the key {quoted(key)} is not supported")
        phase = phase or _IMPOSED[imposed.removeprefix("phase_")]
        inputs[keys.input_name(name)] = (
            value.item() if isinstance(value, np.ndarray) and not value.ndim else value
        )
    state = model.state(phase=None if "q" in inputs else phase, **inputs)
    if np.any(state.status == Status.EXTRAPOLATED):
        warn_once(f"{model.name} was used beyond the range that its data back")
    return state


def _warn_of_transport(model: Model, state: State, key: str) -> None:
    for name in keys.transport_behind(key):
        status = state.transport_status(name)
        if np.any(status == TransportStatus.ESTIMATED):
            warn_once(f"the {name} of {model.name} is an estimate, not a fit to measurements")
        elif np.any(status == TransportStatus.EXTRAPOLATED):
            warn_once(f"the {name} of {model.name} was used beyond the range that its data back")
