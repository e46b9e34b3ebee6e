"""Builds models/stringari/ from the coefficients of the thesis's two published equations."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from ecsnn.data.compounds import identify
from ecsnn.eos.cubic import Cubic
from ecsnn.eos.distortion import Distorted, ThesisFactors
from ecsnn.eos.helmholtz import Helmholtz
from ecsnn.eos.ideal import IdealGas
from ecsnn.eos.network import Network
from ecsnn.model.fluid import Fluid
from ecsnn.model.info import Info
from ecsnn.solvers.pure.equation import PureEquation, Validity
from ecsnn.solvers.pure.saturation_curve import build_saturation_curve

ROOT = Path(__file__).parent.parent
PUBLISHED = {"SF6": "sf6.json", "2-propanol": "2-propanol.json"}


def factors(printed: dict[str, Any]) -> ThesisFactors:
    """His layers are atan(gain x)/pi + 1/2, on inputs and outputs scaled to [A_min, A_max]."""
    gain, span = printed["transfer"]["gain"], printed["A_max"] - printed["A_min"]
    center = (printed["A_max"] + printed["A_min"]) / 2
    w_in, w_out = np.array(printed["w_ij"]).T, np.array(printed["w_jk"]).T
    bias = center * w_in[:, :2].sum(axis=1) + printed["bias1"] * w_in[:, 2]
    hidden = gain * np.column_stack([w_in[:, :2] * span / 2, bias])
    output_bias = gain * (w_out[:, :-1].sum(axis=1) / 2 + printed["bias2"] * w_out[:, -1])
    network = Network("arctan", hidden, gain * w_out[:, :-1] / np.pi, output_bias)
    low, high = np.array([printed["V_min"], printed["V_max"]]) * [
        printed["T_divisor"],
        printed["rho_divisor"],
    ]
    slope = np.subtract(printed["W_max"], printed["W_min"]) / span
    middle = printed["W_min"] + (0.5 - printed["A_min"]) * slope
    return ThesisFactors(network, (low + high) / 2, (high - low) / 2, middle, slope / np.pi)


def helmholtz(printed: dict[str, Any]) -> Helmholtz:
    R, Tc, pc, acentric = (printed["constants"][name] for name in ("R", "Tc", "pc", "omega"))
    cubic, gas = printed["cubic"], printed["ideal_gas"]
    # The fit rests on the rounded omegas of his Table 3.1, not on the exact ones.
    a_over_R, b = cubic["Omega_a"] * R * Tc**2 / pc, cubic["Omega_b"] * R * Tc / pc
    m = np.polynomial.polynomial.polyval(acentric, cubic["m_coefficients"])
    base = Cubic(cubic["kind"].lower(), Tc, a_over_R, b, cubic["c"], [m])
    ideal = IdealGas(
        1.0,
        constant=gas["a1"] - np.log(gas["rho0"]),
        linear=gas["a2"],
        log=gas["f1"] - 1,
        einstein_n=gas["f"],
        einstein_theta=gas["g"],
        einstein_sign=np.ones(len(gas["f"])),
    )
    return Helmholtz(Distorted(base, factors(printed["network"])), ideal, R, printed["constants"]["M"])


def build(name: str) -> Fluid:
    printed = json.loads((ROOT / "tests" / "published" / PUBLISHED[name]).read_text())
    equation, stated, compound = helmholtz(printed), printed["validity"], identify(name)
    curve = build_saturation_curve(equation, 0.9 * stated["T_min"])
    constants = printed["constants"]
    info = Info.of(
        f"stringari:{name}",
        origin="published equation",
        compound={key: getattr(compound, key) for key in ("name", "cas", "inchikey", "formula")},
        constants={key: constants[key] for key in ("Tc", "pc", "rhoc")}
        | {"acentric": constants["omega"], "T_triple": constants["Tt"]},
        base=printed["cubic"]["kind"].lower(),
        neurons=printed["network"]["hidden"],
        reference_state="IIR",
        citations=[printed["citation"]],
    )
    return Fluid(
        PureEquation(equation, curve, Validity.box(stated["T_min"], stated["T_max"], stated["p_max"])), info
    )


def main() -> None:
    (ROOT / "models" / "stringari").mkdir(parents=True, exist_ok=True)
    for name in PUBLISHED:
        build(name).save(ROOT / "models" / "stringari" / f"{name}.h5")


if __name__ == "__main__":
    main()
