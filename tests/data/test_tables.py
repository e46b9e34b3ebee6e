import re

import h5py
import numpy as np
import openpyxl
import pytest

from ecsnn.errors import InputError

M = 0.102032
CLEAN = "T/K,p/MPa,rho/(kg/m3),u(rho)/%\n280.15,1.5,1275.25,0.05\n300.15,2.125,1208.5,0.1\n"
BODY = CLEAN.partition("\n")[2]
SEMICOLONS = CLEAN.replace(",", ";")
SIGNS = "t [°C],P (bar),ρ / g·cm⁻³,u(ρ) [%]\n7,15,1.27525,0.05\n27,21.25,1.2085,0.1\n"


def assert_clean(reading):
    rows = reading.measurements
    assert list(rows.kind) == ["rho", "rho"]
    expected = [[280.15, 300.15], [1.5e6, 2.125e6], [1275.25, 1208.5], [0.637625, 1.2085]]
    np.testing.assert_allclose([rows.T, rows.p, rows.value * M, rows.u_value * M], expected, rtol=1e-12)


def reasons(reading):
    return dict(next(iter(reading.skipped.values())))


SAVED_AS = {
    "clean": CLEAN,
    "mark": CLEAN.encode("utf-8-sig"),
    "utf16": SIGNS.encode("utf-16"),
    "utf16 without mark": CLEAN.encode("utf-16-le"),
    "utf32": CLEAN.encode("utf-32"),
    "windows": ("T/°C,p/MPa,rho/(kg/m³),u(rho)/%\r\n7,1.5,1275.25,0.05\r\n27,2.125,1208.5,0.1").encode(
        "cp1252"
    ),
    "old mac": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "spaces in headers": "T / K  p (MPa) rho / kg m-3  u(rho) / %\n" + BODY.replace(",", " "),
    "numpy": "# " + CLEAN.replace(",", " "),
    "markdown": "|T/K|p/MPa|rho/(kg/m3)|u(rho)/%|\n|-|-|-|-|\n|"
    + BODY.replace(",", "|").replace("\n", "|\n|"),
    "decimal commas": "sep=;\n" + SEMICOLONS.replace(".", ","),
    "quoted decimal commas": '"'
    + SEMICOLONS.replace(".", ",").replace(";", '","').replace("\n", '"\n"')[:-1],
    "thousands": SEMICOLONS.replace("1275", "1,275").replace("1208", "1 208"),
    "german thousands": SEMICOLONS.replace(".", ",").replace("1275", "1.275"),
    "title": "Table 2. Temperature, pressure, density\nT p rho data,,\nDate,2020,3\n\n" + CLEAN,
    "remarks on the fluid": "# Fluid: R134a (Linde, 99.9 %), dried\n# System: vibrating tube\n" + CLEAN,
    "type column": CLEAN.replace("%", "%,type").replace("5\n", "5,supercritical\n"),
    "quoted comment": '"# Smith, 2010",,,\n' + CLEAN,
    "units row": "Temperature,Pressure,Density,u(rho)\nK,[MPa],(kg/m3),%\n" + BODY,
    "blank rows": CLEAN.replace("\n", ",,\n,,,\n\n"),
    "footer": CLEAN + "Standard uncertainties are u(T) = 0.01 K\n\x1a",
    "case": " t/k , PRESSURE (MPA) ,Rho [KG/M3], u(Rho)/%\n" + BODY,
    "signs": SIGNS,
    "underscores": "T_K,p_MPa,rho_kg_m3,u_rho_pct\n" + BODY,
    "words": 'Temperature in K,"Pressure, MPa",rho_exp / kg/m3,Uncertainty (%)\n' + BODY,
    "calculated beside": CLEAN.replace("%", "%,rho_calc/(kg/m3)").replace("5\n", "5,1\n"),
    "index column": ",T/K,p/MPa,rho/(kg/m3),u(rho)/%\n0,280.15,1.5,1275.25,0.05\n1,300.15,2.125,1208.5,0.1\n",
    "expanded": "T/K,p/MPa,rho/(kg/m3),U(rho)/(kg/m3)\n"
    "280.15,1.5,1275.25,1.27525\n300.15,2.125,1208.5,2.417\n",
    "stated k": "T/K,p/MPa,rho/(kg/m3),U_{k=3}(rho)/%\n280.15,1.5,1275.25,0.15%\n300.15,2.125,1208.5,0.3\n",
    "scaled": "T/K,p/MPa,10⁻³ρ/(kg/m3),100 u(ρ)/ρ\n280.15,1.5,1.27525,0.05\n300.15,2.125,1.2085,0.1\n",
    "exponents": CLEAN.replace("1275.25", "1.27525D+03").replace("1208.5", "1.2085×10³"),
    "units by row": "T,T_units,p,unit,rho/(kg/m3),u(rho)/%\n"
    "7,C,15,bar,1275.25,0.05\n300.15,K,2125,kPa,1208.5,.1",
    "two tables": CLEAN.rpartition("300.15")[0] + "\nSecond run\n" + SIGNS.replace("7,15,1.27525,0.05\n", ""),
    "line break in cell": 'T/K,p/MPa,rho/(kg/m3),u(rho)/%,note\n280.15,1.5,1275.25,0.05,"a\n1,2,3"\n'
    "300.15,2.125,1208.5,0.1,\n",
}


