"""Which compound a name or an identifier stands for."""

from __future__ import annotations

import dataclasses
import difflib
import functools
import json
import re
import unicodedata
from typing import TYPE_CHECKING, Any

from ecsnn.errors import InputError
from ecsnn.shipped import shipped_folder
from ecsnn.text import quoted

if TYPE_CHECKING:
    from ecsnn.data.config import FluidConfig

CAS_NUMBER = re.compile(r"[0-9]{2,7}-[0-9]{2}-[0-9]")
INCHIKEY = re.compile(r"[A-Z]{14}-[A-Z]{10}-[A-Z]")
_NO_STEREO_LAYER = "UHFFFAOYSA"
_FORMULA = re.compile(r"(?:[A-Z][a-z]?[0-9]*)+")
_REFRIGERANT_PREFIX = re.compile(r"^(?:r|hfc|hfo|hcfc|hcfo|cfc|hc|pfc|freon)[ -]?(?=[ce]?-?[0-9])")
_SPIN_ISOMER = re.compile(r"ortho|para", re.IGNORECASE)


@dataclasses.dataclass(frozen=True)
class Compound:
    name: str
    cas: str | None
    inchikey: str | None
    formula: str | None
    molar_mass: float  # kg/mol
    reference: str | None = None  # the name of its reference equation
    aliases: tuple[str, ...] = ()  # further names from the config


@dataclasses.dataclass(frozen=True)
class Substance:
    """A compound as a file names it. With no name or identifier, it is one that the file leaves unnamed."""

    names: tuple[str, ...] = ()
    cas: str | None = None
    inchikey: str | None = None
    formula: str | None = None

    @classmethod
    def named(cls, text: str) -> Substance:
        """From a name, a CAS number, an InChIKey, or `name (CAS number)`."""
        text = text.strip()
        if both := re.fullmatch(rf"(.*\S) ?\((?:CAS[^0-9]{{0,8}})?({CAS_NUMBER.pattern})\)", text):
            return cls((both[1],), cas=both[2])
        if CAS_NUMBER.fullmatch(text):
            return cls(cas=text)
        return (
            cls(inchikey=text.upper()) if INCHIKEY.fullmatch(text.upper()) else cls((text,) if text else ())
        )

    @property
    def is_unnamed(self) -> bool:
        return not (self.names or self.cas or self.inchikey or self.formula)

    @property
    def label(self) -> str:
        given = self.names[0] if self.names else self.cas or self.inchikey or self.formula
        return _reference_of(self) or given or "unnamed"

    def is_compound(self, compound: Compound) -> bool:
        return _is_compound(self, compound)


@functools.cache
def reference_index() -> dict[str, dict[str, Any]]:
    """Identifiers and constants of the fluids that have a reference equation, in molar SI."""
    return dict(json.loads((shipped_folder("reference_fluids") / "index.json").read_text(encoding="utf-8")))


def name_key(name: str) -> str:
    """What the spellings of a name share: HFO-1234ze(E) and r1234zee have the same key."""
    plain = re.sub("[‐‑–−]", "-", unicodedata.normalize("NFKC", name).casefold().strip())
    return re.sub(r"[\s_()-]", "", _REFRIGERANT_PREFIX.sub("r", plain.removeprefix("inchikey=")))


def reference_name(name: str) -> str | None:
    """The reference equation that `name` stands for, from the shipped index alone."""
    return _reference_names().get(name_key(name))


def identify(name: str, described: FluidConfig | None = None) -> Compound:
    """The compound of a name, refrigerant number, CAS number or InChIKey, or the one a config describes."""
    name = name.strip()
    if described is None:
        return _look_up(name) or _refuse(name)
    identifier = described.inchikey or described.cas
    known = _look_up(identifier or name)
    molar_mass = described.molar_mass or (known.molar_mass if known else _molar_mass_of(described))
    if molar_mass is None:
        return _refuse(name)
    return Compound(
        name=known.name if known and not identifier else name,
        cas=described.cas or (known.cas if known else None),
        inchikey=described.inchikey or (known.inchikey if known else None),
        formula=described.formula or (known.formula if known else None),
        molar_mass=molar_mass,
        reference=known.reference if known else None,
        aliases=described.aliases,
    )


def find_compound(name: str) -> Compound | None:
    """As `identify`, but quick to give up."""
    return _look_up(name.strip())


def same_fluid(first: str, second: str) -> bool:
    """Whether two names or identifiers stand for one fluid."""
    if name_key(first) == name_key(second):
        return True
    if reference_name(first) and reference_name(second):
        return reference_name(first) == reference_name(second)
    one, other = _look_up(first), _look_up(second)
    return bool(one and other and (one.cas, one.reference) == (other.cas, other.reference))


def database_entry(cas: str | None) -> Any:
    """What the `chemicals` package holds on the identity of a CAS number, or None."""
    if cas is None or not CAS_NUMBER.fullmatch(cas):
        return None
    return _database().search_CAS(cas) or None


@functools.cache
def _reference_names() -> dict[str, str]:
    index = reference_index()
    names: dict[str, str] = {}
    # Spin isomers share the identifiers of the normal fluid, which must be the one that is found.
    for name in sorted(index, key=lambda name: bool(_SPIN_ISOMER.match(name))):
        entry = index[name]
        for alias in (*entry["aliases"], entry["cas"], entry["inchikey"]):
            if alias:
                names.setdefault(name_key(alias), name)
    return names | {name_key(name): name for name in index}


