"""docs/data.md, and the tables of docs/config.md that act on reading."""

import json
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pytest

from ecsnn import InputError
from ecsnn.data.compounds import identify
from ecsnn.data.reading import read_measurements

M = 0.102032  # kg/mol, of R134a
THERMOML = """<DataReport xmlns="http://www.iupac.org/namespaces/ThermoML">
<Citation><sAuthor>Lee, A.</sAuthor><yrPubYr>2012</yrPubYr></Citation>
<Compound><RegNum><nOrgNum>1</nOrgNum></RegNum>
<sStandardInChIKey>LVGUZGTVOIAKKC-UHFFFAOYSA-N</sStandardInChIKey><sCommonName>HFC-134a</sCommonName></Compound>
<PureOrMixtureData><Component><RegNum><nOrgNum>1</nOrgNum></RegNum></Component>
<Property><nPropNumber>1</nPropNumber><Property-MethodID><PropertyGroup><VaporPBoilingTAzeotropTandP>
<ePropName>Vapor or sublimation pressure, kPa</ePropName></VaporPBoilingTAzeotropTandP></PropertyGroup>
</Property-MethodID><PropPhaseID><ePropPhase>Liquid</ePropPhase></PropPhaseID></Property>
<PhaseID><ePhase>Liquid</ePhase></PhaseID><PhaseID><ePhase>Gas</ePhase></PhaseID>
<Variable><nVarNumber>1</nVarNumber>
<VariableID><VariableType><eTemperature>Temperature, K</eTemperature></VariableType></VariableID></Variable>
<NumValues><VariableValue><nVarNumber>1</nVarNumber><nVarValue>280</nVarValue></VariableValue>
<PropertyValue><nPropNumber>1</nPropNumber><nPropValue>372.7</nPropValue></PropertyValue></NumValues>
</PureOrMixtureData></DataReport>"""


def read(text, *names):
    Path("table.csv").write_text(text, encoding="utf-8")
    return read_measurements(["table.csv"], [identify(name) for name in names or ["R134a"]]).measurements


def test_the_example(training_data):
    reading = read_measurements([str(training_data)], [identify("2-propanol"), identify("water")])
    rows = reading.measurements
    assert f"{len(rows.value)} values" in reading.summary()[0] and set(rows.kind) == {"rho", "hE"}
    assert rows.x.shape == (len(rows.value), 2) and rows.T.shape == rows.p.shape == rows.u_value.shape
    (first,) = np.flatnonzero((rows.T == 280.21) & np.isclose(rows.p, 117_900) & (rows.x[:, 0] == 1))
    assert rows.value[first] == pytest.approx(797.61 / 0.060095, rel=1e-4)


@pytest.mark.parametrize("name", ["R744", "carbon dioxide", "CO2", "124-38-9", "CURLTUGMZLYLDI-UHFFFAOYSA-N"])
def test_a_compound_by_any_identifier(name):
    compound = identify(name)
    assert (compound.cas, compound.molar_mass) == ("124-38-9", pytest.approx(0.04401, rel=1e-4))


@pytest.mark.parametrize(
    ("header", "row", "kind", "value"),
    [
        ("p/MPa,rho/(kg/m3)", "1.5,1275", "rho", 1275 / M),
        ("P (psia),v/(cm3/mol)", "200,80", "rho", 12_500),
        ("p (bar),rho_kg_m3", "15,1275", "rho", 1275 / M),
        ("psat/kPa", "372", "psat", 372e3),
        ("rho_liq/(mol/L)", "12.5", "rho_liq", 12_500),
        ("rho_vap/(mol/L)", "0.18", "rho_vap", 180),
        ("hvap/(kcal/mol)", "4.7", "hvap", 4.7 * 4184),
        ("p/MPa,w/(m/s)", "1.5,600", "w", 600),
        ("phase,cp/(kJ/(kg K))", "saturated liquid,1.36", "cp", 1360 * M),
        ("rho/(kg/m3),cv/(J/(mol K))", "1275,91", "cv", 91),
        ("p/MPa,mu_jt/(K/MPa)", "0.1,25", "mu_jt", 25e-6),
        ("p/MPa,10⁶η/(Pa s)", "1.5,250", "viscosity", 250e-6),
        ("p/MPa,kinematic_viscosity/(mm2/s)", "1.5,0.2", "kinematic_viscosity", 2e-7),
        ("p/MPa,conductivity/(mW/(m K))", "1.5,90", "conductivity", 0.09),
        ("B/(cm3/mol)", "-580", "B", -580e-6),
        ("cp0/(J/(mol K))", "82", "cp0", 82),
    ],
)
def test_each_kind_of_pure_row(header, row, kind, value):
    rows = read(f"t [°C],{header}\n6.85,{row}\n")
    assert [*rows.kind] == [kind] and [*rows.T, *rows.value] == pytest.approx([280, value], rel=1e-5)


def test_a_critical_point():
    rows = read("Tc/K,pc/MPa,rhoc/(mol/L)\n374.2,4.06,5\n")
    assert dict(zip(rows.kind, rows.value, strict=True)) == pytest.approx(
        {"Tc": 374.2, "pc": 4.06e6, "rhoc": 5e3}
    )


