"""`ecsnn data`, and the plausibility flags that it shows."""

import json

import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI

from ecsnn.cli.data import data
from ecsnn.data.constants import fluid_constants
from ecsnn.data.measurements import Measurements
from ecsnn.data.plausibility import plausibility_flags
from ecsnn.errors import InputError

TABLE = "# Fluid: R134a\nT/K,p/MPa,rho/(kg/m3),source\n280,2,1278,A\x1b[2J\n300,2,1208,B\n"


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("T/K,p/MPa,rho/(g/cm3)\n300,2,1208", "density far"),
        ("T/K,p/MPa,rho/(mol/m3)\n300,0.1,4.17", "density far"),
        ("T/K,p/kPa,rho/(kg/m3)\n300,2,1208", "far below its vapour pressure"),
        ("T/K,p/MPa,rho/(kg/m3)\n27,2,1208", "Celsius labelled as kelvin"),
        ("T/degC,psat/MPa\n300,0.7", "kelvin labelled as Celsius"),
        ("T/K,psat/MPa\n300,7.03", "vapour pressure far"),
        ("T/K,p/MPa,cp/(J/(kg K))\n300,2,1.4", "cp outside"),
        ("T/K,hvap/(J/mol)\n300,18", "enthalpy of vaporisation"),
    ],
)
def test_wrong_units_are_flagged(read, text, reason):
    [flag] = plausibility_flags(read(text).measurements, [fluid_constants("R134a")])
    assert flag.is_severe
    assert reason in flag.message
    assert "table.csv:2" in flag.message


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        # Water boils at 47 kPa and methanol at 181 kPa at this temperature.
        ("x(water)\n353,60,0.98", []),
        ("x(water)\n353,13,0.98", [(False, "bubble pressure below")]),
        ("y(water)\n353,60,0.75", []),
        ("y(water)\n353,170,0.95", [(False, "partial pressure above")]),
    ],
)
def test_equilibria_that_no_liquid_allows_are_flagged(read, text, expected):
    rows = read(f"T/K,psat/kPa,{text}", "water+methanol").measurements
    flags = plausibility_flags(rows, [fluid_constants("water"), fluid_constants("methanol")])
    assert [(flag.is_severe, flag.reason.partition(" the ")[0]) for flag in flags] == expected


@pytest.mark.parametrize(
    "fluid", ["Water", "Methanol", "Helium", "Hydrogen", "n-Dodecane", "CO2", "D5", "R32"]
)
def test_true_values_are_never_called_impossible(fluid):
    constants = fluid_constants(fluid)
    grid = np.meshgrid(
        np.linspace(1.02 * constants.T_triple, 1.3 * constants.Tc, 25), np.geomspace(1e3, 3e7, 20)
    )
    T, p = map(np.ravel, grid)
    outputs = {"rho": "Dmolar", "w": "A", "cp": "Cpmolar", "cv": "Cvmolar", "mu_jt": "d(T)/d(P)|Hmolar"}
    parts = [
        Measurements.of([fluid], PropsSI(o, "T", T, "P", p, fluid), kind=k, T=T, p=p)
        for k, o in outputs.items()
    ]
    T = np.linspace(constants.T_triple, 0.999 * constants.Tc, 30)
    for kind, output, q in (("psat", "P", 0), ("rho_liq", "Dmolar", 0), ("rho_vap", "Dmolar", 1)):
        parts.append(Measurements.of([fluid], PropsSI(output, "T", T, "Q", q, fluid), kind=kind, T=T))
    rows = Measurements.join(parts)
    flags = plausibility_flags(rows[np.isfinite(rows.value)], [constants])
    assert [flag.message for flag in flags if flag.is_severe] == []


def test_listing_survives_a_bad_file_and_obeys_no_escape(save, capsys):
    data([save(TABLE + "300,2,1.2,B\n"), save("<broken", "b.xml")])
    text = capsys.readouterr().out
    assert text.splitlines()[2].split() == ["rho", "3", "280", "to", "300", "2", "A\\x1b[2J,", "B"]
    for part in ("lacks 50 densities", "Implausible 1: density far", "Not read:", "Read 1 of 2 files"):
        assert part in text


def test_conversion(save, read, tmp_path, capsys):
    source = save(TABLE)
    data([source], output=tmp_path / "out.csv", as_json=True)
    assert json.loads(capsys.readouterr().out)["systems"][0]["properties"]["rho"]["T"] == [280, 300]
    np.testing.assert_allclose(read(tmp_path / "out.csv").measurements.value, read(source).measurements.value)
    with pytest.raises(InputError, match="also an input"):
        data([source], output=source)
    with pytest.raises(InputError, match="--fluid"):
        data([source, save(TABLE.replace("R134a", "R32"), "b.csv")], output=tmp_path / "out.csv")
