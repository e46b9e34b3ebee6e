"""A rough k_ij of Peng and Robinson's equation from two formulas, for pairs that no group method covers.

As in Hansen's solubility parameters, each molecule is a point, and unlike molecules lie far apart:
k_ij is the squared distance in polarity and in fluorination, less a term for hydrogen bonds between the two.
The numbers give the usual k_ij of refrigerants: about 0.13 for an alkane with a perfluoroalkane or with
carbon dioxide, 0.1 to 0.19 with a hydrofluorocarbon, and nearly nothing between two of those.
"""

from __future__ import annotations

from typing import NamedTuple, final

from ecsnn.data.compounds.spelling import atoms_of

_PERFLUORINATED = 0.36  # the distance of a perfluoroalkane from an alkane
_DIFLUOROMETHANE = 0.41  # the polarity of one carbon atom with as much hydrogen as fluorine
_DILUTION = 0.35  # polarity falls as this power of the number of carbon atoms
_HETEROATOM = 0.28  # the polarity of one oxygen or nitrogen atom on one carbon atom
_HYDROGEN_BOND = 1.1  # brings an ether with a hydrofluorocarbon to slightly below zero


@final
class _Character(NamedTuple):
    polarity: float = 0.0
    fluorination: float = 0.0
    donor: float = 0.0
    acceptor: float = 0.0


_QUADRUPOLAR = _Character(0.30, 0.18)
_PERMANENT_GAS = _Character(0.05, 0.2)  # whose weak dispersion is like a fluorocarbon's
_POLAR_INORGANIC = _Character(0.40, 0.0)
_SMALL_MOLECULES = {
    **dict.fromkeys(("CO2", "N2O"), _QUADRUPOLAR),
    **dict.fromkeys(("N2", "O2", "F2", "CO", "Ar", "Ne", "He", "H2", "D2"), _PERMANENT_GAS),
    **dict.fromkeys(("H3N", "O2S", "H2O", "D2O"), _POLAR_INORGANIC),
    **dict.fromkeys(("H2S", "ClH"), _Character(0.27, 0.0)),
}


def _character(formula: str | None) -> _Character:
    atoms = dict(atoms_of(formula or "") or {})
    for small, character in _SMALL_MOLECULES.items():
        if atoms == dict(atoms_of(small) or {}):
            return character
    outer = sum(atoms.get(element, 0) for element in ("H", "F", "Cl", "Br", "I"))
    if not outer:
        return _Character()
    hydrogen, fluorine = atoms.get("H", 0) / outer, atoms.get("F", 0) / outer
    dilution = max(atoms.get("C", 0), 1) ** -_DILUTION
    donor = _DIFLUOROMETHANE * 2 * (hydrogen * fluorine) ** 0.5 * dilution
    # Fluorine and silicon draw off the lone pairs of an oxygen atom beside them.
    lone_pairs = 0 if fluorine or "Si" in atoms else atoms.get("O", 0) + atoms.get("N", 0)
    acceptor = _HETEROATOM * lone_pairs**0.5 * dilution
    return _Character(donor + acceptor, _PERFLUORINATED * fluorine, donor, acceptor)


def estimated_interaction(first: str | None, second: str | None) -> float:
    """Zero if either formula is unknown."""
    if not (first and second):
        return 0.0
    a, b = _character(first), _character(second)
    bonds = a.donor * b.acceptor + a.acceptor * b.donor
    return (a.polarity - b.polarity) ** 2 + (a.fluorination - b.fluorination) ** 2 - _HYDROGEN_BOND * bonds
