"""Compounds as data files name them, and which of those a user's name stands for."""

from __future__ import annotations

import dataclasses
import functools
import re
from collections.abc import Iterable
from typing import final

from ecsnn.data.compounds import database, structure
from ecsnn.data.compounds.identity import AmbiguousNameError, Compound
from ecsnn.data.compounds.resolver import find_compound, look_up
from ecsnn.data.compounds.shipped_index import SPIN_ISOMER, reference_index, reference_name
from ecsnn.data.compounds.spelling import (
    CAS_NUMBER,
    NO_STEREO_LAYER,
    as_inchikey,
    atoms_of,
    name_key,
    parse,
    plain,
)


@final
@dataclasses.dataclass(frozen=True)
class Substance:
    """A compound as a file names it. With no name or identifier, it is one that the file leaves unnamed."""

    names: tuple[str, ...] = ()
    cas: str | None = None
    inchikey: str | None = None
    formula: str | None = None
    inchi: str | None = dataclasses.field(default=None, compare=False)

    @classmethod
    def named(cls, text: str) -> Substance:
        """From a name, a CAS number, an InChIKey, or `name (CAS number)`."""
        text = text.strip()
        if both := re.fullmatch(rf"(.*\S) ?\((?:CAS[^0-9]{{0,8}})?({CAS_NUMBER.pattern})\)", text):
            return cls((both[1],), cas=both[2])
        if CAS_NUMBER.fullmatch(text):
            return cls(cas=text)
        return cls(inchikey=key) if (key := as_inchikey(text)) else cls((text,) if text else ())

    @property
    def is_unnamed(self) -> bool:
        return not (self.names or self.cas or self.inchikey or self.formula)

    @property
    def label(self) -> str:
        given = self.names[0] if self.names else self.cas or self.inchikey or self.formula
        return _reference_of(self) or given or "unnamed"

    @property
    def is_ambiguous(self) -> bool:
        """Whether all it has is a name such as xylene."""
        if self.cas or self.inchikey or len(self.names) != 1:
            return False
        try:
            look_up(self.names[0])
        except AmbiguousNameError:
            return True
        return False

    def is_compound(self, compound: Compound) -> bool:
        return _is_compound(self, compound)

    def compound(self) -> Compound | None:
        """By its identifiers; else by a name that agrees with them; else from its structure alone."""
        if reference := _reference_of(self):
            return look_up(reference)
        names = [name for name in (self.cas, self.inchikey, *self.names) if name]
        # A key with a stereo layer tells isomers apart, but the database often lacks that layer.
        for found in filter(None, map(find_compound, names)):
            if self.is_compound(found):
                return dataclasses.replace(found, inchikey=self.inchikey or found.inchikey)
        known = structure.of_inchi(self.inchi) if self.inchi else None
        if known is None:
            return None
        return Compound(self.label, self.cas, self.inchikey, self.formula, known[1], smiles=known[0])


def identify_among(name: str, substances: Iterable[Substance]) -> Compound | None:
    """The compound to which files give this name or identifier, if they say what it is."""
    key = name_key(name)
    bearers = {
        each.inchikey or each.cas: each
        for each in substances
        if (each.inchikey or each.cas)
        and key in map(name_key, filter(None, (*each.names, each.cas, each.inchikey)))
    }
    if len(bearers) > 1:
        raise AmbiguousNameError.among(name, (f"{each.label} ({known})" for known, each in bearers.items()))
    for substance in bearers.values():
        found = substance.compound()
        if found is None or found.reference:
            return found
        title = found.title or substance.label
        return dataclasses.replace(
            found, name=name.strip() if Substance.named(name).names else title, title=title
        )
    return None


def _reference_of(substance: Substance) -> str | None:
    by_name = next(filter(None, map(reference_name, substance.names)), None)
    identifier = substance.inchikey or substance.cas
    if identifier is None:
        return by_name
    if by_name:
        key = reference_index()[by_name]["inchikey"] or ""
        # The name says more than a key that spin isomers share, or one that leaves out cis and trans.
        if identifier in (key, f"{key[:14]}-{NO_STEREO_LAYER}-N") or SPIN_ISOMER.match(by_name):
            return by_name
    return reference_name(identifier)


@functools.lru_cache(maxsize=16384)
def _is_compound(substance: Substance, compound: Compound) -> bool:
    reference = _reference_of(substance)
    if reference and compound.reference:
        return reference == compound.reference
    own_names = set(map(name_key, (compound.name, compound.title or compound.name, *compound.aliases)))
    is_namesake = bool(own_names & set(map(name_key, substance.names)))
    if substance.inchikey and compound.inchikey:
        if substance.inchikey[:14] != compound.inchikey[:14]:
            return False
        return _is_same_stereoisomer(substance, compound, is_namesake)
    if substance.cas and compound.cas:
        return substance.cas == compound.cas
    if is_namesake:
        return True
    if reference or (
        substance.formula and compound.formula and atoms_of(substance.formula) != atoms_of(compound.formula)
    ):
        return False
    if substance.is_ambiguous:  # "butanol" in a table is the isomer that is usually meant; the reader says so
        usual = database.entry_of_synonym(plain(substance.names[0]))
        return bool(usual and usual.CASs == compound.cas and database.fits_formula(substance.names[0], usual))
    named = next(filter(None, map(find_compound, substance.names)), None)
    return named is not None and named.is_same(compound)


def _is_same_stereoisomer(substance: Substance, compound: Compound, is_namesake: bool) -> bool:
    """For keys of one skeleton. Where a key has no stereo layer, the names must tell."""
    keys = substance.inchikey or "", compound.inchikey or ""
    if not any(NO_STEREO_LAYER in key for key in keys):
        return keys[0] == keys[1]
    if keys[0] != keys[1] and "/i" in (substance.inchi or ""):  # an isotopologue
        return False
    theirs = {parse(name).geometry for name in substance.names} - {()}
    ours = parse(compound.name).geometry or parse(compound.title or "").geometry
    if ours and theirs:
        return ours in theirs
    # A file's decalin is the mixed isomers, although the database gives cis-decalin the same key.
    return is_namesake or (keys[0] == keys[1] and not (ours and substance.names))
