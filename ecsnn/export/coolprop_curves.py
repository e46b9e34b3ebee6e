"""The saturation curve in the two forms that CoolProp's solvers start from."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from ecsnn.solvers.pure.saturation_curve import SaturationCurve

# A classical equation's curves are power series in sqrt(1 - T/Tc).
_EXPONENTS = np.array([0.5, 1, 1.5, 2, 2.5, 3, 4, 5.5, 7.5, 10])
_DEGREE = 12  # the only one that CoolProp's expansions take
_HALVINGS = 28  # of the distance to Tc, where a series in T cannot follow a square root


def ancillaries(curve: SaturationCurve, T_low: float) -> dict[str, Any]:
    """Short equations in 1 - T/Tc (Span 2000, Section 4.3), good for starting values."""
    Tc, pc, rhoc = map(float, (curve.Tc, curve.pc, curve.rhoc))
    theta = np.linspace(0.005, np.sqrt(1 - T_low / Tc), 300) ** 2
    T = Tc * (1 - theta)
    liquid, vapor = curve.densities(T)
    forms = {
        "pS": ("pV", pc, T / Tc * np.log(curve.pressure(T) / pc), _EXPONENTS[1:]),
        "rhoL": ("rhoLnoexp", rhoc, liquid / rhoc - 1, _EXPONENTS),
        "rhoV": ("rhoV", rhoc, T / Tc * np.log(vapor / rhoc), _EXPONENTS),
    }
    return {
        name: {
            "type": form,
            "n": np.linalg.lstsq(theta[:, None] ** t, values, rcond=1e-9)[0].tolist(),
            "t": t.tolist(),
            "T_r": Tc,
            "reducing_value": critical,
            "using_tau_r": name != "rhoL",
            "Tmin": T_low,
            "Tmax": Tc,
        }
        for name, (form, critical, values, t) in forms.items()
    }


def superancillary(curve: SaturationCurve, T_low: float) -> dict[str, Any]:
    """Chebyshev series in T, which CoolProp takes for the saturation states themselves."""
    Tc, rhoc = float(curve.Tc), float(curve.rhoc)
    knee = max(T_low, 0.9 * Tc)
    # In each piece the vapour pressure changes by a small factor only, which keeps its relative accuracy.
    pieces = 8 + int(np.log(curve.pressure(np.array(knee)) / curve.pressure(np.array(T_low))) / 0.5)
    cold: Any = 1 / np.linspace(1 / T_low, 1 / knee, pieces + 1)[1:-1] if knee > T_low else []
    edges = np.unique([T_low, *cold, *(Tc - (Tc - knee) / 2.0 ** np.arange(_HALVINGS)), Tc])
    nodes = chebyshev.chebpts2(_DEGREE + 1)  # with the ends among them, pieces meet without a step
    series: dict[str, list[dict[str, Any]]] = {f"jexpansions_{name}": [] for name in ("p", "rhoL", "rhoV")}
    for low, high in itertools.pairwise(edges.tolist()):
        T = np.clip((low + high) / 2 + (high - low) / 2 * nodes, low, high)
        for found, values in zip(series.values(), (curve.pressure(T), *curve.densities(T)), strict=True):
            found.append(
                {"xmin": low, "xmax": high, "coef": chebyshev.chebfit(nodes, values, _DEGREE).tolist()}
            )
    return series | {"meta": {"Tcrittrue / K": Tc, "rhocrittrue / mol/m^3": rhoc}}