def _database() -> Any:
    from chemicals.identifiers import get_pubchem_db

    return get_pubchem_db()


@functools.lru_cache(maxsize=256)
def _look_up(name: str) -> Compound | None:
    reference = reference_name(name)
    if reference is None:
        entry = _search_database(name)
        if entry is None:
            return None
        reference = reference_name(entry.CASs) or reference_name(entry.InChI_key)
        if reference is None:
            is_name = Substance.named(name.lower().removeprefix("inchikey=")).names
            title = name.lower() if is_name else entry.common_name
            return Compound(title, entry.CASs, entry.InChI_key, entry.formula, entry.MW / 1000)
    fluid = reference_index()[reference]
    return Compound(
        reference, fluid["cas"], fluid["inchikey"], fluid["formula"], fluid["molar_mass"], reference
    )


def _search_database(name: str) -> Any:
    """Searches by one identifier at a time: the package's own search gives a formula an arbitrary isomer."""
    if CAS_NUMBER.fullmatch(name):
        return database_entry(name)
    if INCHIKEY.fullmatch(key := name.upper().removeprefix("INCHIKEY=")):
        return _database().search_InChI_key(key) or None
    if len(name) < 4 or not re.search("[A-Za-z]", name):
        return None
    lower = name.lower()
    # File names put hyphens or underscores where a name has spaces.
    spellings = dict.fromkeys((lower, lower.replace("_", " "), " ".join(re.split(r"[-_](?=[^-_]*$)", lower))))
    for spelling in (*spellings, re.sub(r"(?<=[a-z]{2})[-_](?=[a-z]{2})", " ", lower)):
        entry = _database().search_name(spelling)
        if entry and (spelling in (entry.common_name, entry.iupac_name) or _is_sound_synonym(name, entry)):
            return entry
    return None


def _is_sound_synonym(name: str, entry: Any) -> bool:
    """Synonyms include formulas, and trade names of drugs and pesticides, such as "liquid"."""
    from chemicals.critical import Tc_methods

    is_formula = _FORMULA.fullmatch(name) and re.search("[0-9]", name) and not name.startswith("R")
    if is_formula or name.upper() == entry.formula.upper():
        return False
    looks_systematic = re.search(r"[0-9]-[a-z]|yl|fluoro|chloro", name.lower())
    return bool(looks_systematic or set(Tc_methods(entry.CASs)) - {"JOBACK", "WILSON_JASPERSON"})


def _molar_mass_of(described: FluidConfig) -> float | None:
    from chemicals.elements import molecular_weight, nested_formula_parser

    from ecsnn.data.estimates import formula_of

    formula = described.formula or formula_of(described)
    if formula is None:
        return None
    try:
        return float(molecular_weight(nested_formula_parser(formula))) / 1000 or None
    except (ValueError, IndexError, KeyError):
        raise InputError(f"{quoted(formula)} is not a chemical formula") from None


def _refuse(name: str) -> Compound:
    known = dict(_reference_names())
    for entry in _database().CAS_index.values():
        if abs(len(entry.common_name) - len(name)) <= 3:
            known.setdefault(name_key(entry.common_name), entry.common_name)
    near = dict.fromkeys(known[key] for key in difflib.get_close_matches(name_key(name)[:80], known, 6, 0.75))
    hint = f" Did you mean {', '.join(list(near)[:4])}?" if near else ""
    if re.fullmatch(r"(?:[CHNOFS][lr]?[0-9]*){2,}", name) and re.search("[0-9]", name):
        hint = " A formula does not tell isomers apart."
    raise InputError(
        f"unknown fluid {quoted(name)}.{hint} Give a name, CAS number or InChIKey, or describe the fluid "
        "in a config file: a [fluid] table with molar_mass, Tc, pc, acentric and cp0"
    )


def _reference_of(substance: Substance) -> str | None:
    by_name = next(filter(None, map(reference_name, substance.names)), None)
    identifier = substance.inchikey or substance.cas
    if identifier is None:
        return by_name
    if by_name:
        key = reference_index()[by_name]["inchikey"] or ""
        # The name says more than a key that spin isomers share, or one that leaves out cis and trans.
        if identifier in (key, f"{key[:14]}-{_NO_STEREO_LAYER}-N") or _SPIN_ISOMER.match(by_name):
            return by_name
    return reference_name(identifier)


@functools.lru_cache(maxsize=4096)
def _is_compound(substance: Substance, compound: Compound) -> bool:
    reference = _reference_of(substance)
    if reference and compound.reference:
        return reference == compound.reference
    if substance.inchikey and compound.inchikey:
        return substance.inchikey == compound.inchikey
    if substance.cas and compound.cas:
        return substance.cas == compound.cas
    keys = set(map(name_key, substance.names))
    if keys & set(map(name_key, (compound.name, *compound.aliases))):
        return True
    entry = None if reference or not keys else database_entry(compound.cas)
    if entry is None or not keys & set(map(name_key, entry.synonyms)) - {name_key(entry.formula)}:
        return False
    return substance.formula is None or _atoms(substance.formula) == _atoms(entry.formula)


def _atoms(formula: str) -> list[tuple[str, str]]:
    return sorted((element, count or "1") for element, count in re.findall(r"([A-Z][a-z]?)([0-9]*)", formula))
