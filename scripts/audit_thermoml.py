"""Looks for misreadings of ThermoML, with physics as the test and CoolProp as the oracle.

    python scripts/audit_thermoml.py ARCHIVE [--cache FILE] [--census] [--most N]

Lists the blocks many of whose rows fail a test. A kind of block that recurs is a fault of the reader; a
lone one is usually a slip in the paper or its transcription. `--census` tallies instead the fields, phases,
presentations and methods that occur, beside what the reader does with each.
"""

from __future__ import annotations

import argparse
import collections
import functools
import math
import pickle
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from chemicals.elements import molecular_weight, simple_formula_parser
from CoolProp import CoolProp

from ecsnn.data.archives import unpacked
from ecsnn.data.config import Config
from ecsnn.data.decoding import read_text
from ecsnn.data.files import read_files
from ecsnn.data.limits import THERMOML_BYTES
from ecsnn.data.measurements import Kind, Measurements, PhaseLabel
from ecsnn.data.series import PHASES, DataSeries, FileContent
from ecsnn.data.thermoml.blocks import Block, text_of
from ecsnn.data.thermoml.document import parse_document
from ecsnn.data.thermoml.methods import method_of
from ecsnn.data.thermoml.points import EQUILIBRIUM_PROPERTIES, PROPERTIES, reason_to_leave

SHARE_OF_A_FAILED_BLOCK = 0.25  # of its tested rows; fewer are misprints, or states beside a phase boundary
# For each kind: CoolProp's output, and a factor beyond any honest error of measurement.
ORACLE = {
    Kind.DENSITY: ("rhomolar", 1.1),
    Kind.LIQUID_DENSITY: ("rhomolar", 1.1),
    Kind.VAPOR_DENSITY: ("rhomolar", 1.3),
    Kind.SOUND_SPEED: ("speed_sound", 1.1),
    Kind.CP: ("cpmolar", 1.25),
    Kind.CV: ("cvmolar", 1.25),
    Kind.IDEAL_CP: ("cp0molar", 1.1),
    Kind.VISCOSITY: ("viscosity", 1.5),
    Kind.CONDUCTIVITY: ("conductivity", 1.5),
    Kind.CRITICAL_TEMPERATURE: ("T_critical", 1.02),
    Kind.CRITICAL_PRESSURE: ("p_critical", 1.1),
    Kind.CRITICAL_DENSITY: ("rhomolar_critical", 1.15),
}
VAPOR_PRESSURE_FACTOR = 1.3
SOLVENT_FRACTION = 0.9  # from which Raoult's law holds for the solvent, within the factor above
IDEAL_VAPOR_PRESSURE = 5e5  # Pa; below it a partial pressure is close to the fugacity
LARGEST_EXCESS_ENTHALPY = 2e4  # J/mol
Verdict = tuple[str, bool, str]  # the test, whether the row fails it, and the numbers


@functools.cache
def references() -> dict[str, Any]:
    names = sorted(CoolProp.FluidsList(), key=lambda name: not name.startswith(("Ortho", "Para")))
    return {
        CoolProp.get_fluid_param_string(name, "INCHI_Key"): CoolProp.AbstractState("HEOS", name)
        for name in names
    }


def vapor_pressure(fluid: Any, T: float) -> float:
    if fluid is None or not fluid.Ttriple() - 5 < T < fluid.T_critical():
        return math.nan
    try:
        fluid.update(CoolProp.QT_INPUTS, 0, T)
    except ValueError:
        return math.nan
    return float(fluid.p())


def reference_value(fluid: Any, row: Measurements, output: str) -> float:
    kind, phase, T, p, rho = row.kind[0], row.phase[0], row.T[0], row.p[0], row.rho[0]
    try:
        if kind == Kind.LIQUID_DENSITY or phase == PhaseLabel.SATURATED_LIQUID:
            fluid.update(CoolProp.QT_INPUTS, 0, T)
        elif kind == Kind.VAPOR_DENSITY or phase == PhaseLabel.SATURATED_VAPOR:
            fluid.update(CoolProp.QT_INPUTS, 1, T)
        elif p > 0:
            fluid.update(CoolProp.PT_INPUTS, p, T)
        elif T > 0:
            fluid.update(CoolProp.DmolarT_INPUTS, rho if rho > 0 else 1e-3, T)
        return float(getattr(fluid, output)())
    except ValueError:
        return math.nan


def compared(test: str, value: float, expected: float, factor: float) -> Iterator[Verdict]:
    if expected > 0:
        yield test, not 1 / factor < value / expected < factor, f"{value:.5g} against {expected:.5g}"


def equilibrium_verdicts(row: Measurements, fluids: list[Any], present: Any) -> Iterator[Verdict]:
    T, p, x, y = row.T[0], row.value[0], row.x[0], row.y[0]
    pure = np.array([vapor_pressure(fluid, T) for fluid in fluids])
    if len(present) == 1:
        if fluid := fluids[present[0]]:
            yield "vapour pressure above the critical point", fluid.T_critical() + 2 < T, f"{p:.5g}"
        yield from compared("vapour pressure", p, pure[present[0]], VAPOR_PRESSURE_FACTOR)
    elif not np.isnan(row.x2).all():
        yield "two equal liquids", bool(np.allclose(x, row.x2[0], rtol=0.01, atol=0)), f"{x}"
    else:
        for share in (x * pure)[(x > SOLVENT_FRACTION) & (pure > 0)]:
            fails = p < share / VAPOR_PRESSURE_FACTOR
            yield "bubble pressure below the solvent's share", fails, f"{p:.5g} against {share:.5g}"
        if p < IDEAL_VAPOR_PRESSURE and (ratios := (y * p / pure)[(y > 0.05) & (pure > 0)]).size:
            fails = ratios.max() > VAPOR_PRESSURE_FACTOR
            yield "partial pressure above the vapour pressure", fails, f"{ratios.max():.3g} times"
        if (most := pure[present].sum()) > 0:
            fails = p > most * VAPOR_PRESSURE_FACTOR
            yield "pressure above all vapour pressures together", fails, f"{p:.5g} against {most:.5g}"


