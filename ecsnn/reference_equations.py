"""Reads the published equations in reference_fluids/."""

from __future__ import annotations

import functools
import json
from typing import Any

import numpy as np

from ecsnn.eos.helmholtz import Helmholtz
from ecsnn.eos.ideal import IdealGas
from ecsnn.eos.multiparameter import TERM_TYPES, Multiparameter
from ecsnn.shipped import shipped_folder
from ecsnn.solvers.pure.equation import PureEquation, Validity
from ecsnn.solvers.pure.saturation_curve import COEFFICIENTS, PIECES, Piecewise, SaturationCurve

# Counts of (power, Gaussian) terms and of ideal-gas (power, Einstein) terms that equations are padded to.
_RESIDUAL_SIZES = ((12, 8), (24, 12), (56, 16))
_IDEAL_SIZE = (6, 8)


def reference_record(name: str) -> dict[str, Any]:
    path = shipped_folder("reference_fluids") / "equations" / f"{name}.json"
    return dict(json.loads(path.read_text(encoding="utf-8")))


def helmholtz_from_record(record: dict[str, Any], *, padded: bool = False) -> Helmholtz:
    """Padding adds zero terms, so that a handful of compiled kernels serve all fluids."""
    terms = {
        kind: TERM_TYPES[kind](**record["residual"][kind])
        for kind in TERM_TYPES
        if kind in record["residual"]
    }
    ideal = IdealGas(**record["ideal"])
    if padded:
        common = [terms.pop(kind, TERM_TYPES[kind].none()) for kind in ("power", "gaussian")]
        counts = [len(group.n) for group in common]
        sizes = next((size for size in _RESIDUAL_SIZES if np.less_equal(counts, size).all()), counts)
        terms = {"power": common[0].padded(sizes[0]), "gaussian": common[1].padded(sizes[1])} | terms
        ideal = ideal.padded(*np.maximum(_IDEAL_SIZE, (len(ideal.power_n), len(ideal.einstein_n))))
    residual = Multiparameter(record["T_reducing"], record["rho_reducing"], tuple(terms.values()))
    return Helmholtz(residual, ideal, record["R"], record["molar_mass"])


@functools.cache
def reference_equation(name: str) -> PureEquation:
    """`name` is a key of the index."""
    record = reference_record(name)
    with np.load(shipped_folder("reference_fluids") / "saturation.npz") as curves:
        curve = _unpack_curve(curves[name])
    return PureEquation(helmholtz_from_record(record, padded=True), curve, Validity(**record["validity"]))


def pack_curve(curve: SaturationCurve) -> np.ndarray:
    tables = [
        series.coefficients.ravel() for series in (curve.ln_p, curve.ln_vapor, curve.liquid, curve.inverse)
    ]
    return np.concatenate(
        [[curve.Tc, curve.pc, curve.rhoc, curve.T_low], curve.ln_p.edges, curve.inverse.edges, *tables]
    )


def _unpack_curve(packed: np.ndarray) -> SaturationCurve:
    (Tc, pc, rhoc, T_low), depths, pressures, tables = np.split(
        packed, np.cumsum([4, PIECES + 1, PIECES + 1])
    )
    ln_p, ln_vapor, liquid, inverse = tables.reshape(4, COEFFICIENTS, PIECES)
    by_depth = (Piecewise(depths, ln_p), Piecewise(depths, ln_vapor), Piecewise(depths, liquid))
    return SaturationCurve(Tc, pc, rhoc, T_low, *by_depth, Piecewise(pressures, inverse))