@pytest.mark.parametrize("way", SAVED_AS)
def test_each_way_of_saving_gives_the_clean_result(read, way):
    assert_clean(read(SAVED_AS[way]))


def test_workbook_with_notes_and_per_cent_cells(read, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["About these data"])
    sheet = book.create_sheet("Data")
    for row in (["Densities"], [], CLEAN.split()[0].split(","), [280.15, 1.5, 1275.25, 0.0005]):
        sheet.append([None, *row])
    sheet.append([None, "300,15", 2.125, 1208.5, 0.1])
    sheet["E4"].number_format = "0.00%"
    book.save(tmp_path / "book.xlsx")
    assert_clean(read(tmp_path / "book.xlsx"))


@pytest.mark.parametrize("form", ["attributes", "slashes", "records"])
def test_hdf5(read, tmp_path, form):
    values = np.loadtxt(BODY.split(), delimiter=",").T
    headers = CLEAN.split()[0].split(",")
    with h5py.File(tmp_path / "t.h5", "w") as file:
        if form == "records":
            file["run"] = np.rec.fromarrays(values, names=headers)
        for header, column in zip(headers, values, strict=True):
            name, _, unit = header.partition("/")
            if form == "slashes":
                file[f"run/{header}"] = column
            elif form == "attributes":
                file.create_dataset(name, data=column).attrs["units"] = unit
    assert_clean(read(tmp_path / "t.h5"))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (CLEAN.replace("p/MPa", "p"), "'p': it has no unit"),
        (CLEAN.replace("MPa", "mpa"), "MPa or mPa"),
        (CLEAN.replace("MPa", "psig"), "gauge"),
        (CLEAN.replace("kg/m3", "kg"), "not a unit of rho"),
        (CLEAN.replace("rho/", "rho_calc/"), "no measured property"),
        (CLEAN.replace("rho/", "liquid density/"), "at T and p .* or at saturation"),
        (CLEAN.replace("u(rho)/%", "p/bar"), "line 2: .* both give p"),
        (CLEAN.replace("u(rho)/%", "x1"), "which compound"),
        (CLEAN.replace("u(rho)/%", "CO2 mol%"), "looks like a composition"),
        (CLEAN.replace(".", ","), "line 2: .*semicolons"),
        (CLEAN.replace("rho/(kg/m3)", "cp/(kJ/kg)"), "not a unit of cp"),
        (CLEAN.replace("300.15", "x1 = 0.5\n300.15"), "line 3: .*set a value"),
        (CLEAN.replace(",", " ").replace("300.15", "x1 = 0.5\n300.15"), "line 3: .*set a value"),
        (CLEAN.replace("300.15", "degC,bar,kg/m3,%\n300.15"), "line 3: .*set a value"),
        (CLEAN.replace("300.15", "R32\n300.15"), "line 3: .*Fluid: NAME"),
        (CLEAN.replace("280.15", "K,bar,kg/m3,%\n280.15"), "has the unit 'bar' below it"),
        ("T/K;p/kPa;rho/(kg/m3)\n300;1,234;1200\n", "line 2: .*'1,234' could be"),
        ("T/K,p/MPa\n300,1\n", "called psat"),
        (BODY, "no header"),
        (CLEAN.split()[0], "no rows"),
        ("", "empty"),
        (b"\xd0\xcf\x11\xe0 old", "save it as xlsx"),
        (b"PK\x03\x04 cut short", "not a readable xlsx"),
        (b"\x89HDF\r\n\x1a\n cut short", "not a readable HDF5"),
    ],
    ids=lambda value: ascii(value[-24:]),
)
def test_what_is_ambiguous_or_broken_is_refused_with_its_cause(read, text, cause):
    with pytest.raises(InputError, match=f"table.csv.*{cause}"):
        read(text)


@pytest.mark.parametrize(
    "case", [str.upper, str.title, lambda text: text.replace("rho", "RHO").replace("u(", "U(")]
)
def test_a_capital_u_among_capitals_is_a_standard_uncertainty_with_a_note(read, case):
    reading = read(case(CLEAN))
    assert_clean(reading)
    assert "standard uncertainties and not halved: 'U(R" in " ".join(reading.summary())


