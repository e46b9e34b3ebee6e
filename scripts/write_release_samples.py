"""Writes the sample files of release 0.1.0, which between them hold every part of format version 1.

The files are evidence of what that release wrote and calculated, so the script runs on its code alone:

    git archive --prefix=release/ 90c8fb6 | tar -x -C ..
    PYTHONPATH=../release python scripts/write_release_samples.py tests/storage/samples/0.1.0

Its imports are those of the release, and are not to follow later changes. The classical equations' parameters
and the viscosities are made up. Every pair parameter differs from zero, so that losing one changes a value.
"""

from __future__ import annotations

import dataclasses
import json
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jax
import numpy as np

import ecsnn

X = [0.3, 0.7]
SYMMETRIC, UPPER = np.array([[0.0, 1.0], [1.0, 0.0]]), np.array([[0.0, 1.0], [0.0, 0.0]])
UNEVEN = np.array([[0.0, 1.0], [-0.4, 0.0]])
PROPERTIES = ("rho_molar", "h_molar", "s_molar", "cp_mass", "w")
TRANSPORT = ("viscosity", "conductivity")


def with_fitted_viscosity(model: Any, **composition: Any) -> Any:
    """A real fit, to viscosities 5 % above the model's own."""
    T, p = (grid.ravel() for grid in np.meshgrid(np.linspace(250, 310, 4), [3e6, 1e7, 2e7]))
    columns = {"T/K": T, "p/Pa": p, "viscosity/(Pa s)": 1.05 * model.state(T=T, p=p, **composition).viscosity}
    if composition:
        columns[f"x({model.names[0]})"] = np.full(len(T), composition["x"][0])
    with tempfile.TemporaryDirectory() as folder:
        table = Path(folder) / "made-up.csv"
        rows = np.column_stack(list(columns.values()))
        np.savetxt(table, rows, delimiter=",", header=",".join(columns), comments="")
        return ecsnn.train(table, from_model=model, hidden=2).model


def classical_mixtures() -> Iterator[tuple[str, Any]]:
    from ecsnn.eos.bwrs import Bwrs, BwrsMixture
    from ecsnn.eos.cubic import Cubic
    from ecsnn.eos.dipoles import GrossVrabec, JogChapman
    from ecsnn.eos.distortion import Distorted
    from ecsnn.eos.interaction import Interaction
    from ecsnn.eos.mixing import CubicMixture
    from ecsnn.eos.mixing_factors import OneFluidFactors, WholeFactors
    from ecsnn.eos.network import Network
    from ecsnn.eos.pc_saft import PcSaft
    from ecsnn.eos.saft_vr_mie import SaftVrMie
    from ecsnn.eos.wong_sandler import Nrtl, Uniquac, WongSandler
    from ecsnn.model.assembly import reducing_of, reordered

    start = ecsnn.mix(["reference:R32", "reference:R134a"], base="grigiante")
    constants = [fluid.provenance["constants"] for fluid in start.components]
    reducing = reducing_of(start.components)

    def over(residual: Any, base: str) -> Any:
        equation = dataclasses.replace(start.equation, residual=residual)
        info = type(start.info).of(start.name, origin="made up", base=base)
        return dataclasses.replace(start, equation=equation, info=info)

    def cubics(form: str, **options: Any) -> tuple[Any, ...]:
        return tuple(
            Cubic.from_constants(form, c["Tc"], c["pc"], c["acentric"], **options) for c in constants
        )

    def network(activation: str) -> Any:
        quiet = Network.random(np.random.default_rng(0), 3, 3, 2, activation)
        return dataclasses.replace(quiet, output=100 * quiet.output, output_bias=np.array([0.02, -0.01]))

    k = Interaction(0.02 * SYMMETRIC, 1e-5 * SYMMETRIC, -1.5 * SYMMETRIC)
    tau = Interaction(0.3 * UNEVEN, -2e-4 * UNEVEN.T, 25 * UNEVEN)
    pairs = {
        "k": 0.01 * SYMMETRIC,
        "k_volume": -0.02 * SYMMETRIC,
        "excess": 0.004 * UPPER,
        "skew": 0.002 * UPPER,
    }
    yield "grigiante", over(dataclasses.replace(start.equation.residual, **pairs), "grigiante")
    factors = WholeFactors(reducing, network("tanh"))
    yield "srk-with-network", over(Distorted(CubicMixture(cubics("srk"), k), factors), "srk")
    reference = start.components[1].equation
    factors = OneFluidFactors(reducing, network("arctan"), reference.curve.Tc, reference.curve.rhoc)
    yield "one-fluid", over(Distorted(reference.helmholtz.residual, factors), "R134a")
    parts = tuple(Bwrs.from_constants(c["Tc"], c["rhoc"], c["acentric"]) for c in constants)
    yield "bwrs-reordered", reordered(over(BwrsMixture(parts, k), "bwrs"), (1, 0))
    parts = cubics("pr", mathias_copeman=(0.8, -0.2, 0.4))
    yield "ws-nrtl", over(WongSandler(parts, Nrtl(tau, 0.3 * SYMMETRIC), k), "ws-nrtl")
    uniquac = Uniquac(tau, [1.4, 2.5], [1.4, 2.4], [1.3, 2.2])
    yield "ws-uniquac", over(WongSandler(parts, uniquac, k), "ws-uniquac")
    chains, moments = ([2.5, 3.2], [2.8, 3.0], [165.0, 168.0]), [1.98, 2.06]
    saft = PcSaft(*chains, 0.01 * SYMMETRIC, reducing, GrossVrabec(moments, [1.0, 1.2]), simplified=True)
    yield "spc-saft-gv", over(saft, "spc-saft-gv")
    dipoles = JogChapman(moments, [0.4, 0.3])
    mie = SaftVrMie(*chains, [12.0, 14.0], [6.0, 6.2], 0.01 * SYMMETRIC, reducing, dipoles)
    yield "saft-vr-mie-jc", over(mie, "saft-vr-mie-jc")


