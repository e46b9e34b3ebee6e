"""Which names are worth opening, in the search of a folder or an archive."""

import re

DATA_SUFFIXES = (
    *(".csv", ".tsv", ".tab", ".txt", ".dat", ".prn"),
    *(".xlsx", ".xlsm", ".xls", ".h5", ".hdf5", ".xml", ".json"),
)
ARCHIVE_SUFFIXES = (".tar", ".tgz", ".tbz", ".tbz2", ".txz", ".zip")


def uncompressed_name(name: str) -> str:
    return re.sub(r"(?i)(?<=.)\.(?:gz|bz2|xz)$", "", name)


def is_data_name(name: str) -> bool:
    return uncompressed_name(name).lower().endswith(DATA_SUFFIXES + ARCHIVE_SUFFIXES)


def is_litter(name: str) -> bool:
    """Hidden files, the resource forks of macOS, and a spreadsheet's lock files."""
    return name.startswith((".", "__MACOSX", "~$"))
