"""Input pairs that CoolProp has and the solvers lack, found by a search over a pair that they have."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ecsnn.integrations._constants import critical_point
from ecsnn.model.fluid import Fluid
from ecsnn.model.inputs import broadcast_inputs
from ecsnn.model.mixture import Model
from ecsnn.properties.codes import Status
from ecsnn.properties.state import State
from ecsnn.runtime.arrays import PLAIN_SCALARS, Array

# (the input that is held, the input that is searched for): the variable that the search moves.
_EITHER = {("T", "h"): "rho_molar", ("T", "u"): "rho_molar"}
_OF_PURE = _EITHER | {("q", "rho"): "T"}
_MOST_STEPS, _TOLERANCE, _ROUNDING = 60, 1e-11, 1e-14
# An h, s or u may pass through zero, so its misfit is relative to its size plus this, in either basis.
_LEAST_SCALE = 1e3

End = tuple[Array, Array]  # an argument, and the gap there


def search_plan(names: tuple[str, str], is_pure: bool) -> tuple[str, str, str] | None:
    """The keywords that are held, searched for and moved; None for a pair that needs no search."""
    for held, target in (names, names[::-1]):
        if target == "q_mass" and held in ("T", "p"):
            return held, target, "q"
        if moved := (_OF_PURE if is_pure else _EITHER).get((held.split("_")[0], target.split("_")[0])):
            return held, target, moved
    return None


def vapor_mass_fraction(model: Model, state: State) -> Array:
    if isinstance(model, Fluid):
        return state.q
    return state.q * model.split(T=np.asarray(state.T), q=state.q).light.molar_mass / state.molar_mass


def search(model: Model, plan: tuple[str, str, str], given: dict[str, Any], branch: str | None) -> State:
    """As in CoolProp, (T, h) takes the least dense of several states, and (rho, q) refuses to choose."""
    held, target, moved = plan
    fixed, wanted = (
        column[..., None] for column in broadcast_inputs({key: given[key] for key in (held, target)}, np)
    )
    scale = 1.0 if moved == "q" else abs(wanted) + (0.0 if held == "q" else _LEAST_SCALE)

    def gap(at: Array) -> Array:
        state = model.state(phase=branch, **{held: fixed, moved: at})
        found = vapor_mass_fraction(model, state) if moved == "q" else getattr(state, target)
        return (found - wanted) / scale

    with np.errstate(all="ignore"):
        nodes = _nodes(model, moved, fixed) + 0 * fixed
        gaps = gap(nodes)
        gaps = np.where(abs(gaps) < _TOLERANCE, 0.0, gaps)  # a root at an end or a corner changes no sign
        root = _illinois(gap, *_first_bracket(nodes, gaps, only=held == "q"))[..., 0]
    if not all(isinstance(value, PLAIN_SCALARS) for value in given.values()):
        return model.state(phase=branch, **{held: fixed[..., 0], moved: root})
    if np.isnan(root):
        cause = "no state, or more than one, has these inputs" if held == "q" else "no state was found"
        raise model._failure(given, Status.NO_SOLUTION, cause)
    return model.state(phase=branch, **{held: given[held], moved: float(root)})


def _nodes(model: Model, moved: str, held: Array) -> Array:
    """Where to look for a change of sign, on the last axis."""
    if moved == "q":
        return np.array([0.0, 1.0])
    # A blend's own critical point costs a search, and only its size matters.
    Tc, _, rhoc = model._usual_x @ [critical_point(fluid) for fluid in model.components]
    if moved == "T" and isinstance(model, Fluid):
        # Close enough to tell apart the two liquids of one density around water's maximum.
        return np.linspace(max(model.validity.T_min, model.equation.curve.T_low), Tc, 200)
    # The boiling liquid is a node, since h along an isotherm may turn round there.
    liquid = model.state(T=held, q=0.0).rho_molar
    multiples = np.append(np.geomspace(1e-15, 1, 31), np.linspace(1, 4, 31)[1:])
    return np.where(np.isnan(liquid), rhoc, liquid) * multiples


def _first_bracket(nodes: Array, gaps: Array, *, only: bool) -> tuple[End, End]:
    """Its gaps are NaN if there is none, or, with `only`, if there are several roots."""
    products = gaps[..., 1:] * gaps[..., :-1]
    roots = (products < 0).sum(axis=-1, keepdims=True) + (gaps == 0).sum(axis=-1, keepdims=True)
    gaps = np.where(roots == 1 if only else roots >= 1, gaps, np.nan)
    first = (products <= 0).argmax(axis=-1, keepdims=True)

    def end(k: Array) -> End:
        return np.take_along_axis(nodes, k, -1), np.take_along_axis(gaps, k, -1)

    return end(first), end(first + 1)


def _illinois(gap: Callable[[Array], Array], a: End, b: End) -> Array:
    """The root between two ends, or NaN. The solvers' own iteration is traced, and cannot call a model."""
    (old, old_gap), (new, new_gap) = a, b
    for _ in range(_MOST_STEPS):
        is_open = (abs(new_gap) > _ROUNDING) & (abs(new - old) > _TOLERANCE * abs(new))
        if not is_open.any():
            break
        trial = np.where(is_open, (old * new_gap - new * old_gap) / (new_gap - old_gap), new)
        trial_gap = gap(trial)
        crossed = trial_gap * new_gap < 0
        old, old_gap = np.where(crossed, new, old), np.where(crossed, new_gap, old_gap / 2)
        new, new_gap = trial, np.where(np.isnan(new_gap), np.nan, trial_gap)
    # A bracket that closes on a jump has no root.
    return np.where(abs(new_gap) < _TOLERANCE**0.5, new, np.nan)
