"""CoolProp's `PropsSI`, `PhaseSI` and `set_reference_state` over ecsnn's models, without CoolProp."""

from __future__ import annotations

import math
import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from ecsnn.errors import InputError, StateError
from ecsnn.integrations import _coolprop_keys as keys
from ecsnn.integrations._coolprop_inputs import read_inputs, solve
from ecsnn.integrations._models import choose_zero, find_model
from ecsnn.integrations._notices import warn_once
from ecsnn.integrations._zeros import Anchor
from ecsnn.model.fluid import Fluid
from ecsnn.model.inputs import broadcast_inputs
from ecsnn.model.mixture import Model
from ecsnn.model.reference_state import CONVENTIONS
from ecsnn.properties.codes import CAUSES, Status
from ecsnn.properties.state import State
from ecsnn.runtime.arrays import PLAIN_SCALARS
from ecsnn.text import quoted

__all__ = ["PhaseSI", "PropsSI", "set_reference_state"]

_DEFAULT_ZEROS = ("DEF", "RESET")


def PropsSI(output: str | Sequence[str], *arguments: Any) -> Any:
    """`PropsSI("D", "T", 300, "P", 1e5, "R1234yf")`, or `PropsSI("Tcrit", "R1234yf")`.

    The fluid is a model, what `ecsnn.load` takes, or a name in CoolProp's syntax. A name has CoolProp's zero
    of h and s. As in CoolProp, a value that fails is inf, and a call with no other value a ValueError.
    """
    if len(arguments) == 1 and isinstance(output, str):
        return _constant(output, arguments[0])
    if len(arguments) != 5:
        raise InputError("PropsSI takes (output, key, value, key, value, fluid), or (output, fluid)")
    model = find_model(arguments[4])
    given = str(arguments[0]), _plain(arguments[1]), str(arguments[2]), _plain(arguments[3])
    if not isinstance(output, list | tuple | np.ndarray):
        (column,) = _columns(model, [str(output)], *given)
        return column
    if not len(output):
        raise InputError("PropsSI needs at least one output")
    table = np.stack(_columns(model, [str(key) for key in output], *given), axis=-1)
    return np.atleast_1d(table.squeeze()) if table.size else np.empty(0)


def PhaseSI(
    first_key: str, first: float, second_key: str, second: float, fluid: Model | str | os.PathLike[str]
) -> str:
    """The phase's name in CoolProp, such as "liquid" or "twophase"; "unknown: " and the cause on failure."""
    try:
        return keys.PHASES[int(PropsSI("Phase", first_key, first, second_key, second, fluid))]
    except (InputError, StateError) as error:
        return f"unknown: {error}"


def set_reference_state(fluid: Model | str | os.PathLike[str], *arguments: Any) -> None:
    """`set_reference_state("R134a", "ASHRAE")`, or `set_reference_state("R134a", T, rhomolar, h, s)`.

    The names are IIR, ASHRAE and NBP, and DEF or RESET for the default; h and s are molar. The zero holds in
    this process for `PropsSI` and for TESPy networks built from now on, under every
    spelling of the fluid and in its mixtures. `ecsnn.load` is not affected.
    """
    if len(arguments) == 1 and (name := str(arguments[0]).upper()) in (*CONVENTIONS, *_DEFAULT_ZEROS):
        return choose_zero(fluid, None if name in _DEFAULT_ZEROS else name)
    if len(arguments) == 4 and all(isinstance(v, PLAIN_SCALARS) and math.isfinite(v) for v in arguments):
        T, rho, h, s = map(float, arguments)
        if rho <= 0:
            raise InputError("a reference state needs a positive density: at zero, the entropy is infinite")
        return choose_zero(fluid, Anchor({"T": T, "rho_molar": rho}, h, s))
    raise InputError(
        f"set_reference_state takes a fluid and one of {', '.join((*CONVENTIONS, *_DEFAULT_ZEROS))}, or a "
        f"fluid and the numbers T, rhomolar, hmolar and smolar; got {quoted(arguments)}"
    )


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.ndarray) and not value.ndim else value


def _constant(key: str, fluid: Model | str | os.PathLike[str]) -> float:
    if key not in keys.CONSTANTS and isinstance(fluid, str) and fluid in keys.CONSTANTS:
        key, fluid = fluid, key  # CoolProp takes either order
    if key not in keys.CONSTANTS:
        raise InputError(f"the key {quoted(key)} is not supported without a state")
    return keys.CONSTANTS[key](find_model(fluid))


def _columns(
    model: Model, wanted: list[str], first_key: str, first: Any, second_key: str, second: Any
) -> list[Any]:
    """One float or array for each output."""
    readers = [keys.output_reader(key) for key in wanted]
    if all(key in keys.CONSTANTS for key in wanted):  # the inputs may be dummies
        shape = np.broadcast_shapes(np.shape(first), np.shape(second))
        return [_plain(np.full(shape, keys.CONSTANTS[key](model))) for key in wanted]
    inputs = read_inputs(first_key, second_key, isinstance(model, Fluid))
    if all(keys.VARIABLES.get(key) in inputs.names for key in wanted):  # CoolProp solves nothing then
        values = broadcast_inputs({"the first input": first, "the second input": second}, np)
        return [_plain(values[inputs.names.index(keys.VARIABLES[key])].copy()) for key in wanted]
    state = solve(model, inputs, first, second)
    status = state.status
    is_scalar = isinstance(status, Status)
    if (status == Status.EXTRAPOLATED) if is_scalar else np.any(status == Status.EXTRAPOLATED):
        _tell_of_extrapolation(model)
    with np.errstate(all="ignore"):
        columns = [
            keys.PHASES.index(inputs.phase)
            if inputs.phase and read is keys.phase_index
            else read(model, state)
            for read in readers
        ]
    if is_scalar and status <= Status.EXTRAPOLATED and not any(map(math.isnan, columns)):
        return [float(column) for column in columns]
    return _marking_failures(model, state, wanted, columns)


def _tell_of_extrapolation(model: Model) -> None:
    # With a predicted pair every state is EXTRAPOLATED, and the model has said so itself.
    if not model.predicted_pairs:
        warn_once(f"{model.name} was used beyond the range of its data")


def _marking_failures(model: Model, state: State, wanted: list[str], columns: list[Any]) -> list[Any]:
    status = np.asarray(state.status)
    failed = [(status > Status.EXTRAPOLATED) | np.isnan(column) for column in columns]
    if status.size and all(each.all() for each in failed):
        first = Status(int(status.flat[0]))
        cause = (
            f"{first.name}: {CAUSES[first]}"
            if first in CAUSES
            else "some outputs need a single phase, and others two phases"
        )
        where = "any of the states" if status.ndim else str(state)
        raise StateError(f"{', '.join(wanted)} has no value for {model.name} at {where}: {cause}")
    return [_plain(np.where(bad, np.inf, column)) for bad, column in zip(failed, columns, strict=True)]
