"""Resolves every name and key of the compounds with enough data for an equation in a ThermoML archive."""

import argparse
import collections
from pathlib import Path

from ecsnn.data.compounds import Substance, find_compound, identify_among
from ecsnn.data.config import Config
from ecsnn.data.constants import fluid_constants
from ecsnn.data.files import read_files
from ecsnn.data.measurements import Kind
from ecsnn.errors import InputError

FEWEST = 5  # densities, and vapour pressures


def census(archive: Path) -> tuple[dict[str, Substance], list[str]]:
    """The compounds by InChIKey, and the keys of those with enough data."""
    substances, counts = {}, collections.defaultdict(collections.Counter)
    for _, content in read_files([archive], Config(), lambda system: len(system) == 1):
        for series in getattr(content, "series", ()):
            if len(series.system) == 1 and (key := series.system[0].inchikey):
                substances[key] = series.system[0]
                counts[key][series.kind] += len(series.rows)
    densities, pressures = (Kind.DENSITY, Kind.LIQUID_DENSITY), (Kind.VAPOR_PRESSURE, Kind.EQUILIBRIUM)
    return substances, [
        key
        for key, own in counts.items()
        if all(sum(own[kind] for kind in kinds) >= FEWEST for kinds in (densities, pressures))
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("archive", type=Path)
    substances, keys = census(parser.parse_args().archive)
    tally = collections.Counter(compounds=len(keys))
    for key in keys:
        own, kin = substances[key], [each for other, each in substances.items() if other[:14] == key[:14]]
        for name in (key, *own.names):
            compound, way = find_compound(name), "known"
            if compound and compound.inchikey[:14] != key[:14]:
                print(f"{name}: without the files it is {compound.description}")
                tally["another compound without the files"] += 1
            if not compound or not own.is_compound(compound):
                compound, way = identify_among(name, [own]), "known from the files"
            taken = [each for each in kin if compound and each.is_compound(compound)]
            if taken != [own]:
                print(f"{name}: takes the rows of {[each.label for each in taken]}")
                way = "takes a stereoisomer too" if own in taken else "not matched"
            tally[way] += 1
        try:
            tally["with a constant passed over"] += bool(fluid_constants(own.compound()).rejected)
        except InputError as error:
            print(error)
            tally["without constants"] += 1
    print(*(f"{count:5d} {what}" for what, count in tally.items()), sep="\n")


if __name__ == "__main__":
    main()
