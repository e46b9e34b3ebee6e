"""How names and identifiers are written, and what their spellings share."""

from __future__ import annotations

import collections
import difflib
import re
import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

CAS_NUMBER = re.compile(r"[0-9]{2,7}-[0-9]{2}-[0-9]")
INCHIKEY = re.compile(r"[A-Z]{14}-[A-Z]{10}-[A-Z]")
NO_STEREO_LAYER = "UHFFFAOYSA"  # an InChIKey's second block, for a molecule without stereo or isotopes
_REFRIGERANT_PREFIX = re.compile(
    r"^(?:r|hfc|hfo|hcfc|hcfo|cfc|hc|hcc|pfc|fc|freon|refrigerant)[ -]?(?=[ce]?-?[0-9])"
)
_E_OR_Z = re.compile(r"(?<=[(,])[0-9]*[ez](?=[,)])|^[ez](?=-)")
_RING_POSITIONS = {"o": "2", "ortho": "2", "m": "3", "meta": "3", "p": "4", "para": "4"}
_GREEK = {"α": "alpha", "β": "beta", "γ": "gamma", "δ": "delta"}
# The syllables of systematic names. A word made of nothing else is some compound, however like another.
_SYSTEMATIC = re.compile(
    "(?:mono|di|tri|tetra?|penta?|hexa?|hepta?|octa?|nona?|deca?|un|do|per|iso|neo|sec|tert|cyclo|n|meth|eth"
    "|propa?|buta?|benz|phen|fluoro|chloro|bromo|iodo|nitro|amino|hydro|oxy|yl|[aey]n(?:e|(?=.))|ol|al|one"
    "|amine|amide|oate|oicacid|nitrile|thiol|ether|acetate|formate)++"
)


class Parsed(NamedTuple):
    """A chemical name taken apart: but-2-ene and 2-butene are the same, as are (E) and trans."""

    stem: str
    locants: tuple[str, ...]
    geometry: tuple[str, ...]


def plain(name: str) -> str:
    return re.sub("[‐‑–−]", "-", unicodedata.normalize("NFKC", name).casefold().strip())


def name_key(name: str) -> str:
    """What the spellings of a name share: HFO-1234ze(E) and r1234zee have the same key."""
    return re.sub(r"[\s_()-]", "", _REFRIGERANT_PREFIX.sub("r", plain(name).removeprefix("inchikey=")))


def parse(name: str) -> Parsed:
    stem, locants, geometry = "", [], []
    spelt = _E_OR_Z.sub(lambda match: " trans " if "e" in match[0] else " cis ", plain(name))
    for word in re.findall(r"[0-9]+|[a-z]+|[α-δ+]", spelt):
        word = _GREEK.get(word, word)
        if word in ("cis", "trans"):
            geometry.append(word)
        elif word.isdigit() or word in _RING_POSITIONS or word in _GREEK.values():
            locants.append(_RING_POSITIONS.get(word, word))
        else:
            stem += word
    # The e of "propanediol" comes and goes, and British spelling has ph.
    stem = re.sub(r"(?<=[ae]n)e(?=di|tri|ol|one)", "", stem).replace("sulph", "sulf")
    stem = re.sub(r"(oeth|oprop)ylene$", r"\1ene", stem)
    return Parsed(stem, tuple(locants), tuple(geometry))


def as_inchikey(text: str) -> str | None:
    key = text.strip().upper().removeprefix("INCHIKEY=")
    return key if INCHIKEY.fullmatch(key) else None


def is_formula(name: str) -> bool:
    return bool(re.fullmatch(r"(?:(?:Br|Cl|Si|[CHNOFSIP])[0-9]*){2,}", name) and re.search("[0-9]", name))


def atoms_of(formula: str) -> collections.Counter[str]:
    atoms: collections.Counter[str] = collections.Counter()
    for element, count in re.findall(r"([A-Z][a-z]?)([0-9]*)", formula):
        atoms[element] += int(count or 1)
    return atoms


def misspelt(name: str, known: Iterable[str]) -> str | None:
    """The nearest of the `known` names, if `name` may be a slip of the pen for it rather than a relative."""
    key = name_key(name)[:80]
    if _SYSTEMATIC.fullmatch(parse(name).stem):
        return None
    digits = re.findall("[0-9]", key)
    alike = {name_key(other): other for other in known if re.findall("[0-9]", other) == digits}
    near = difflib.get_close_matches(key, alike, 4, 0.8)
    # Swapped letters are the likeliest slip.
    return alike[max(near, key=lambda match: sorted(match) == sorted(key))] if near else None