@pytest.mark.parametrize("header", ["U_K=2(RHO)/%", "U95(RHO)/%", "EXPANDED UNCERTAINTY(RHO)/%"])
def test_a_stated_coverage_holds_among_capitals(read, header):
    rows = read(f"T/K,P/MPA,RHO/(KG/M3),{header}\n300,2,1200,1").measurements
    assert rows.u_value / rows.value == pytest.approx([0.005])


@pytest.mark.parametrize(
    ("name", "encoding"), [("Иванов", "cp1251"), ("王伟", "gbk"), ("田中ポ", "cp932"), ("김철수", "cp949")]
)
def test_a_code_page_is_given_in_the_config_or_assumed_with_a_note(read, name, encoding):
    # The second byte of the last Japanese sign is the bar that parts the cells.
    table = f"T/K|psat/MPa|source\n300|0.7|{name} 2010".encode(encoding)
    for assumed in (table.replace(b"\x83|", b""), f"# {name}\n{CLEAN}".encode(encoding)):
        assert re.search(f'Windows-1252.*"{encoding}"', " ".join(read(assumed).summary()))
    reading = read(table, config=f'[files."*.csv"]\nencoding = "{encoding}"')
    assert list(reading.citations) == [f"{name} 2010"]
    assert "Windows-1252" not in " ".join(reading.summary())


@pytest.mark.parametrize(
    ("encoding", "cause"),
    [("utf-8", "table.csv: not in the encoding"), ("klingon", "code page"), ("zip", "code page")],
)
def test_a_wrong_encoding_in_the_config(read, encoding, cause):
    with pytest.raises(InputError, match=cause):
        read(f"# Иванов\n{CLEAN}".encode("cp1251"), config=f'[files."*"]\nencoding = "{encoding}"')


def test_every_skipped_row_is_counted(read):
    bad = ["300,1,12o0,", "300,1,1200²,", "-5,1,1200,", "300,,1200,", "300,1,,", "300,1,1200,,7", ",1,1200,"]
    reading = read(CLEAN + "\n".join(bad))
    assert_clean(reading)
    assert sorted(reasons(reading).values()) == [1, 1, 1, 1, 1, 2]
    assert "Left 2: not a number in column 'rho/(kg/m3)' (first at table.csv:4)" in reading.summary()


def test_filled_columns_decide_the_kind(read):
    rows = read(
        "T/K,p/MPa,rho/(mol/L),psat/kPa,rho_liq/(mol/L),cv/(kJ/(kg K)),w/(m/s),phase\n"
        "300,,,700,11.7,,,\n310,,12,,,0.9,,\n320,,,,,,400,sat. liquid\n330,5,,,,,450,L\n340,,0.9,,,,,dew\n"
    ).measurements
    found = {(kind, T): value for kind, T, value in zip(rows.kind, rows.T, rows.value, strict=True)}
    expected = {("psat", 300): 7e5, ("rho_liq", 300): 11700, ("cv", 310): 900 * M, ("w", 320): 400}
    assert found == pytest.approx(expected | {("w", 330): 450, ("rho_vap", 340): 900})
    assert rows.rho[rows.kind == "cv"] == 12000
    assert list(rows.phase[rows.kind == "w"]) == ["saturated liquid", "liquid"]


def test_rows_of_other_fluids_are_left(read):
    text = "# Fluid: R32\nT/K,psat/MPa\n280,1.0\n# Fluid: HFC-134a\n280,0.37\n"
    assert list(read(text).measurements.value) == [0.37e6]
    assert list(read("fluid,T/K,psat/MPa\nR32,280,1.0\nR134a,280,0.37\n", "R32").measurements.value) == [1e6]
    with pytest.raises(InputError, match=r"Values found instead: R32 \(1\), R134a \(1\)"):
        read(text, "R125")


def test_sheets_named_after_fluids_stay_apart(read, tmp_path):
    book = openpyxl.Workbook()
    for name, psat in (("R32", 1.0), ("R134a", 0.37)):
        sheet = book.create_sheet(name)
        sheet.append(["T/K", "psat/MPa"])
        sheet.append([280, psat])
    book.save(tmp_path / "book.xlsx")
    assert list(read(tmp_path / "book.xlsx").measurements.value) == [0.37e6]


@pytest.mark.parametrize(
    ("title", "doubt"), [("Densities of R32", "another fluid"), ("x1 = 0.5", "a fraction")]
)
def test_a_title_that_casts_doubt_is_reported(read, title, doubt):
    assert doubt in " ".join(read(f"{title}\n{CLEAN}").summary())


