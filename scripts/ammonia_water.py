"""Fits ammonia + water, to the archive's measurements and to Tillner-Roth and Friend's model in teqp.

It needs teqp, and the ThermoML archive in the folder ECSNN_OUTSIDE_DATA.
"""

from __future__ import annotations

import dataclasses
import tarfile
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import teqp
from mixture_measured import outside_folder
from scipy.optimize import brentq, root

import ecsnn
from ecsnn.data.config import Config, SourceConfig
from ecsnn.data.measurements import GENERATED, Kind, Measurements
from ecsnn.data.tables.writing import write_table

NAME = "ammonia+water"
CITATION = "Tillner-Roth and Friend (1998), J. Phys. Chem. Ref. Data 27, 63, as teqp has it"
# Bubble points, heat capacities and densities. The archive's other papers are of the critical region.
PAPERS = (
    "j.fluid.2011.01.006.xml",
    "je400109a.xml",
    "j.jct.2007.06.013.xml",
    "j.jct.2008.06.009.xml",
    "je300102d.xml",
    "s10765-005-8590-7.xml",
)
FRACTIONS = (0.01, 0.05, 0.12, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.97, 0.995)  # of ammonia
TEMPERATURES = (230.0, 250.0, 275.0, 295.0, 320.0, 350.0, 380.0, 415.0, 450.0, 490.0, 530.0, 570.0, 600.0)
# Standard uncertainties of the generated rows: wide enough that good measurements overrule them.
U_PRESSURE, U_VAPOR, U_DENSITY, U_ENTHALPY = 0.007, 0.003, 0.004, 60.0
FREEZING_SLOPE = 170.0  # K; ice forms below about 273 K less this times the mole fraction of ammonia
LEAST_CONTRAST = 2.0  # of the phases' densities: the rows stop short of the critical line
COMPRESSED = 2e7, 4e7  # Pa; the model holds to the second
PURE = 1e-10  # teqp refuses a fraction of zero
MODEL = teqp.make_model({"kind": "AmmoniaWaterTillnerRoth", "model": {}})
R = MODEL.get_R(np.array([0.5, 0.5]))


def both(x: float) -> np.ndarray:
    return np.array([x, 1 - x])


def pressure(T: float, rho: float, x: float) -> float:
    return float(rho * R * T * (1 + MODEL.get_Ar01(T, rho, both(x))))


def density(T: float, p: float, x: float, is_liquid: bool = True) -> float:
    """The first root from the dense or the thin side."""
    rho, step = (3.6 * MODEL.get_rhor(both(x)), 0.98) if is_liquid else (0.5 * p / (R * T), 1.05)
    while (pressure(T, rho * step, x) > p) == is_liquid:
        rho *= step
    return float(brentq(lambda rho: pressure(T, rho, x) - p, rho, rho * step))


def residual_enthalpy(T: float, p: float, x: float) -> float:
    at = T, density(T, p, x), both(x)
    return float(R * T * (MODEL.get_Ar10(*at) + MODEL.get_Ar01(*at)))


def bubble_points(T: float, fractions: tuple[float, ...]) -> Iterator[tuple[float, float, float]]:
    """x, p and y along an isotherm, each solved from the one before."""

    def ln_fugacities(rho: float, x: float) -> np.ndarray:
        return np.log(rho * both(x)) + MODEL.build_Psir_gradient_autodiff(T, rho * both(x)) / (R * T)

    def phases(u: np.ndarray) -> tuple[float, float, float]:
        return np.exp(u[0]), np.exp(u[1:]).sum(), 1 / (1 + np.exp(u[2] - u[1]))

    def imbalance(u: np.ndarray, x: float) -> list[float]:
        liquid, vapor, y = phases(u)
        mechanical = (pressure(T, liquid, x) - pressure(T, vapor, y)) / (liquid * R * T)
        return [mechanical, *(ln_fugacities(liquid, x) - ln_fugacities(vapor, y))]

    liquid = density(T, 1e5 if T < 500 else 1.3e7, fractions[0])
    u = np.array([np.log(liquid), *ln_fugacities(liquid, fractions[0])])
    for x in np.union1d(fractions, np.arange(fractions[0], fractions[-1], 0.01)):
        found = root(imbalance, u, args=(x,), tol=1e-11)
        liquid, vapor, y = phases(u := found.x)
        if not np.abs(found.fun).max() < 1e-7 or liquid < LEAST_CONTRAST * vapor:
            return
        if x in fractions:
            yield x, pressure(T, vapor, y), y


