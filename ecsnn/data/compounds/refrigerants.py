"""The formula and the structure that a refrigerant number spells out (ASHRAE Standard 34, Section 4)."""

from __future__ import annotations

import collections
import dataclasses
import functools
import itertools
import re
from collections.abc import Iterator
from typing import final

from ecsnn.data.compounds.spelling import name_key

Atoms = collections.Counter[str]
Group = tuple[str, ...]  # the atoms on one carbon, in order of `_MASSES`

_MASSES = {"H": 1.008, "F": 18.998, "Cl": 35.45, "Br": 79.904, "I": 126.904}
_NUMBER = re.compile(
    r"(?:r(?P<kind>[ce])?|(?P<ether>hfe))(?P<digits>[0-9]{2,4})(?P<rest>[a-z][a-z0-9]{0,7})?"
)
_BLEND = re.compile(r"r[45][0-9]{2}[a-z]?")
_METHYLENE_LETTERS: dict[Group, str] = {
    ("Cl", "Cl"): "a",
    ("F", "Cl"): "b",
    ("F", "F"): "c",
    ("H", "Cl"): "d",
    ("H", "F"): "e",
    ("H", "H"): "f",
}
_METHINE_LETTERS: dict[Group, str] = {("Cl",): "x", ("F",): "y", ("H",): "z"}


def is_blend_number(name: str) -> bool:
    return bool(_BLEND.fullmatch(name_key(name)))


@final
@dataclasses.dataclass(frozen=True)
class RefrigerantNumber:
    kind: str  # "", "c" for a ring, or "e" for an ether
    digits: str
    letters: str  # those that tell isomers apart, with e or z for the geometry
    heavy_halogen: str  # such as "b1" for one bromine

    @classmethod
    def of(cls, name: str) -> RefrigerantNumber | None:
        match = _NUMBER.fullmatch(name_key(name))
        if not match or is_blend_number(name):
            return None
        rest = match["rest"] or ""
        heavy = re.search("[bi][1-9]", rest)
        kind = "e" if match["ether"] else match["kind"] or ""
        return cls(
            kind, match["digits"], rest.replace(heavy[0], "") if heavy else rest, heavy[0] if heavy else ""
        )

    def spelt(self, letters: str | None = None) -> str:
        letters = self.letters if letters is None else letters
        return f"R{self.kind.upper()}{self.digits}{letters}{self.heavy_halogen.upper()}"

    def formulas(self) -> list[Atoms]:
        """The digits count double bonds, carbons less one, hydrogens plus one, and fluorines.

        There can be two readings, since ten or more fluorines take two digits.
        """
        digits = self.digits.zfill(4)
        readings = [(int(digits[0]), int(digits[1]) + 1, int(digits[2]) - 1, int(digits[3]))]
        if len(self.digits) == 4 and digits[2] == "1":
            readings.append((0, int(digits[0]) + 1, int(digits[1]) - 1, int(digits[2:])))
        found = []
        for double_bonds, carbons, hydrogens, fluorines in readings:
            atoms = Atoms(C=carbons, H=hydrogens, F=fluorines, O=int(self.kind == "e"))
            if self.heavy_halogen:
                atoms["Br" if self.heavy_halogen[0] == "b" else "I"] = int(self.heavy_halogen[1])
            places = 2 * carbons + 2 - 2 * (double_bonds + (self.kind == "c"))
            atoms["Cl"] = places - sum(atoms[element] for element in _MASSES)
            if min(atoms.values()) >= 0 and double_bonds < carbons:
                found.append(+atoms)
        return found

    def isomers(self) -> dict[str, str]:
        """SMILES by their letters, such as "a" or "ze(E)". Empty for the series that have no short rule."""
        for atoms in self.formulas()[:1]:
            substituents = tuple(element for element in _MASSES for _ in range(atoms[element]))
            if not self.kind and atoms["C"] <= (2 if self.heavy_halogen else 3):
                chains = _chains(atoms["C"], substituents)
                return {
                    letters + geometry: smiles
                    for letters, chain in chains.items()
                    for geometry, smiles in _geometries(chain)
                }
        return {}


def _chains(carbons: int, substituents: Group) -> dict[str, str]:
    saturated = len(substituents) == 2 * carbons + 2
    if carbons == 1:
        return {"": _carbon(substituents)}
    if len(substituents) < 2 * carbons:
        return {}
    if carbons == 2:
        bond = "" if saturated else "="
        pairs = zip(["", *"abcdefghijklmn"], _by_symmetry(substituents), strict=False)
        return {letter: _carbon(first) + bond + _carbon(last) for letter, (first, last) in pairs}
    chains = {}
    for middle, ends in _splits(substituents, 2 if saturated else 1):
        if saturated:
            for letter, (first, last) in zip("abcdefgh", _by_symmetry(ends), strict=False):
                chains[_METHYLENE_LETTERS[middle] + letter] = "".join(map(_carbon, (first, middle, last)))
        else:
            for first, last in _splits(ends, 2):
                letters = _METHINE_LETTERS[middle] + _METHYLENE_LETTERS[first]
                chains[letters] = f"{_carbon(first)}={_carbon(middle)}{_carbon(last)}"
    return chains


def _splits(atoms: Group, size: int) -> Iterator[tuple[Group, Group]]:
    for taken in dict.fromkeys(itertools.combinations(atoms, size)):
        yield taken, tuple((Atoms(atoms) - Atoms(taken)).elements())


def _by_symmetry(atoms: Group) -> list[tuple[Group, ...]]:
    """The ways to share the atoms between two carbons, the most even in mass first."""

    def imbalance(ends: tuple[Group, ...]) -> float:
        first, last = (sum(_MASSES[atom] for atom in end) for end in ends)
        return abs(first - last)

    return sorted({tuple(sorted(ends)) for ends in _splits(atoms, len(atoms) // 2)}, key=imbalance)


def _carbon(group: Group) -> str:
    return "C" + "".join(f"({atom})" for atom in group if atom != "H")


@functools.cache
def _geometries(smiles: str) -> list[tuple[str, str]]:
    from rdkit import Chem
    from rdkit.Chem import rdCIPLabeler

    found = []
    for stereo in (Chem.BondStereo.STEREOTRANS, Chem.BondStereo.STEREOCIS):
        molecule = Chem.MolFromSmiles(smiles)
        for place in Chem.FindPotentialStereo(molecule):
            if place.type == Chem.StereoType.Bond_Double:
                bond = molecule.GetBondWithIdx(place.centeredOn)
                bond.SetStereoAtoms(place.controllingAtoms[0], place.controllingAtoms[2])
                bond.SetStereo(stereo)
                rdCIPLabeler.AssignCIPLabels(molecule)
                label = bond.GetProp("_CIPCode")
                Chem.SetDoubleBondNeighborDirections(molecule)
                found.append((f"({label})", Chem.MolToSmiles(molecule)))
    return found or [("", smiles)]
