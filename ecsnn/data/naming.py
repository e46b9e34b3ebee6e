"""Resolves a fluid's name with the help of the user's own files, which may know more than a database."""

from __future__ import annotations

import contextlib

from ecsnn.data.compounds import Compound, Substance, identify, identify_among
from ecsnn.data.config import Config
from ecsnn.data.files import Paths, read_files
from ecsnn.data.reading import Reading, read_measurements
from ecsnn.data.series import System
from ecsnn.errors import InputError


def identify_in_files(name: str, paths: Paths, config: Config) -> Compound:
    """The files are searched only for a name that is unknown or ambiguous without them."""
    try:
        return identify(name, config.fluid(name))
    except InputError:
        if found := _as_files_name_it(name, paths, config):
            return found
        raise


def read_fluid(
    name: str, paths: Paths, config: Config, *, tolerant: bool = False
) -> tuple[Compound, Reading]:
    """The compound that `name` stands for, and its measurements."""
    compound = identify_in_files(name, paths, config)
    try:
        return compound, read_measurements(paths, [compound], config, tolerant=tolerant)
    except InputError:
        # Files that hold nothing of that compound may give its name to another, as to one isomer of several.
        other = None if compound.reference else _as_files_name_it(name, paths, config)
        if other is None or other.inchikey == compound.inchikey:
            raise
    return other, read_measurements(paths, [other], config, tolerant=tolerant)


def _as_files_name_it(name: str, paths: Paths, config: Config) -> Compound | None:
    substances: set[Substance] = set()

    def note(system: System) -> bool:
        substances.update(system)
        return False  # the values are not needed

    # What is wrong with the files is reported when they are read for their values.
    with contextlib.suppress(InputError):
        for _, content in read_files(paths, config, note):
            for series in getattr(content, "series", ()):
                note(series.system)
    return identify_among(name, substances)
