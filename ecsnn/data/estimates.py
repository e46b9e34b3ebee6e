"""Constants and ideal-gas heat capacity from molecular structure, where nothing measured is known."""

from __future__ import annotations

import collections
import dataclasses
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from ecsnn.data.measurements import Floats
from ecsnn.errors import InputError
from ecsnn.text import quoted

if TYPE_CHECKING:
    from ecsnn.data.config import FluidConfig


@dataclasses.dataclass(frozen=True)
class Joback:
    """The method of Joback and Reid (1987), with the group values of the `thermo` package."""

    counts: Mapping[int, int]
    atoms: Mapping[str, int]

    @classmethod
    def of(cls, groups: Mapping[str, int] | None, smiles: str | None) -> Joback | None:
        """None when neither is given, or the molecule has a part for which the method has no group."""
        if not groups and not smiles:
            return None
        from thermo.group_contribution import joback

        if groups:
            numbers = {group.group: number for number, group in joback.JOBACK_GROUPS.items()}
            if unknown := [name for name in groups if name not in numbers]:
                raise InputError(
                    f"unknown Joback group {quoted(unknown[0])}; there are: {', '.join(numbers)}"
                )
            atoms: collections.Counter[str] = collections.Counter()
            for name, count in groups.items():
                atoms.update({e: n * count for e, n in joback.JOBACK_GROUPS[numbers[name]].atoms.items()})
            return cls({numbers[name]: count for name, count in groups.items()}, atoms)
        molecule_atoms = _atoms_of_smiles(smiles or "")
        if not molecule_atoms:
            return None
        fragments = joback.Joback(smiles, Tb=0.0)
        return cls(fragments.counts, molecule_atoms) if fragments.success else None

    def constants(self, T_boil: float | None) -> dict[str, float]:
        """Those of Tc, pc, rhoc and T_boil that the groups have values for."""
        from thermo.group_contribution.joback import Joback as Method

        T_boil = T_boil or Method.Tb(self.counts)
        volume = Method.Vc(self.counts)
        values = {
            "T_boil": T_boil,
            "Tc": Method.Tc(self.counts, T_boil) if T_boil else None,
            "pc": Method.Pc(self.counts, sum(self.atoms.values())),
            "rhoc": 1 / volume if volume else None,
        }
        return {name: float(value) for name, value in values.items() if value and value > 0}

    def cp0(self, T: Floats) -> Floats | None:
        from thermo.group_contribution.joback import Joback as Method

        coefficients = Method.Cpig_coeffs(self.counts)
        return None if coefficients is None else np.polynomial.polynomial.polyval(T, coefficients)


def cp0_from_formula(formula: str, T: Floats) -> Floats:
    """The correlation of Lastovka and Shaw (2013), which needs only the number of atoms per mass."""
    from chemicals.elements import molecular_weight, nested_formula_parser
    from chemicals.heat_capacity import Lastovka_Shaw

    atoms = nested_formula_parser(formula)
    grams = molecular_weight(atoms)
    return np.array([Lastovka_Shaw(t, sum(atoms.values()) / grams, MW=grams) for t in T])


def formula_of(described: FluidConfig) -> str | None:
    """The formula that a config implies by its SMILES or its groups."""
    if described.smiles:
        atoms = _atoms_of_smiles(described.smiles)
        if not atoms:
            raise InputError(f"{quoted(described.smiles)} is not a valid SMILES string")
    else:
        joback = Joback.of(described.groups, None)
        atoms = joback.atoms if joback else {}
    return "".join(f"{element}{count}" for element, count in sorted(atoms.items()) if count) or None


def _atoms_of_smiles(smiles: str) -> Mapping[str, int]:
    from rdkit import Chem, rdBase

    with rdBase.BlockLogs():
        molecule = Chem.MolFromSmiles(smiles)
    if molecule is None:
        return {}
    return collections.Counter(atom.GetSymbol() for atom in Chem.AddHs(molecule).GetAtoms())
