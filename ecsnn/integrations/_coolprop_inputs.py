"""Solves the state that a pair of CoolProp's input keys asks for, imposed phase included."""

from __future__ import annotations

import functools
import re
from typing import Any, NamedTuple

import jax
import numpy as np

from ecsnn.errors import InputError, StateError
from ecsnn.integrations._coolprop_keys import input_name
from ecsnn.integrations._searched_pairs import search, search_plan
from ecsnn.model.mixture import Model
from ecsnn.properties.codes import Status
from ecsnn.properties.state import State
from ecsnn.runtime.arrays import Array
from ecsnn.text import quoted

# The root that CoolProp looks for under each imposed phase. The others are found from the inputs alone.
_BRANCHES = {"liquid": "liquid", "supercritical_liquid": "liquid"} | dict.fromkeys(
    ("gas", "supercritical_gas", "supercritical"), "vapor"
)
_NOT_IMPOSING = ("", "not_imposed", "twophase", "critical_point")


class Inputs(NamedTuple):
    """The keywords of `state` in the caller's order, and CoolProp's name of the phase imposed, if any."""

    names: tuple[str, str]
    phase: str | None
    search: tuple[str, str, str] | None


@functools.lru_cache(maxsize=512)
def read_inputs(first_key: str, second_key: str, is_pure: bool) -> Inputs:
    names, phases = [], set()
    for key in (first_key, second_key):
        name, _, imposed = key.partition("|")
        phase = re.sub("^i?phase_", "", imposed)
        if phase not in _BRANCHES and phase not in _NOT_IMPOSING:
            raise InputError(f"the phase in the key {quoted(key)} is not supported")
        phases |= {phase} & set(_BRANCHES)
        names.append("q" if is_pure and input_name(name) == "q_mass" else input_name(name))
    if len(phases) > 1:
        raise InputError(f"{quoted(first_key)} and {quoted(second_key)} impose different phases")
    # CoolProp's flashes of a pure fluid heed an imposed phase only where T is given.
    is_heeded = not {"q", "q_mass"} & set(names) and ("T" in names or not is_pure)
    pair = names[0], names[1]
    return Inputs(pair, phases.pop() if phases and is_heeded else None, search_plan(pair, is_pure))


def solve(model: Model, inputs: Inputs, first: Any, second: Any) -> State:
    given = dict(zip(inputs.names, (first, second), strict=True))
    if inputs.search:
        return search(model, inputs.search, given, _BRANCHES.get(inputs.phase or ""))
    if inputs.phase is None:
        return model.state(**given)
    if inputs.phase.startswith("supercritical"):
        return _branch_else_stable(model, _BRANCHES[inputs.phase], given)
    return model.state(phase=_BRANCHES[inputs.phase], **given)


def _branch_else_stable(model: Model, branch: str, given: dict[str, Any]) -> State:
    """Users write `supercritical` for any state above the critical pressure, where a vapour may not exist."""
    try:
        state = model.state(phase=branch, **given)
    except StateError:
        return model.state(**given)
    failed = state.status > Status.EXTRAPOLATED
    if not np.any(failed):
        return state

    def either(stable: Array, imposed: Array) -> Array:
        if np.ndim(imposed) < failed.ndim:  # a pure fluid's constants
            return imposed
        return np.where(np.expand_dims(failed, tuple(range(failed.ndim, imposed.ndim))), stable, imposed)

    return jax.tree.map(either, model.state(**given), state)
