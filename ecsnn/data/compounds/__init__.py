"""Which compound a name or an identifier stands for: the one resolver of models, options and data files.

It uses the shipped indexes and the `chemicals` package, and nothing else of `data`.
"""

from ecsnn.data.compounds.database import database_entry
from ecsnn.data.compounds.identity import AmbiguousNameError, Compound
from ecsnn.data.compounds.resolver import find_compound, hint_for, identify, look_up, same_fluid
from ecsnn.data.compounds.shipped_index import reference_index, reference_name, shipped_compound
from ecsnn.data.compounds.spelling import CAS_NUMBER, INCHIKEY, name_key
from ecsnn.data.compounds.substance import Substance, identify_among

__all__ = [
    "CAS_NUMBER",
    "INCHIKEY",
    "AmbiguousNameError",
    "Compound",
    "Substance",
    "database_entry",
    "find_compound",
    "hint_for",
    "identify",
    "identify_among",
    "look_up",
    "name_key",
    "reference_index",
    "reference_name",
    "same_fluid",
    "shipped_compound",
]