@pytest.mark.parametrize(
    ("header", "row", "kind", "x"),
    [
        ("psat/MPa,x(R32)", "0.6,0.4", "vle", 0.4),
        ("pdew/MPa,y(R32)", "0.5,0.4", "vle", np.nan),
        ("p/MPa,x(R134a),y(R134a)", "0.6,0.6,0.4", "vle", 0.4),
        ("p/MPa,x(R32),x2(R32)", "5,0.4,0.9", "vle", 0.4),
        ("p/MPa,z(R32),hE/(J/mol)", "5,0.4,90", "hE", 0.4),
        ("p/MPa,x1,hmix/(J/mol),added", "5,0.4,90,R32", "hmix", 0.4),
        ("p/MPa,w(R32),rho/(kg/m3)", "5,0.5,1100", "rho", 0.6623),
        ("p/MPa,x(R32)/wt%,rho/(kg/m3)", "5,50,1100", "rho", 0.6623),
        ("p/MPa,x,rho/(kg/m3)", '5,"[0.4, 0.6]",1100', "rho", 0.4),
    ],
)
def test_each_kind_of_mixture_row(header, row, kind, x):
    rows = read(f"# Components: R32 + R134a\nT/K,{header}\n280,{row}\n", "R32", "R134a")
    assert [*rows.kind] == [kind] and rows.x[0, 0] == pytest.approx(x, abs=1e-4, nan_ok=True)


@pytest.mark.parametrize(
    ("column", "cell"),
    [("u(psat)/%", 1), ("u(psat)/kPa", 4), ("ur(psat)", 0.01), ("U(psat)/%", 2), ("U_k=3(psat)/%", 3)],
)
def test_uncertainties(column, cell):
    assert read(f"T/K,psat/kPa,{column}\n282,400,{cell}\n").u_value == pytest.approx([4000])


def test_optional_columns():
    rows = read(
        "T,T_units,psat/kPa,source,weight,skip,fluid\n6.85,degC,372,Lee 2012,1,,R134a\n"
        "290,K,518,Lee 2012,0,,R134a\n300,K,703,Lee 2012,1,x,R134a\n300,K,1775,Lee 2012,1,,R32\n"
    )
    assert pytest.approx([280]) == rows.T


def test_every_format_gives_the_same_row():
    (folder := Path("data/deeper")).mkdir(parents=True)
    (folder / "a.tsv").write_text("T/K\tpsat/kPa\n280\t372.7\n", encoding="utf-16")
    (folder / "b.txt").write_text("T/K psat/kPa\n280 372.7\n")
    (folder / "c.csv").write_text("A title\nT;psat\nK;kPa\n280;372,7\n")
    (folder / "d.xml").write_text(THERMOML)
    book = openpyxl.Workbook()
    for row in (["T/K", "psat/kPa"], [280, 372.7]):
        book.active.append(row)
    book.save(folder / "e.xlsx")
    with h5py.File(folder / "f.h5", "w") as file:
        for name, value, unit in (("T", 280.0, "K"), ("psat", 372.7, "kPa")):
            file.create_dataset(name, data=[value]).attrs["unit"] = unit
    assert read_measurements(["data"], [identify("R134a")]).measurements.value == pytest.approx([372.7e3] * 6)


def test_a_column_without_a_unit_is_refused():
    with pytest.raises(InputError, match="unit"):
        read("T,psat\n280,372\n")


def test_the_data_command_surveys(command, training_data):
    table = training_data / "CO2_N2_density.csv"
    assert "rho" in command(f"data {table}").out
    assert "rho" in json.dumps(json.loads(command(f"data {table} --json").out))
    command(f"data {table} --fluid CO2 --fluid N2 -o copy.csv")
    first, second = (
        read_measurements([each], [identify("CO2"), identify("N2")]) for each in (table, "copy.csv")
    )
    assert second.measurements.value == pytest.approx(first.measurements.value)


def test_the_config_explains_files_and_weighs_sources(command):
    Path("messung.csv").write_text("T/K;Wert;Anteil;w/(m/s)\n290;1,234;0,2;7\n")
    Path("others.csv").write_text(
        "T/K,psat/kPa,cp0/(J/mol/K),x(water),source\n300,3.5,,1,Tanaka 2010\n310,6.2,33.6,1,Seibt 2011\n"
    )
    Path("config.toml").write_text("""
        [sources]
        "Tanaka*" = { role = "secondary", weight = 0.5 }
        "Seibt 2011" = { role = "exclude", kinds = ["psat"] }
        "my-lab" = { role = "primary", uncertainty = "0.05 %" }
        [files."messung.csv"]
        components = ["ammonia", "water"]
        decimal = ","
        constants = { "p/kPa" = "150" }
        source = "my-lab"
        citation = "Our notebook"
        columns = { "Wert" = "rho/(mol/L)", "Anteil" = "x1", "w/(m/s)" = "ignore" }
    """)
    command("data messung.csv others.csv --fluid ammonia --fluid water --config config.toml -o all.csv")
    rows = read_measurements(["all.csv"], [identify("ammonia"), identify("water")]).measurements
    (density,), (boiling,), _ = (np.flatnonzero(rows.kind == kind) for kind in ("rho", "psat", "cp0"))
    found = [column[density] for column in (rows.value, rows.p, rows.x[:, 0], rows.u_value)]
    assert found == pytest.approx([1234, 150e3, 0.2, 0.617])
    assert (rows.source[density], rows.weight[boiling]) == ("my-lab", 0.5)
    assert "Our notebook" in Path("all.csv").read_text()
