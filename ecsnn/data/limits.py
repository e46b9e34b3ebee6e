"""Every limit on input, each well above real use. Past one, a reader refuses at once."""

from ecsnn.errors import InputError

MEGABYTE = 1 << 20

TABLE_BYTES = 256 * MEGABYTE  # one file of measurements; files of states are streamed and have no limit
THERMOML_BYTES = 64 * MEGABYTE
CONFIG_BYTES = MEGABYTE
UNPACKED_BYTES = 512 * MEGABYTE  # what an xlsx file, or an HDF5 file of measurements, expands to
SHARED_TEXT_BYTES = 32 * MEGABYTE  # the parts of an xlsx file that are held in memory whole
XLSX_ROWS = 1_048_576  # as many as a spreadsheet has
XLSX_ROW_BYTES = 4 * MEGABYTE
XLSX_COMPRESSION = 200  # real sheets reach about 20
HDF5_CHUNK_BYTES = 256 * MEGABYTE
HDF5_OBJECTS = 10_000
HDF5_ROW_BYTES = 4_096
ARCHIVE_BYTES = 16_384 * MEGABYTE  # unpacked, with the archives inside it
ARCHIVE_MEMBERS = 200_000
ARCHIVE_NESTING = 3
MEMBER_BYTES = 256 * MEGABYTE  # a member is held in memory whole
MEMBER_NAME_CHARACTERS = 300  # of a longer name only the end is kept
TAR_HEADER_BYTES = 2 * MEGABYTE
THERMOML_ELEMENTS = 2_000_000
THERMOML_FIELDS = 100  # properties, variables and constraints of one block
ROWS = 2_000_000  # measurements, in one file and in all
CELLS = 20_000_000
STATE_ROWS = 2_000_000_000
COLUMNS = 1_000
LINE_CHARACTERS = 100_000
LINES_ABOVE_HEADER = 1_000
LINES_IN_CELL = 20
TABLES_IN_FILE = 1_000
SYSTEMS_IN_FILE = 5_000
UNITS_IN_COLUMN = 50
COMPONENTS = 30
NESTING = 32
HIDDEN_NEURONS = 512
RESTARTS = 1_000


def check(amount: float, limit: int, what: str, place: object) -> None:
    if amount > limit:
        raise InputError(f"{place}: too many {what}; the limit is {limit:,}")