def verdicts(row: Measurements, fluids: list[Any]) -> Iterator[Verdict]:
    kind, value = Kind(row.kind[0]), row.value[0]
    present = np.flatnonzero(np.any([getattr(row, phase)[0] > 0 for phase in PHASES], axis=0))
    if kind is Kind.EQUILIBRIUM:
        yield from equilibrium_verdicts(row, fluids, present)
    elif kind is Kind.EXCESS_ENTHALPY:
        yield "excess enthalpy of a reaction's size", abs(value) > LARGEST_EXCESS_ENTHALPY, f"{value:.5g}"
    elif any(fluids[i] is None for i in present):
        return
    elif len(present) == 1 and kind in ORACLE:
        output, factor = ORACLE[kind]
        yield from compared(f"pure {kind}", value, reference_value(fluids[present[0]], row, output), factor)
    elif kind is Kind.DENSITY and all(vapor_pressure(fluids[i], row.T[0]) < row.p[0] for i in present):
        volume = sum(row.x[0, i] / reference_value(fluids[i], row, "rhomolar") for i in present)
        yield from compared("liquid density against ideal mixing", value, 1 / volume, 1.15)


def tested_blocks(series: DataSeries) -> Iterator[tuple[str, str, list[Verdict]]]:
    fluids = [references().get(substance.inchikey or "") for substance in series.system]
    if not any(fluids):
        return
    masses = [molecular_weight(simple_formula_parser(s.formula or "C")) / 1e3 for s in series.system]
    rows = series.molar(masses)
    is_pure = np.any([getattr(rows, phase) > 0 for phase in PHASES], axis=0).sum(axis=1) == 1
    blocks = collections.defaultdict(list)
    for index, place in enumerate(rows.place):
        blocks[place.partition(", row")[0], is_pure[index]].append(index)
    for (block, _), indices in blocks.items():
        by_test = collections.defaultdict(list)
        for index in indices:
            for test, fails, numbers in verdicts(rows[[index]], fluids):
                by_test[test].append((test, fails, f"{rows.T[index]:.5g} K, {numbers}"))
        name = " + ".join(substance.names[0][:30] for substance in series.system)
        for test, found in by_test.items():
            yield test, f"{block} ({len(indices)} rows of {name})", found


def contents(archive: Path, cache: Path | None) -> Iterator[FileContent]:
    if cache and cache.exists():
        with cache.open("rb") as file:
            while file.peek(1):
                yield pickle.load(file)
        return
    found = []
    for _, content in read_files(archive, Config()):
        if isinstance(content, FileContent):
            found.append(pickle.dumps(content) if cache else b"")
            yield content
        else:
            print(f"Not read: {content}")
    if cache:
        cache.write_bytes(b"".join(found))


def audit(archive: Path, cache: Path | None, most: int) -> None:
    taken, left, tested, failed_rows = (collections.Counter[str]() for _ in range(4))
    failed = collections.defaultdict(list)
    for content in contents(archive, cache):
        for (_, reason), count in content.skipped.items():
            left[reason.partition(":")[0]] += count
        for series in content.series:
            taken[series.kind] += len(series.rows)
            for test, block, found in tested_blocks(series):
                tested[test] += 1
                faults = [numbers for _, fails, numbers in found if fails]
                failed_rows[test] += len(faults)
                if len(faults) > SHARE_OF_A_FAILED_BLOCK * len(found):
                    failed[test].append(f"{block}: {faults[0]}")
    for title, counts in (("Taken", taken), ("Left", left)):
        print(f"{title}: {counts.total()}", *(f"{n:9} {what}" for what, n in counts.most_common()), sep="\n")
    for test, count in sorted(tested.items()):
        title = f"{test}: {len(failed[test])} of {count} blocks fail, and {failed_rows[test]} rows"
        print(title, *failed[test][:most], sep="\n    ")


def census(archive: Path) -> None:
    tally = collections.Counter[tuple[str, str, str]]()
    for member in unpacked(archive):
        root = parse_document(read_text(member, THERMOML_BYTES), str(member))
        for element in root.findall("PureOrMixtureData"):
            block, rows = Block.of(element, str(member)), len(element.findall("NumValues"))
            for field in block.properties.values():
                fate = (reason_to_leave(block, field) or "read").partition(":")[0]
                tally["property", field.name + " of a compound" * bool(field.component), fate] += rows
                if field.name in PROPERTIES or field.name in EQUILIBRIUM_PROPERTIES:
                    tally["phases", " + ".join(sorted(block.phases)), fate] += rows
                    tally["presentation", text_of(field.element, "ePresentation"), fate] += rows
                    tally["method", method_of(field).partition(":")[0], fate] += rows
                    for given in (*block.variables.values(), *block.constraints):
                        tally["condition", given.name + " of a compound" * bool(given.component), fate] += (
                            rows
                        )
    for key, rows in sorted(tally.items()):
        print(*key, rows, sep="\t")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("archive", type=Path)
    parser.add_argument("--cache", type=Path, help="a pickle of what was read; delete it to read anew")
    parser.add_argument("--census", action="store_true")
    parser.add_argument("--most", type=int, default=10, help="blocks to list for each test")
    arguments = parser.parse_args()
    if arguments.census:
        census(arguments.archive)
    else:
        audit(arguments.archive, arguments.cache, arguments.most)


if __name__ == "__main__":
    main()