def record(
    model: Any,
    inputs: dict[str, Any] | None = None,
    read: tuple[str, ...] = (),
    uncertain: tuple[str, ...] = (),
) -> dict[str, Any]:
    """alphar in a gas and a liquid; at `inputs`, the properties `read` and the uncertainties `uncertain`."""
    where: dict[str, Any] = {"T": [350.0, 280.0], "rho_molar": [800.0, 11_000.0]}
    found: dict[str, Any] = {"name": model.name}
    if isinstance(model, ecsnn.Mixture):
        where["x"] = (inputs or {}).get("x", X)
        found |= {"names": model.names, "predicted_pairs": model.predicted_pairs}
    with jax.enable_x64(True):
        alphar = jax.jit(lambda at: model.alphar(**at))(
            {key: np.array(value) for key, value in where.items()}
        )
    found["alphar"] = {"inputs": where, "values": alphar.tolist()}
    if inputs:
        state = model.state(**inputs)
        found["state"] = {"inputs": inputs, "values": {name: float(getattr(state, name)) for name in read}}
    if uncertain:
        found["uncertainty"] = {name: float(u) for name, u in model.uncertainty(uncertain, **inputs).items()}
    return found


def samples() -> Iterator[tuple[str, Any, dict[str, Any]]]:
    liquid, everything = {"T": 290.0, "p": 5e6}, PROPERTIES + TRANSPORT
    for name, model, uncertain in (
        ("fitted-fluid", ecsnn.load("R1234yf"), ("rho_molar", "w")),
        ("fitted-viscosity", with_fitted_viscosity(ecsnn.load("reference:R134a")), ("viscosity",)),
    ):
        yield name, model, record(model, liquid, everything, uncertain)
    for name, model in (
        ("thesis", ecsnn.load("stringari:SF6")),
        ("ammonia", ecsnn.load("reference:ammonia")),
    ):
        yield name, model, record(model, liquid, PROPERTIES)
    pair = with_fitted_viscosity(ecsnn.load("R32+R125"), x=X)
    yield "fitted-pair", pair, record(pair, liquid | {"x": X}, everything, ("rho_molar", "w"))
    blend = ecsnn.load("R410A")
    yield "blend", blend, record(blend, liquid, PROPERTIES)
    partly = ecsnn.mix(["R32+R134a", "reference:CO2"])
    yield "predicted-pairs", partly, record(partly, liquid | {"x": [0.3, 0.6, 0.1]}, PROPERTIES)
    for name, model in classical_mixtures():
        yield name, model, record(model)


def main(folder: Path) -> None:
    if Path(ecsnn.__file__).parents[1] == Path(__file__).resolve().parents[1]:
        sys.exit("this is the working tree's ecsnn: put the unpacked release on PYTHONPATH")
    folder.mkdir(parents=True, exist_ok=True)
    for name, model, values in samples():
        model.save(folder / f"{name}.h5")
        (folder / f"{name}.json").write_text(json.dumps(values, indent=1, allow_nan=False) + "\n")
        print(name, flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
