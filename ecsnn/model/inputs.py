"""Turns the keywords of a state call into a molar input pair."""

from __future__ import annotations

import functools
from collections.abc import Iterable
from types import ModuleType
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ecsnn.errors import InputError
from ecsnn.properties.codes import Phase
from ecsnn.quantities import INPUT_NAMES
from ecsnn.runtime.arrays import Array
from ecsnn.solvers.request import Request

_Number = TypeVar("_Number", float, Array)


class InputPair(NamedTuple):
    """How to read a call: what to solve for, and the caller's keywords in the order of its molar pair."""

    request: Request
    keywords: tuple[str, str]

    def molar(self, values: Iterable[_Number], molar_mass: Any) -> tuple[_Number, _Number]:
        a, b = (
            value
            if not keyword.endswith("_mass")
            else value / molar_mass
            if name == "rho"
            else value * molar_mass
            for name, keyword, value in zip(self.request.pair, self.keywords, values, strict=True)
        )
        return a, b


@functools.lru_cache(maxsize=512)
def read_keywords(
    keywords: tuple[str, ...], pairs: tuple[tuple[str, str], ...], branch: Phase | None = None
) -> InputPair:
    for keyword in keywords:
        if keyword not in INPUT_NAMES:
            hint = (
                f"write {keyword}_molar or {keyword}_mass"
                if f"{keyword}_mass" in INPUT_NAMES
                else f"choose from {', '.join(INPUT_NAMES)}"
            )
            raise InputError(f"{keyword!r} is not a state input: {hint}")
    by_name = {keyword.partition("_")[0]: keyword for keyword in keywords}
    for pair in pairs:
        if len(keywords) == 2 and set(pair) == set(by_name):
            if branch is not None and "q" in pair:
                raise InputError("phase= cannot go with q, which already says what the phases are")
            return InputPair(Request(pair, branch), (by_name[pair[0]], by_name[pair[1]]))
    supported = ", ".join(f"({a}, {b})" for a, b in pairs)
    raise InputError(f"a state needs one of the pairs {supported}; got ({', '.join(keywords)})")


def read_branch(phase: str | Phase | None) -> Phase | None:
    if phase is None:
        return None
    names = {"liquid": Phase.LIQUID, "vapor": Phase.VAPOR, "vapour": Phase.VAPOR, "gas": Phase.VAPOR}
    branch = names.get(phase.lower()) if isinstance(phase, str) else phase
    if not isinstance(branch, int | np.integer) or branch not in (Phase.LIQUID, Phase.VAPOR):
        raise InputError(f"phase must be 'liquid' or 'vapor', not {phase!r}")
    return Phase(int(branch))


def either_T_or_p(what: str, T: ArrayLike | None, p: ArrayLike | None) -> dict[str, Any]:
    if (T is None) == (p is None):
        raise InputError(f"{what} needs either T or p")
    return {"T": T} if p is None else {"p": p}


def broadcast_inputs(inputs: dict[str, Any], xp: ModuleType) -> list[Array]:
    """Float64 arrays of one shape. `xp` is numpy or jax.numpy."""
    arrays = []
    for name, value in inputs.items():
        try:
            if (
                value is None
                or isinstance(value, str | bytes)
                or np.iscomplexobj(value)
                or hasattr(value, "units")
            ):
                raise TypeError
            arrays.append(
                xp.asarray(
                    np.ma.filled(value.astype(float), np.nan) if np.ma.isMA(value) else value, dtype=float
                )
            )
        except (TypeError, ValueError):
            raise InputError(
                f"{name} must be a real number or an array of them, in SI units; got {value!r:.60}"
            ) from None
    try:
        return list(xp.broadcast_arrays(*arrays))
    except (TypeError, ValueError):
        shapes = " and ".join(f"{name} {array.shape}" for name, array in zip(inputs, arrays, strict=True))
        raise InputError(f"the shapes of {shapes} do not broadcast together") from None
