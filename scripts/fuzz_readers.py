"""Fuzzes the readers of tables, ThermoML, configs and units. Any error but an InputError is a finding.

    pip install atheris
    python scripts/fuzz_readers.py table -max_total_time=120      # or: states, thermoml, config, unit

Options after the target go to libFuzzer. To repeat a finding, give its crash file as the last argument.
"""

import contextlib
import sys
import tempfile
import warnings
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["ecsnn"]):
    from ecsnn.data import compounds
    from ecsnn.data.config import read_config
    from ecsnn.data.constants import fluid_constants
    from ecsnn.data.plausibility import plausibility_flags
    from ecsnn.data.reading import read_measurements
    from ecsnn.data.tables.states import open_states
    from ecsnn.data.units import parse_assignment, parse_range
    from ecsnn.errors import InputError

NAMES = ("R32", "R125")
TABLES = [
    "# Components: R32 + R125\nT/K,p/MPa,rho/(kg/m3),u(rho)/%,x(R32),y(R32),source\n300,2,1100,0.1,0.5,,A\n"
    "280,1,,,0.5,0.6,B\n",
    'Title\nt;P;cp;U(cp);w1;FLD1;FLD2;phase\n°C;bar;kJ/(kg K);%;;;;\n7,5;20;1,4;2;0,3;R32;"R125";L\n',
    "T (K)  psat / kPa  rho_liq [mol/L]  z(R32) weight\n280 1000 19 1 0.5\n# Fluid: R32\n290 1300 18 1 1\n",
    "fluid,T,T_units,p/Pa,v/(m3/kg),type,z (molar),hmix/(J/mol)\n"
    'R32+R125,27,C,1e5,0.3,PTcrit,"[0.2, 0.8]",5\n',
]
CONFIG = """[fluids.R32]
Tc = "78 degC"
rhoc = "424 kg/m3"
cp0 = [[300, 43], [400, "51 J/(mol K)"]]
[sources."A*"]
role = "primary"
kinds = ["rho"]
[default_uncertainty]
w = "0.1 %"
[fit]
critical_point = {T = 351.0}
[files."a.csv"]
columns = {a = "T/K"}
"""
BLOCK = """"PureOrMixtureData":{"Component":[{"nCompIndex":1},{"nCompIndex":2}],
"PhaseID":[{"ePhase":"Liquid"},{"ePhase":"Gas"}],"Property":{"nPropNumber":1,"PropPhaseID":
{"ePropPhase":"Liquid"},"Property-MethodID":{"PropertyGroup":{"G":{"ePropName":"NAME"}}}},
"Constraint":{"ConstraintID":{"ConstraintType":{"e":"Temperature, K"}},"nConstraintValue":280},
"Variable":{"nVarNumber":1,"VarPhaseID":{"eVarPhase":"Liquid"},"VariableID":{"nCompIndex":1,"VariableType":
{"e":"Mass fraction"}}},"NumValues":{"VariableValue":{"nVarNumber":1,"nVarValue":0.5},"PropertyValue":
{"nPropNumber":1,"nPropValue":900,"PropUncertainty":{"nExpandUncertValue":2}}}}"""
COMPOUNDS = '"Compound":[{"nCompIndex":1,"sCommonName":"R32"},{"nCompIndex":2,"sCommonName":"R125"}]'
THERMOML = [
    *(
        f"{{{COMPOUNDS},{BLOCK.replace('NAME', name)}}}"
        for name in ("Vapor or sublimation pressure, kPa", "Specific volume, m3/kg", "Speed of sound, m/s")
    ),
    '<?xml version="1.0"?><DataReport xmlns="a"><Citation><sAuthor>A, B</sAuthor></Citation></DataReport>',
]


def measurements(path: Path) -> None:
    reading = read_measurements(path, list(map(compounds.identify, NAMES)))
    reading.summary()
    plausibility_flags(reading.measurements, list(map(fluid_constants, NAMES)))


def states(path: Path) -> None:
    with open_states(path, NAMES, chunk_rows=2) as table:
        list(table)


def unit(path: Path) -> None:
    text = path.read_bytes().decode(errors="replace")
    with contextlib.suppress(InputError):
        parse_assignment(text)
    parse_range(text, "p")


TARGETS = {
    "table": (measurements, TABLES),
    "states": (states, [*TABLES, "T/K,h/(kJ/kg),q,w(R32)\n300,400,0.5,0.2\n310,410,1,0.3\n320,1,0,1\n"]),
    "thermoml": (measurements, THERMOML),
    "config": (read_config, [CONFIG]),
    "unit": (unit, ["s=1.5kJ/(kg·K)", "rho=1e3 10^-3 kg m⁻³", "25°C", "0.08MPa:10inHg"]),
}


def main() -> None:
    reader, seeds = TARGETS[sys.argv[1]]
    warnings.simplefilter("error")
    with tempfile.TemporaryDirectory() as folder:
        corpus, path = Path(folder, "corpus"), Path(folder, "input")
        corpus.mkdir()
        for number, seed in enumerate(seeds):
            (corpus / str(number)).write_text(seed, encoding="utf-8")

        def run(content: bytes) -> None:
            path.write_bytes(content)
            with contextlib.suppress(InputError):
                reader(path)

        repeats = not sys.argv[-1].startswith("-") and len(sys.argv) > 2
        atheris.Setup([sys.argv[0], *sys.argv[2:], *([] if repeats else [str(corpus)])], run)
        atheris.Fuzz()


if __name__ == "__main__":
    main()
