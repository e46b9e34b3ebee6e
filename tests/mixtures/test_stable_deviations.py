"""Deviations are those of the state that the user's call returns."""

import json

import numpy as np
import pytest

import ecsnn
from ecsnn.data.measurements import Measurements
from ecsnn.fitting.stable_states import wrong_phase_warnings
from ecsnn.fitting.validation import compare


def test_a_pure_fluid_measured_on_the_other_side_of_its_vapour_pressure(run, tmp_path):
    fluid = ecsnn.load("reference:R134a")
    p = fluid.saturation(T=280.0).p * np.array([1.5, 0.97, 1.03])
    measured = [fluid.state(T=280.0, p=p[k], phase=side) for k, side in enumerate(["liquid"] * 2 + ["vapor"])]
    for kind, name in (("rho", "rho_molar"), ("w", "w"), ("viscosity", "viscosity")):
        values = [getattr(state, name) for state in measured]
        found = compare(fluid, Measurements.of([fluid.name], values, kind=kind, T=280.0, p=p))
        np.testing.assert_allclose(found.calculated, getattr(fluid.state(T=280.0, p=p), name), rtol=1e-6)
        assert found.wrong_phase.tolist() == ["", "boils", "condenses"]
    lines = [f"280,{state.p},{state.rho_mass}" for state in measured]
    (tmp_path / "data.csv").write_text("\n".join(["T/K,p/Pa,rho/(kg/m3)", *lines]))
    _, out, err = run("validate reference:R134a data.csv --json")
    assert json.loads(out)["deviations"][0]["wrong_phase"] == 2 and "boils 1 and condenses 1 of the 3" in err


def test_a_liquid_beyond_the_spinodal_is_counted_too():
    fluid = ecsnn.load("reference:R134a")
    rows = Measurements.of([fluid.name], [8000.0], kind="rho", T=370.0, p=1e6)
    assert compare(fluid, rows).wrong_phase.tolist() == ["boils"]


def test_a_mixture_that_boils_a_measured_liquid(binary):
    x = [0.4, 0.6]
    p = binary.bubble(T=280.0, x=x).p * np.array([1.2, 0.98])
    liquid, stable = (binary.state(T=280.0, p=p, x=x, phase=phase) for phase in ("liquid", None))
    rows = Measurements.of(
        binary.names, [*liquid.rho_molar, *liquid.w], kind=["rho", "rho", "w", "w"], T=280.0, p=[*p, *p], x=x
    )
    found = compare(binary, rows)
    np.testing.assert_allclose(found.calculated, [*stable.rho_molar, stable.w[0], np.nan], rtol=1e-9)
    density, sound = (entry for entry in found.statistics() if entry["by"] == "all")
    assert density["wrong_phase"] == sound["wrong_phase"] == sound["without_value"] == 1
    assert density["max"] == pytest.approx(100 * (1 - stable.rho_molar[1] / liquid.rho_molar[1]))
    assert len(wrong_phase_warnings(found)) == 2


def test_a_fit_reports_the_stable_states(tmp_path):
    """Over a bare cubic, whose vapour pressure the one fitted parameter cannot move."""
    fluid, T = ecsnn.load("reference:propane"), np.repeat([250.0, 280.0, 310.0], 4)
    p = fluid.saturation(T=T).p * np.tile([0.9, 2, 4, 8], 3)
    table = np.c_[T, p, fluid.state(T=T, p=p, phase="liquid").rho_mass]
    np.savetxt(tmp_path / "data.csv", table, delimiter=",", header="T/K,p/Pa,rho/(kg/m3)", comments="")
    fit = ecsnn.train(tmp_path / "data.csv", "propane", base="pr", hidden=0, adjust="translation")
    returned = 100 * abs(fit.model.state(T=T, p=p).rho_mass / table[:, 2] - 1)
    for entry in (fit.statistics[0], fit.model.provenance["deviations"][0]):
        assert entry["aad"] == pytest.approx(returned.mean(), rel=1e-4) and entry["wrong_phase"] == 3
    for warnings in (fit.warnings, fit.model.provenance["warnings"]):
        assert sum("boils 3 of the 12" in warning for warning in warnings) == 1
