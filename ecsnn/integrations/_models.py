"""Fluids as CoolProp's and TESPy's users name them, and the constants that both ask for."""

from __future__ import annotations

import functools
import logging
import os
import re

import numpy as np

from ecsnn.data.compounds import reference_name
from ecsnn.errors import InputError
from ecsnn.model.fluid import Fluid
from ecsnn.model.loading import find_shipped, load, reference_fluid
from ecsnn.model.mixture import Mixture
from ecsnn.text import printable, quoted

Model = Fluid | Mixture


@functools.lru_cache(maxsize=1024)
def warn_once(message: str) -> None:
    """For what a state's status would say, where an interface returns bare numbers."""
    logging.getLogger("ecsnn").warning("ecsnn: %s", printable(message))


def find_model(name: str, fractions: str = "x") -> Model:
    """A pure fluid or a blend. `fractions`, x or x_mass, is the basis of those in "R32[0.5]&R125[0.5]"."""
    if not name.lower().endswith((".h5", ".hdf5", ".json")) or not os.path.isfile(name):
        return _find(name, fractions, None)
    found = os.stat(name)  # a model that was trained again must be read again
    return _find(name, fractions, (found.st_dev, found.st_ino, found.st_mtime_ns, found.st_size))


@functools.lru_cache(maxsize=256)
def _find(name: str, fractions: str, version: object) -> Model:
    back_end, _, fluid = name.rpartition("::")
    if back_end.upper() not in ("", "HEOS"):
        raise InputError(f"the back end {quoted(back_end)} is not supported; ecsnn stands in for HEOS")
    parts = [re.fullmatch(r"(.+)\[([0-9.eE+-]+)\]", part.strip()) for part in fluid.split("&")]
    if len(parts) > 1 and all(parts):
        mixture = load("+".join(part[1] for part in parts if part))
        try:
            shares = [float(part[2]) for part in parts if part]
        except ValueError:
            raise InputError(f"{quoted(name)}: a fraction is not a number") from None
        model = mixture.blend(**{fractions: shares})
    elif ":" not in fluid and not version and not find_shipped(fluid) and reference_name(fluid):
        model = reference_fluid(fluid)
    else:
        model = load(fluid.replace("&", "+").removesuffix(".mix") if not version else fluid)
    if isinstance(model, Mixture):
        if model.composition is None:
            raise InputError(f"{quoted(name)} needs its mole fractions, as in R32[0.7]&R125[0.3]")
        if model.predicted_pairs:
            warn_once(f"{', '.join(model.predicted_pairs)}: mixing is predicted, not fitted to data")
    return model


def molar_mass(model: Model) -> float:
    if isinstance(model, Fluid):
        return float(model.molar_mass)
    return float(np.dot(model.equation.molar_mass, np.array(model.composition)))


def valid_range(model: Model) -> tuple[float, float, float]:
    """T_min, T_max and p_max; of a blend, what all its components and pairs share."""
    validity = model.validity
    return float(np.max(validity.T_min)), float(np.min(validity.T_max)), float(np.min(validity.p_max))


def critical_point(model: Model) -> tuple[float, float, float]:
    """T, p and molar density."""
    if isinstance(model, Fluid):
        curve = model.equation.curve
        return float(curve.Tc), float(curve.pc), float(curve.rhoc)
    state = model.critical
    return float(state.T), float(state.p), float(state.rho_molar)
