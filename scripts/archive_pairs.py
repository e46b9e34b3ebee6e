"""The ThermoML archive's measurements of pairs of reference fluids, for judging predicted mixing."""

from __future__ import annotations

import collections
import pickle
import zlib
from collections.abc import Iterable
from pathlib import Path

from ecsnn.data.compounds import identify, reference_index
from ecsnn.data.config import Config
from ecsnn.data.files import read_files
from ecsnn.data.measurements import Kind, Measurements
from ecsnn.data.selection import select
from ecsnn.data.series import FileContent, System

Pairs = dict[tuple[str, ...], Measurements]


def is_judged(names: tuple[str, ...]) -> bool:
    """Half of the pairs, by a checksum of their names. No choice or number rests on these."""
    return zlib.crc32("+".join(sorted(names)).encode()) % 2 == 1


def _is_wanted(system: System) -> bool:
    return len(system) <= 2 and all(substance.label in reference_index() for substance in system)


def pairs_among(contents: Iterable[FileContent]) -> Pairs:
    parts = collections.defaultdict(list)
    for content in contents:
        for series in content.series:
            if series.kind in (Kind.EQUILIBRIUM, Kind.DENSITY) and _is_wanted(series.system):
                names = tuple(sorted({substance.label for substance in series.system}))
                if len(names) == 2 and (rows := select(series, list(map(identify, names)), content)):
                    parts[names].append(rows)
    return {names: Measurements.join(parts[names]) for names in sorted(parts)}


def archive_pairs(archive: Path, cache: Path | None) -> Pairs:
    if cache and cache.exists():
        return dict(pickle.loads(cache.read_bytes()))
    read = read_files(archive, Config(), _is_wanted)
    pairs = pairs_among(content for _, content in read if isinstance(content, FileContent))
    if cache:
        cache.write_bytes(pickle.dumps(pairs))
    return pairs
