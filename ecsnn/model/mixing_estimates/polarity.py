"""A rough k_ij of Peng and Robinson's equation from two formulas, for pairs that no group method covers.

As with Hansen's solubility parameters, each molecule is a point, and unlike molecules lie far apart: k_ij is
the squared distance in polarity and in fluorination, less what the two gain by hydrogen bonds.

The numbers for carbon compounds, carbon dioxide and nitrous oxide were regressed on the k_ij of the 53 pairs
with fluorine or silicon in the developing half of scripts/prediction_accuracy.py. The others are judgements.
"""

from __future__ import annotations

import collections
from typing import NamedTuple, final

from ecsnn.data.compounds.spelling import atoms_of

_PERFLUORINATED = 0.362  # the distance of a perfluoroalkane from an alkane
_DIFLUOROMETHANE = 0.347  # the polarity of one carbon atom with as much hydrogen as fluorine
_HETEROATOM = 0.246  # that of one oxygen or nitrogen atom on one carbon atom
_UNSATURATED = 0.102  # that of a hydrocarbon's double bond or ring
_DILUTION = 0.212  # polarity falls as this power of the number of carbon atoms
_OLEFIN_POLARITY, _OLEFIN_FLUORINATION = 0.234, 0.07  # the shares that a double bond takes from fluorine
_HALOGEN_SIZES = {"Cl": 1.39, "Br": 2.78, "I": 4.17}  # in atoms of hydrogen or fluorine
_HYDROGEN_BOND = 1.354
_FLUORINE_AS_ACCEPTOR = 0.42  # where there is little of it, as in fluoroethane
_PER_CARBON, _SHORT_CHAIN = 0.16, 4  # longer chains repel fluorine more than a cubic equation expects
_IN_WATER, _POLAR = -0.1, 0.1  # the usual k_ij of a polar solute in water, and the polarity that counts


@final
class _Character(NamedTuple):
    polarity: float = 0.0
    fluorination: float = 0.0
    donor: float = 0.0
    acceptor: float = 0.0
    carbons: int = 0


_WATER = _Character(0.5)
_SMALL_MOLECULES = {
    **dict.fromkeys(("CO2", "N2O"), _Character(0.233, 0.17)),
    # Their weak dispersion is like a fluorocarbon's.
    **dict.fromkeys(("N2", "O2", "F2", "CO", "Ar", "Ne", "He", "H2", "D2"), _Character(0.05, 0.2)),
    **dict.fromkeys(("H2S", "HCl"), _Character(0.27)),
    **dict.fromkeys(("NH3", "SO2"), _Character(0.35)),
    **dict.fromkeys(("H2O", "D2O"), _WATER),
}


def _character(atoms: collections.Counter[str]) -> _Character:
    for formula, character in _SMALL_MOLECULES.items():
        if atoms == atoms_of(formula):
            return character
    outer = atoms["H"] + atoms["F"] + sum(size * atoms[name] for name, size in _HALOGEN_SIZES.items())
    if not outer:
        return _Character()
    hydrogen, fluorine = atoms["H"] / outer, atoms["F"] / outer
    dilution, heteroatoms = max(atoms["C"], 1) ** -_DILUTION, atoms["O"] + atoms["N"]
    missing = atoms["C"] + 1 - sum(atoms[name] for name in ("H", "F", *_HALOGEN_SIZES)) / 2
    unsaturation = 0.0 if heteroatoms else max(missing, 0.0) ** 0.5
    if not fluorine:
        # Silicon draws off the lone pairs of an oxygen atom beside it, as fluorine does.
        acceptor = 0.0 if atoms["Si"] else _HETEROATOM * heteroatoms**0.5 * dilution
        return _Character(acceptor + _UNSATURATED * unsaturation, 0.0, 0.0, acceptor, atoms["C"])
    polarity = _DIFLUOROMETHANE * 2 * (hydrogen * fluorine) ** 0.5 * dilution
    polarity *= 1 - _OLEFIN_POLARITY * unsaturation
    return _Character(
        polarity,
        _PERFLUORINATED * fluorine * (1 - _OLEFIN_FLUORINATION * unsaturation),
        2 * polarity * fluorine,
        _FLUORINE_AS_ACCEPTOR * polarity * hydrogen,
        atoms["C"],
    )


def estimated_interaction(first: str | None, second: str | None) -> float:
    """Zero if either formula is unknown."""
    if not (first and second):
        return 0.0
    a, b = _character(atoms_of(first)), _character(atoms_of(second))
    if (a is _WATER) != (b is _WATER) and min(a.polarity, b.polarity) > _POLAR:
        return _IN_WATER
    chain = 1 + _PER_CARBON * max(a.carbons - _SHORT_CHAIN, b.carbons - _SHORT_CHAIN, 0)
    bonds = (a.donor - b.donor) * (b.acceptor - a.acceptor)
    distance = (a.polarity - b.polarity) ** 2 + chain * (a.fluorination - b.fluorination) ** 2
    return distance - _HYDROGEN_BOND * bonds