def generated_rows() -> Measurements:
    parts = []

    def add(kind: Kind, value: float, u: float, T: float, p: float, x: float, **more: np.ndarray) -> None:
        given = {"kind": kind.value, "source": GENERATED + "Tillner-Roth and Friend", "u_value": u}
        parts.append(Measurements.of(NAME.split("+"), value, T=T, p=p, x=both(x), **given, **more))

    def add_density(T: float, p: float, x: float, is_liquid: bool) -> None:
        rho = density(T, p, x, is_liquid)
        add(Kind.DENSITY, rho, U_DENSITY * rho, T, p, x)

    for T in TEMPERATURES:
        liquids = tuple(x for x in FRACTIONS if 273.15 - FREEZING_SLOPE * x < T)
        for turn, (x, p, y) in enumerate(bubble_points(T, liquids)):
            # The water left in a rectified vapour matters, however little it is.
            u_y = np.full(2, min(U_VAPOR, 0.03 * (1 - y)))
            add(Kind.EQUILIBRIUM, p, U_PRESSURE * p, T, p, x, y=both(y), u_y=u_y)
            add_density(T, COMPRESSED[1] if turn % 2 else 1.2 * p + 1e5, x, True)
            if 0.05 < y < 0.95:
                add_density(T, 0.8 * p, y, False)
            if 273.15 < T < 400:  # where both pure fluids are liquids
                h, ammonia, water = (residual_enthalpy(T, COMPRESSED[0], z) for z in (x, 1 - PURE, PURE))
                add(Kind.EXCESS_ENTHALPY, h - x * ammonia - (1 - x) * water, U_ENTHALPY, T, COMPRESSED[0], x)
    return Measurements.join(parts)


def unpack_papers(folder: Path) -> None:
    with tarfile.open(outside_folder() / "thermoml-archive.tar.xz", "r|xz") as archive:
        for member in archive:
            if (name := Path(member.name).name) in PAPERS and (file := archive.extractfile(member)):
                (folder / name).write_bytes(file.read())


def fit_papers(folder: Path) -> ecsnn.Mixture:
    table = folder / "ammonia+water-generated.csv"
    write_table(generated_rows(), None, table, [f"Generated with the model of {CITATION}."])
    fluids = [f"reference:{name}" for name in NAME.split("+")]
    # Only the equation of state is wanted: one paper's viscosities would leave the rest of the range open.
    config = Config(sources={"Liu 2012": SourceConfig(role="exclude", kinds=(Kind.VISCOSITY,))})
    found = ecsnn.train([table, *(folder / name for name in PAPERS)], fluids, config=config)
    print(f"{NAME}:", *found.warnings, sep="\n  ", flush=True)
    info = found.model.info.adding(origin="fitted to measurements and generated data")
    return with_iir_components(dataclasses.replace(found.model, info=info))


def with_iir_components(model: ecsnn.Mixture) -> ecsnn.Mixture:
    """That is the zero of `ammonia` and `water`, which mean the same alone and in a mixture."""
    components = tuple(fluid.with_reference_state("IIR") for fluid in model.components)
    ideals = tuple(fluid.equation.helmholtz.ideal for fluid in components)
    equation = dataclasses.replace(model.equation, ideals=ideals)
    return dataclasses.replace(model, components=components, equation=equation)


def build() -> ecsnn.Mixture:
    with tempfile.TemporaryDirectory() as folder:
        unpack_papers(Path(folder))
        return fit_papers(Path(folder))