VLE = "T/K,p/kPa,x(R32),y(R32)\n280,372,0,0\n281,700,0.5,0.7\n282,800,0.6,\n283,600,,0.5\n284,1130,1,1\n"


def test_equilibria_in_the_order_asked_for(read):
    rows = read(VLE, "R134a+R32").measurements
    assert dict(zip(rows.T, rows.kind, strict=True)) == {
        280: "psat",
        281: "vle",
        282: "vle",
        283: "vle",
        284: "psat",
    }
    mixed = rows[rows.kind == "vle"]
    np.testing.assert_allclose(mixed.x, [[0.5, 0.5], [0.4, 0.6], [np.nan, np.nan]])
    np.testing.assert_allclose(mixed.y, [[0.3, 0.7], [np.nan, np.nan], [0.5, 0.5]])


def test_an_unnamed_component_is_never_guessed(read):
    assert list(read(VLE, "R32").measurements.T) == [284]
    assert list(read(VLE, "R32+R125+R134a").measurements.T) == [284]
    assert list(read("# Components: R32 + R125\n" + VLE, "R32+R134a").measurements.T) == [284]
    with pytest.raises(InputError, match="no usable measurement"):
        read(VLE, "R134a")


def test_a_phase_of_zeros_was_not_analysed(read):
    text = "T/K,p/kPa,x(R32),x(R125),y(R32),y(R125)\n280,900,0.4,0.6,0,0\n281,950,0,0,0.3,0.7\n"
    rows = read(text, "R32+R125").measurements
    np.testing.assert_allclose([rows.x[:, 0], rows.y[:, 0]], [[0.4, np.nan], [np.nan, 0.3]])


def test_bubble_and_dew_pressures_side_by_side(read):
    rows = read("T/K,p_bub/kPa,p_dew/kPa,z(R32)\n280,700,699,0.4\n", "R32+R134a").measurements
    np.testing.assert_allclose(
        [rows.value, rows.x[:, 0], rows.y[:, 0]], [[7e5, 6.99e5], [0.4, np.nan], [np.nan, 0.4]]
    )


@pytest.mark.parametrize(
    ("header", "cell"),
    [("w(R32)", 0.5), ("x(R32)/wt%", 50), ("100 w(R32)", 50), ("mass fraction R32", "50%")],
)
def test_mass_fractions(read, header, cell):
    rows = read(f"T/K,p/MPa,rho/(kg/m3),{header}\n280,2,1200,{cell}\n", "R125+R32").measurements
    assert rows.x[0] == pytest.approx([0.302385, 0.697615], abs=1e-5)  # R410A
    assert rows.value[0] == pytest.approx(1200 / 0.072585, rel=1e-4)


def test_fractions_that_do_not_sum_to_one(read):
    text = "T/K,psat/MPa,x(R32),x(R125)\n280,1,0.5,0.5\n281,1,0.5,0.4\n282,1,0.333,0.666\n283,1,50,50\n"
    reading = read(text, "R32+R125")
    np.testing.assert_allclose(reading.measurements.x, [[0.5, 0.5], [1 / 3, 2 / 3]])
    assert reasons(reading) == {"fractions do not sum to one": 1, "fraction outside 0 to 1 (per cent?)": 1}


def test_config_maps_columns_and_weighs_sources(read):
    config = """
        [files."*.csv"]
        columns = { Wert = "rho/(kg/m3)", Last = "p/MPa", "w/(m/s)" = "ignore" }
        constants = { "T/degC" = 27 }
        [sources]
        A = { weight = 0.5, uncertainty = "1 %" }
        B = { role = "exclude" }
    """
    reading = read("Last,Wert,w/(m/s),source\n2,1200,5,A\n3,1210,5,B\n", config=config)
    rows = reading.measurements
    assert (*rows.T, *rows.p, *rows.weight, *rows.u_value) == pytest.approx((300.15, 2e6, 0.5, 12 / M))
    assert reasons(reading) == {"excluded by the config": 1}
    with pytest.raises(InputError, match="maps a column 'w/"):
        read("Last,Wert,w/(km/s)\n2,1200,5\n", config=config)


def test_folder_with_a_copy_and_a_broken_file(read, save, tmp_path):
    for name, content in {
        "a.csv": CLEAN,
        "sub/a.txt": SIGNS,
        "c.xml": "<Data",
        "~$a.xlsx": "",
        "d.md": "",
    }.items():
        save(content, name)
    reading = read(tmp_path)
    assert_clean(reading)
    assert [file.path.name for file in reading.files] == ["a.csv"]
    assert reasons(reading) == {"an exact copy of rows already taken": 2}
    assert [error.split(":")[0] for error in reading.unreadable] == [str(tmp_path / "c.xml")]
