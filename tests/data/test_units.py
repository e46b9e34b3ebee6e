import subprocess
import sys

import pint
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ecsnn.data.units import parse_assignment, parse_range, parse_unit
from ecsnn.errors import InputError

REGISTRY = pint.UnitRegistry()


@pytest.mark.parametrize(
    ("quantity", "spellings", "meaning"),
    [
        ("T", "°C|degC|℃|C|ºC|deg C|Celsius|oC", "degC"),
        ("T", "°F|F|degF", "degF"),
        ("T", "K|k|K90|(K90)|kelvin|K (ITS-90)", "K"),
        ("T", "°R", "degR"),
        ("p", "MPa|MPA|Mpa|[MPa]|10^6 Pa|10⁶ Pa|N/mm2", "MPa"),
        ("p", "mPa", "mPa"),
        ("p", "kPa|kpa|KPA", "kPa"),
        ("p", "psia|PSI", "psi"),
        ("p", "bar|Bar|bara", "bar"),
        ("p", "Mbar", "Mbar"),
        ("p", "mmHg|mm Hg", "mmHg"),
        ("p", "torr", "torr"),
        ("p", "kgf/cm2", "kgf/cm**2"),
        ("p", "inHg", "inHg"),
        ("rho", "kg/m3|kg·m⁻³|kg m-3|kg.m^-3|kg/m³|kgm-3|KG/M3|g/L|kg*m**-3|kg m^{-3}", "kg/m**3"),
        ("rho", "g/cm3|g/mL|g/cc|g·cm−3|kg/dm3|Mg/m3", "g/cm**3"),
        ("rho", "mol/L|mol/l|mol dm-3|kmol/m3", "mol/L"),
        ("rho", "lb/ft3", "lb/ft**3"),
        ("cp", "J/(mol K)|J/mol/K|J/mol K|J/mol-K|J·mol⁻¹·K⁻¹|J/molK|J/K/mol|kJ/kmol.K", "J/mol/K"),
        ("cp", "kJ/(kg·K)|kJ/kgK|J/(g °C)", "kJ/kg/K"),
        ("cp", "R", "molar_gas_constant"),
        ("h", "kcal/mol", "kcal/mol"),
        ("h", "Btu/lb", "Btu_it/lb"),
        ("w", "m/s|m s^-1|ms-1|m·s⁻¹", "m/s"),
        ("viscosity", "cP|cp|mPa s|mPa·s|mPas|MPA.S|mpa*s", "cP"),
        ("viscosity", "µPa s|μPa·s|uPa*s|10^-6 Pa s|microPa-s", "uPa*s"),
        ("viscosity", "uP|ug/cms|µP", "micropoise"),
        ("kinematic_viscosity", "cSt|mm2/s", "mm**2/s"),
        ("conductivity", "W/mK|W/(m K)|W/m/K|W m-1 K-1", "W/m/K"),
        ("conductivity", "mW/m-K|mW/mK", "mW/m/K"),
        ("mu_jt", "K/MPa", "K/MPa"),
        ("B", "cm3/mol", "cm**3/mol"),
    ],
)
def test_spellings_agree_with_pint(quantity, spellings, meaning):
    expected = REGISTRY.Quantity(3.5, meaning).to_base_units().magnitude
    for spelling in spellings.split("|"):
        assert parse_unit(spelling, quantity).to_si(3.5) == pytest.approx(expected, rel=1e-9), spelling


@pytest.mark.parametrize(
    ("text", "name", "value"),
    [
        ("T=300K", "T", 300.0),
        ("t = 25 °C", "T", 298.15),
        ("25degC", "T", 298.15),
        ("2MPa", "p", 2e6),
        ("P=1e5", "p", 1e5),
        ("h=-400kJ/kg", "h_mass", -4e5),
        ("s=100J/(mol K)", "s_molar", 100.0),
        ("rho=1100kg/m3", "rho_mass", 1100.0),
        ("rho=10mol/L", "rho_molar", 1e4),
        ("rho_mass=1100", "rho_mass", 1100.0),
        ("q=0.25", "q", 0.25),
    ],
)
def test_assignment(text, name, value):
    assert parse_assignment(text) == (name, pytest.approx(value))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("rho=1100", "rho_mass"),
        ("rho_molar=1100kg/m3", "belongs to rho_mass"),
        ("p=2mpa", "MPa or mPa"),
        ("p=2barg", "gauge"),
        ("p=2K", "not a unit of p"),
        ("p=1,5bar", "decimal point"),
        ("p=1e999", "too large"),
        ("p=1 Pa^9^9^9", "not a unit"),
        ("T_mass=3", "unknown input"),
        ("400kJ/kg", "which quantity"),
        ("T=nan", "number"),
    ],
)
def test_unclear_assignment_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_assignment(text)


def test_ranges():
    assert parse_range("0.08MPa:10MPa", "p") == (8e4, 1e7)
    assert parse_range("-20:80degC", "T") == pytest.approx((253.15, 353.15))
    assert parse_range("200:400", "T") == (200, 400)
    for text in ("400:200", "200", "200K:400"):
        with pytest.raises(InputError):
            parse_range(text, "T")


@settings(derandomize=True, deadline=None, database=None)
@given(st.floats(-1e12, 1e12), st.sampled_from([("kPa", 1e3), ("bar", 1e5), ("", 1.0)]))
def test_any_number_keeps_its_value(number, unit):
    assert parse_assignment(f"p={number!r}{unit[0]}") == ("p", number * unit[1])


def test_common_units_and_names_need_no_heavy_import():
    program = (
        "import sys, ecsnn.data.reading, ecsnn.data.tables.states\n"
        "from ecsnn.data.units import parse_assignment as parse\n"
        "from ecsnn.data.compounds import identify\n"
        "[parse(text) for text in ('T=300K', '2MPa', '25degC', 'h=4kJ/kg', 'rho=1kg/m3')]; identify('R32')\n"
        "print({'pint', 'chemicals', 'pandas', 'jax', 'openpyxl', 'h5py'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "set()"
