import dataclasses

import CoolProp.CoolProp as coolprop
import numpy as np
import pytest

import ecsnn


def coolprop_values(fluid, key, T, given, values):
    return np.array([coolprop.PropsSI(key, "T", t, given, v, fluid) for t, v in zip(T, values, strict=True)])


@pytest.fixture(scope="session")
def oracle():
    return coolprop_values


@pytest.fixture(scope="session")
def estimated():
    """All tests of a pure fluid use this equation, and so share its compiled solvers.

    Under another origin it does not take the imitations of its correlations.
    """
    fluid = ecsnn.load("reference:R1234yf")
    return dataclasses.replace(fluid, transport=None, info=fluid.info.adding(origin="published equation"))


@pytest.fixture(scope="session")
def table(tmp_path_factory):
    """CoolProp's values with 0.3 % noise: viscosity (kinematic in the gas) at p, and conductivity at rho."""
    rng = np.random.default_rng(0)
    T, p = (a.ravel() for a in np.meshgrid(np.linspace(240, 400, 10), np.geomspace(1e5, 3e7, 12)))
    rho, viscosity, conductivity = (coolprop_values("R1234yf", key, T, "P", p) for key in "DVL")
    viscosity, conductivity = (v * (1 + 0.003 * rng.normal(size=len(T))) for v in (viscosity, conductivity))
    lines = ["T/K,p/Pa,rho/(kg/m3),viscosity/(Pa s),kinematic_viscosity/(m2/s),conductivity/(W/(m K))"]
    for k in range(len(T)):
        either = f",{viscosity[k] / rho[k]}" if rho[k] < 50 else f"{viscosity[k]},"
        lines += [f"{T[k]},{p[k]},,{either},", f"{T[k]},,{rho[k]},,,{conductivity[k]}"]
    path = tmp_path_factory.mktemp("transport") / "data.csv"
    path.write_text("\n".join(lines))
    return path


@pytest.fixture(scope="session")
def fit(table):
    return ecsnn.train(table, "R1234yf", from_model="reference:R1234yf", hidden=8, holdout=0.2)
